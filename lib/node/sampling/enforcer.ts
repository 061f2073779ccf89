import { type Context, isSpanContextValid, TraceFlags, trace } from '@opentelemetry/api';
import {
  type BasicTracerProvider,
  type Sampler,
  SamplingDecision,
  type SamplingResult,
  type SpanProcessor,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace-base';
import { sharedIfMade } from '../../base/shared';
import { currentChange, type MuteCount, type SamplingChange } from './change';
import { Gate } from './gate';
import { Muter, type Outlets } from './muter';

/** The parts of a running tracer provider that the enforcer takes hold of. */
export interface Pipeline extends Outlets {
  readonly sampler: Sampler;
  /** Its list of processors ends with the outlets. */
  readonly provider: BasicTracerProvider;
  /** What `keepTraces` exports to. */
  readonly kept: readonly Pick<SpanProcessor, 'onEnd'>[];
}

const { NOT_RECORD, RECORD_AND_SAMPLED } = SamplingDecision;
/** At least this many of the latest overruled traces are remembered, and at most twice as many. */
const REMEMBERED_TRACES = 10_000;

/** Revises the sampler's decisions as the change in force demands. It stays afterwards, for traces that still run. */
export class Enforcer {
  private readonly muter: Muter;
  private ratio: TraceIdRatioBasedSampler | undefined;
  /** The later spans of these traces follow their parents, or a sampler that ignores parents would leave holes. */
  private overruled = new Set<string>();
  private overruledEarlier = new Set<string>();

  constructor(pipeline: Pipeline) {
    const { sampler, provider, kept, own, keepers, exporting } = pipeline;
    const muter = new Muter(pipeline);
    this.muter = muter;
    const { shouldSample } = sampler;
    sampler.shouldSample = (context, traceId, ...span) =>
      this.revise(shouldSample(context, traceId, ...span), context, traceId);
    for (const outlet of kept) {
      const { onEnd } = outlet;
      outlet.onEnd = (span) => void (muter.isMuted(span) || onEnd(span));
    }
    // SDK 2 has no way to add a processor later. It is compiled in at an exact version, so this field is known.
    const processors: SpanProcessor[] = Object(provider)._activeSpanProcessor._spanProcessors;
    const gate = new Gate(muter, processors.splice(processors.length - own.length - keepers.length - exporting.length));
    processors.push(gate);
    // It goes first, so that the spans which it releases are part of the same flush.
    const session = sharedIfMade('setup')?.session;
    if (session) session.flushables = [gate, ...session.flushables];
  }

  enforce(change: SamplingChange | undefined, counts: readonly MuteCount[]): void {
    this.ratio = change?.ratio === undefined ? undefined : new TraceIdRatioBasedSampler(change.ratio);
    this.muter.use(change?.mute ?? [], counts);
  }

  /** The sampler's attributes and trace state stay, whatever is decided. */
  private revise(result: SamplingResult, context: Context, traceId: string): SamplingResult {
    currentChange();
    const wanted = this.wanted(context, traceId);
    if (wanted === undefined) return result;
    const isAgreed = wanted === (result.decision === RECORD_AND_SAMPLED);
    if (isAgreed) return result;
    if (this.overruled.add(traceId).size >= REMEMBERED_TRACES) {
      this.overruledEarlier = this.overruled;
      this.overruled = new Set();
    }
    return { ...result, decision: wanted ? RECORD_AND_SAMPLED : NOT_RECORD };
  }

  /** Whether the span is to be sampled. `undefined` leaves that to the sampler, as for a trace that a caller began. */
  private wanted(context: Context, traceId: string): boolean | undefined {
    const parent = trace.getSpanContext(context);
    if (parent === undefined || !isSpanContextValid(parent)) {
      return this.ratio && this.ratio.shouldSample(context, traceId).decision === RECORD_AND_SAMPLED;
    }
    if (this.muter.mutesBeneath(context)) return false;
    if (!this.overruled.has(traceId) && !this.overruledEarlier.has(traceId)) return undefined;
    return (parent.traceFlags & TraceFlags.SAMPLED) !== 0;
  }
}
