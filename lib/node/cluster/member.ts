import { warn } from '../../base/warnings';
import type { Point } from '../../model/point';
import type { TagSet } from '../../model/tags';
import { currentChange, proposeChange } from '../sampling/change';
import type { Message, ReportEnd, Send } from './messages';
import { unpack } from './packing';
import type { Present } from './present';
import { isTotal, presentOf, upPoint } from './present';
import { Source } from './worker-totals';

/** How a parent reaches one of its workers. */
export interface WorkerLink {
  /** What messages call it. */
  readonly name: string;
  /** What tells its gauges from those of the others. */
  readonly tags: TagSet;
  readonly send: Send;
}

/** A worker as its parent sees it. It has one question open at a time, so a hung one makes nothing pile up. */
export class Member extends Source {
  private readonly link: WorkerLink;
  private readonly keepTotals: (totals: readonly Point[]) => void;
  private state: 'up' | 'silent' | 'shut down' | 'gone' = 'up';
  private parts: Point[] = [];
  private gauges: readonly Point[] = [];
  /** The scrapes that wait for the report that has been asked for, if there is one. */
  private asking: Set<() => void> | undefined;
  /** The scrapes that began after that request, and so need a newer report. */
  private waiting = new Set<() => void>();
  private patienceMillis = 0;

  constructor(link: WorkerLink, keepTotals: (totals: readonly Point[]) => void) {
    super();
    this.link = link;
    this.keepTotals = keepTotals;
  }

  /** Everything of its latest report but the totals. */
  get present(): Present {
    const { tags } = this.link;
    if (this.state === 'up') return { tags, points: [...this.gauges, upPoint(true)] };
    return { tags, points: this.state === 'silent' ? [upPoint(false)] : [] };
  }

  /** Asks for a report. Resolves when it has come, the worker is gone, or the time is up. */
  async refresh(millis: number): Promise<void> {
    if (this.state === 'shut down' || this.state === 'gone') return;
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        this.waiting.delete(done);
        this.asking?.delete(done);
        resolve();
      };
      const timer = setTimeout(() => {
        this.fallSilent(`did not answer within ${millis} ms (cluster.timeoutMillis)`);
        done();
      }, millis);
      this.waiting.add(done);
      this.patienceMillis = millis;
      this.ask();
    });
  }

  receive(message: Message): void {
    if (this.state === 'gone') return;
    try {
      if (message.kind === 'part') this.parts.push(...message.metrics.flatMap(unpack));
      else if (message.kind === 'end') this.takeReport(message);
      else if (message.kind === 'join') this.welcome();
      else if (message.kind === 'sampling') proposeChange(message.change);
    } catch (cause) {
      warn('worker-message-invalid', this.link.name, `A message from ${this.link.name} was not understood.`, cause);
    }
  }

  tell(message: Message): void {
    if (this.state !== 'shut down') void this.link.send(message);
  }

  /** A report that was under way is discarded. */
  leave(state: 'shut down' | 'gone'): void {
    this.state = state;
    this.isUp = false;
    this.parts = [];
    this.gauges = [];
    for (const done of [...(this.asking ?? []), ...this.waiting]) done();
    this.asking = undefined;
  }

  private welcome(): void {
    if (this.state === 'shut down') this.state = 'up';
    void this.link.send({ kind: 'received', id: 0 });
    const change = currentChange();
    if (change !== undefined) this.tell({ kind: 'sampling', change });
    // A question that arrived between two set-ups found nobody to answer it.
    if (this.asking !== undefined) void this.link.send({ kind: 'ask', millis: this.patienceMillis });
  }

  private ask(): void {
    if (this.asking !== undefined || this.waiting.size === 0) return;
    this.asking = this.waiting;
    this.waiting = new Set();
    void this.link.send({ kind: 'ask', millis: this.patienceMillis });
  }

  private takeReport({ id, isWhole, isAnswer, isLast }: ReportEnd): void {
    const points = this.parts.splice(0);
    if (isWhole) {
      this.state = 'up';
      this.isUp = true;
      this.gauges = presentOf(points);
      this.keepTotals(points.filter(isTotal));
    } else if (!isLast) this.fallSilent('could not read its meters');
    void this.link.send({ kind: 'received', id });
    if (isLast) this.leave('shut down');
    else if (isAnswer) {
      for (const done of this.asking ?? []) done();
      this.asking = undefined;
      this.ask();
    }
  }

  private fallSilent(problem: string): void {
    this.state = 'silent';
    this.isUp = false;
    const { name } = this.link;
    const effect = 'Until it reports again, scrapes hold its last totals and none of its gauges.';
    warn('worker-silent', name, `The ${name} ${problem}. ${effect} See otel_observation.cluster.up.`);
  }
}
