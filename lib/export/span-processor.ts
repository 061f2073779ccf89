import { TraceFlags } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { messageOf, ownError } from '../base/errors';
import { performance } from '../base/platform';
import { withDeadline } from '../base/tasks';
import type { Chunks } from './chunks';
import type { Flushable } from './flush';
import { EXPORT_TIMEOUT_MILLIS } from './flush';
import { Outbox } from './outbox';
import type { OutboxSettings } from './outbox-types';
import type { Transport } from './transport';

/** What spans and log records have in common: each is queued as it ends, and goes out unasked. */
export class RecordQueue implements Flushable {
  readonly name: string;
  readonly outbox: Outbox;
  private readonly patienceMillis: number;
  private closed: Promise<void> | undefined;

  /** After `patienceMillis`, a flush stops waiting for a back end that keeps failing. The records stay. */
  constructor(settings: OutboxSettings, patienceMillis: number = Infinity) {
    this.name = settings.name;
    this.outbox = new Outbox(settings);
    this.patienceMillis = patienceMillis;
  }

  get problem(): string | undefined {
    return this.outbox.problem;
  }

  /** False once it has been closed. */
  get isOpen(): boolean {
    return this.closed === undefined && this.outbox.stopped === undefined;
  }

  /** Has `encode` add one record. If that throws, the record is counted as lost. */
  add<Given>(encode: (record: Given, into: Chunks) => void, record: Given): void {
    if (!this.isOpen) return;
    try {
      encode(record, this.outbox.waiting);
      this.outbox.added();
    } catch (cause) {
      this.outbox.losses.failed(1, 'export_failed', messageOf(cause));
    }
  }

  drain(millis: number = Infinity): Promise<void> {
    return this.deliver(millis, this.patienceMillis, 'last');
  }

  close(): Promise<void> {
    this.closed ??= this.deliver(Infinity, Infinity, 'ever').finally(() => {
      this.outbox.stop();
      return this.ownTransport()?.shutdown?.();
    });
    return this.closed;
  }

  abandon(): void {
    this.outbox.stop();
  }

  /** The transport of an application's exporter. Ours are made lazily, and have nothing to flush or shut down. */
  private ownTransport(): Transport | undefined {
    const { transport } = this.outbox.settings;
    return typeof transport === 'function' ? undefined : transport;
  }

  private async deliver(millis: number, patienceMillis: number, since: 'last' | 'ever'): Promise<void> {
    const { outbox } = this;
    const began = performance.now();
    const givesUp = (failures: number): boolean => failures > 1 && performance.now() >= began + patienceMillis;
    const { hasGivenUp, problem } = await outbox.deliver(givesUp, millis);
    if (hasGivenUp && !outbox.stopped) throw ownError(problem ?? '');
    if (!outbox.stopped) await this.ownTransport()?.flush?.();
    // A caller that has stopped waiting must not use up the report.
    if (outbox.losses.total > 0 && performance.now() < began + millis) outbox.losses.report(since);
  }
}

/** Queues each sampled span that ends. The encoder is made for the first. */
export class ExportingSpanProcessor extends RecordQueue implements SpanProcessor {
  private readonly makeEncoder: () => (span: ReadableSpan, into: Chunks) => void;
  private encode: ((span: ReadableSpan, into: Chunks) => void) | undefined;

  constructor(
    settings: OutboxSettings,
    makeEncoder: () => (span: ReadableSpan, into: Chunks) => void,
    patienceMillis?: number,
  ) {
    super(settings, patienceMillis);
    this.makeEncoder = makeEncoder;
  }

  /** Spans that were lost, for any reason. */
  get dropped(): number {
    return this.outbox.losses.total;
  }

  onStart(): void {}

  onEnd(span: ReadableSpan): void {
    if ((span.spanContext().traceFlags & TraceFlags.SAMPLED) === 0) return;
    this.encode ??= this.makeEncoder();
    this.add(this.encode, span);
  }

  forceFlush(): Promise<void> {
    return withDeadline(this.drain(EXPORT_TIMEOUT_MILLIS), EXPORT_TIMEOUT_MILLIS);
  }

  shutdown(): Promise<void> {
    return withDeadline(this.close(), EXPORT_TIMEOUT_MILLIS);
  }
}
