import { warn } from '../base/warnings';
import { meters } from '../meters/global';

export type LossReason = 'queue_full' | 'export_failed' | 'rejected' | 'too_large' | 'shutdown';

const SIGNALS = {
  spans: { noun: 'spans', unit: '{span}', description: 'Spans that an exporter did not get.' },
  logs: { noun: 'log records', unit: '{record}', description: 'Log records that an exporter did not get.' },
  points: { noun: 'data points', unit: '{point}', description: 'Data points that no later export makes up for.' },
} as const;

export type LossSignal = keyof typeof SIGNALS;

export function nounOf(signal: LossSignal): string {
  return SIGNALS[signal].noun;
}

/** What a flush rejects with when data was lost. A warning has told of the loss already. */
export class LossError extends Error {}

/** Counts what one exporter has lost, in `otel_observation.<signal>.dropped`, and warns of it. */
export class Losses {
  total = 0;
  /** How many of them a flush has told of. */
  reported = 0;
  private lastProblem = '';
  private readonly signal: LossSignal;
  private readonly exporter: string;

  constructor(signal: LossSignal, exporter: string) {
    this.signal = signal;
    this.exporter = exporter;
  }

  private get meter(): string {
    return `otel_observation.${this.signal}.dropped`;
  }

  /** Counts a loss without a warning, for a caller that reports it itself. */
  count(count: number, reason: LossReason, problem: string): void {
    if (count <= 0) return;
    this.total += count;
    this.lastProblem = problem;
    const { unit, description } = SIGNALS[this.signal];
    meters.counter(this.meter, { unit, description, tags: { reason } }).increment(count);
  }

  /** `setting` is what makes the queue larger. */
  overflowed(count: number, setting: string): void {
    this.count(count, 'queue_full', 'the queue was full');
    const problem = `The oldest ${SIGNALS[this.signal].noun} are being dropped, because the queue for ${this.exporter} is full.`;
    const message = `${problem} Send fewer, or raise ${setting}. See ${this.meter}.`;
    if (this.signal === 'spans') warn('spans-dropped', this.exporter, message);
    else warn('queue-full', this.exporter, message);
  }

  failed(count: number, reason: LossReason, problem: string): void {
    this.count(count, reason, problem);
    const message = `Some ${SIGNALS[this.signal].noun} could not be sent to ${this.exporter}. See ${this.meter}.`;
    warn('export-failed', this.exporter, message, problem);
  }

  /** For a request that was accepted in part, or with a remark. */
  rejected(count: number, remark = 'no reason was given'): void {
    this.count(count, 'rejected', remark);
    const what = count > 0 ? `rejected ${count} ${SIGNALS[this.signal].noun} (see ${this.meter})` : 'has a remark';
    warn('export-rejected', `${count > 0} ${this.exporter}`, `${this.exporter} ${what}: ${remark}`);
  }

  /** Throws if anything was lost since the last call, or ever. */
  report(since: 'last' | 'ever'): void {
    const lost = this.total - (since === 'last' ? this.reported : 0);
    this.reported = this.total;
    if (lost > 0) throw new LossError(`dropped ${lost} of its ${SIGNALS[this.signal].noun}: ${this.lastProblem}`);
  }
}
