import { type SpanContext, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import { type ReadableSpan, type Sampler, SamplingDecision, type SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { warn } from '../../base/warnings';
import type { Flushable } from '../../export/flush';
import { holdSpan } from '../../export/held-spans';
import { Losses } from '../../export/losses';
import type { KeepTracesOptions } from '../options';

const DEFAULT_MAX_SPANS = 10_000;
const DEFAULT_MAX_BYTES = 16 * 2 ** 20;
/** An ended trace stays until at least this many more have ended, in case work that it left behind starts later and fails. */
const ENDED_TRACES = 200;

/** This process's part of a trace that was not sampled. */
interface LocalTrace {
  /** The spans that have ended, held until the trace is kept. */
  spans: ReadableSpan[];
  bytes: number;
  runningSpans: number;
  /** Spans that had to make room. They are a loss only if the trace is kept after all. */
  evictedSpans: number;
  isKept: boolean;
}

/** Records the spans that `sampler` would drop, and still does not sample them: headers and exemplars do not change. */
export function recordingAll(sampler: Sampler): Sampler {
  return {
    shouldSample(...span) {
      const result = sampler.shouldSample(...span);
      return result.decision === SamplingDecision.NOT_RECORD
        ? { ...result, decision: SamplingDecision.RECORD }
        : result;
    },
    toString: () => String(sampler),
  };
}

function isSampled(span: ReadableSpan): boolean {
  return (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;
}

/** Exporters and back ends may pass over a span that lacks the flag. The span itself may still be somebody's parent. */
function asSampled(span: ReadableSpan): ReadableSpan {
  const own = span.spanContext();
  const sampled = { ...own, traceFlags: own.traceFlags | TraceFlags.SAMPLED };
  return Object.assign(Object.create(Object.getPrototypeOf(span)), span, { spanContext: () => sampled });
}

/** Holds the spans that were not sampled, and hands a trace's spans to the exporters once one has failed or was slow. */
export class TraceKeeper implements SpanProcessor, Flushable {
  readonly name = 'keepTraces';
  /** Spans that are missing from kept traces. */
  private readonly losses = new Losses('spans', this.name);
  /** Work that a trace has left behind holds its parent's context, and so finds the trace even after it was forgotten. */
  private readonly bySpan = new WeakMap<SpanContext, LocalTrace>();
  private readonly exporting: readonly Pick<SpanProcessor, 'onEnd'>[];
  private readonly failed: boolean;
  private readonly slowerThanMillis: number;
  private readonly maxSpans: number;
  private readonly maxBytes: number;
  /** By trace id, oldest first. A trace is in one of the three. */
  private readonly running = new Map<string, LocalTrace>();
  private ended = new Map<string, LocalTrace>();
  private endedEarlier = new Map<string, LocalTrace>();
  /** The ids of the latest traces that were kept, for their late spans. */
  private readonly keptIds = new Set<string>();
  private spans = 0;
  private bytes = 0;

  constructor(options: KeepTracesOptions, exporting: readonly Pick<SpanProcessor, 'onEnd'>[]) {
    this.exporting = exporting;
    this.failed = options.failed ?? false;
    this.slowerThanMillis = options.slowerThanMillis ?? Number.POSITIVE_INFINITY;
    this.maxSpans = options.maxSpans ?? DEFAULT_MAX_SPANS;
    this.maxBytes = options.maxBytes ?? DEFAULT_MAX_BYTES;
  }

  get dropped(): number {
    return this.losses.total;
  }

  onStart(span: ReadableSpan): void {
    if (isSampled(span)) return;
    const trace = this.runningTrace(span.spanContext().traceId, span.parentSpanContext);
    trace.runningSpans++;
    this.bySpan.set(span.spanContext(), trace);
  }

  onEnd(span: ReadableSpan): void {
    if (isSampled(span)) return;
    const id = span.spanContext().traceId;
    const trace = this.runningTrace(id, span.spanContext());
    if (!trace.isKept && this.matters(span)) this.keep(id, trace);
    if (trace.isKept) this.export(span);
    else this.hold(trace, span);
    if (--trace.runningSpans <= 0) this.end(id, trace);
    if (this.isOver(1)) this.makeRoom();
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  async drain(): Promise<void> {
    this.losses.report('last');
  }

  async close(): Promise<void> {
    this.losses.report('ever');
  }

  abandon(): void {}

  private matters({ status, duration: [seconds, nanos] }: ReadableSpan): boolean {
    return (this.failed && status.code === SpanStatusCode.ERROR) || seconds * 1e3 + nanos / 1e6 > this.slowerThanMillis;
  }

  private runningTrace(id: string, relative: SpanContext | undefined): LocalTrace {
    const known = this.running.get(id);
    if (known !== undefined) return known;
    const earlier = this.ended.get(id) ?? this.endedEarlier.get(id) ?? (relative && this.bySpan.get(relative));
    if (earlier !== undefined && !this.ended.delete(id)) this.endedEarlier.delete(id);
    const trace = earlier ?? { spans: [], bytes: 0, runningSpans: 0, evictedSpans: 0, isKept: this.keptIds.has(id) };
    if (this.running.size >= this.maxSpans) this.forgetOldestRunning();
    this.running.set(id, trace);
    return trace;
  }

  private hold(trace: LocalTrace, span: ReadableSpan): void {
    const bytes = holdSpan(span);
    trace.spans.push(span);
    trace.bytes += bytes;
    this.spans++;
    this.bytes += bytes;
  }

  private release(trace: LocalTrace): ReadableSpan[] {
    const { spans } = trace;
    this.spans -= spans.length;
    this.bytes -= trace.bytes;
    trace.spans = [];
    trace.bytes = 0;
    return spans;
  }

  private keep(id: string, trace: LocalTrace): void {
    trace.isKept = true;
    for (const span of this.release(trace)) this.export(span);
    if (this.keptIds.add(id).size > this.maxSpans) this.keptIds.delete(this.keptIds.values().next().value as string);
    if (trace.evictedSpans === 0) return;
    this.losses.count(trace.evictedSpans, 'queue_full', 'there was no room for the first spans of a trace');
    const fix = 'Raise keepTraces.maxSpans or keepTraces.maxBytes.';
    warn('kept-trace-incomplete', '', `A trace was kept without its first spans, for which there was no room. ${fix}`);
  }

  private export(span: ReadableSpan): void {
    const sampled = asSampled(span);
    for (const processor of this.exporting) processor.onEnd(sampled);
  }

  private end(id: string, trace: LocalTrace): void {
    trace.runningSpans = 0;
    this.running.delete(id);
    if (this.ended.set(id, trace).size >= ENDED_TRACES) this.forgetEndedEarlier();
  }

  private forgetEndedEarlier(): void {
    for (const trace of this.endedEarlier.values()) this.evict(trace);
    this.endedEarlier = this.ended;
    this.ended = new Map();
  }

  /** Spans that never end would otherwise pile up. A tenth goes at once, so that the next span need not search again. */
  private forgetOldestRunning(): void {
    for (const [id, trace] of this.running) {
      if (this.running.size < this.maxSpans * 0.9) return;
      this.evict(trace);
      this.running.delete(id);
    }
  }

  private isOver(share: number): boolean {
    return this.spans > this.maxSpans * share || this.bytes > this.maxBytes * share;
  }

  /** Ended traces go first, and then the running ones that hold most: the oldest are the likeliest to be slow. */
  private makeRoom(): void {
    this.forgetEndedEarlier();
    if (this.isOver(1)) this.forgetEndedEarlier();
    if (!this.isOver(1)) return;
    for (const trace of [...this.running.values()].sort((a, b) => b.bytes - a.bytes)) {
      if (!this.isOver(0.9)) return;
      this.evict(trace);
    }
  }

  private evict(trace: LocalTrace): void {
    trace.evictedSpans += this.release(trace).length;
  }
}
