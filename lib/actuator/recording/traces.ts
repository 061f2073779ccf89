import { type Context, context as contextApi, type Span, trace as traceApi } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { classNameOf, messageOf } from '../../base/errors';
import { errorsIn } from '../../handlers/exception';
import { observationIn } from '../../observation/observation';
import type { ObservationContext, ObservationEvent, ObservationHandler } from '../../observation/types';
import { clip, clipAttributes, clipValues, MESSAGE_LENGTH } from './clip';
import { idsOf } from './ids';
import { isPageRequest } from './own-requests';
import { eventsOf } from './span-data';
import { MOST_ENDED_STEPS, rootOf, type StepFacts, Trace, type TraceStep } from './trace';
import { TraceStore } from './trace-store';

const MOST_EVENTS = 16;
const LONG_LIVED_MILLIS = 60_000;

function isOpen(trace: Trace): boolean {
  return rootOf(trace).endTime === undefined;
}

/**
 * Work that starts after its root has ended, such as the next round of a loop, is a root itself. So is work beneath a
 * full root that goes on and on, such as a consumer's, or it would never be listed.
 */
function takesMore(trace: Trace, now: number): boolean {
  return isOpen(trace) && (trace.size < MOST_ENDED_STEPS || now - rootOf(trace).startTime < LONG_LIVED_MILLIS);
}

function factsOf({ name, spanName, tags, attributes }: ObservationContext): StepFacts {
  return { name: clip(name), spanName: clip(spanName), tags: clipValues(tags), attributes: clipAttributes(attributes) };
}

function errorsOf(errorType: string, thrown: unknown): string[] {
  if (thrown === undefined) return [errorType];
  return errorsIn(thrown).map(([lead, error], index) => {
    const type = index === 0 ? errorType : clip(classNameOf(error));
    return `${lead}${index > 0 && typeof error !== 'object' ? '' : `${type}: `}${clip(messageOf(error), MESSAGE_LENGTH)}`;
  });
}

/** Of an observation and another instrumentation's span that are both active, the one that started inside the other. */
function innerOf(observed: TraceStep | undefined, foreign: TraceStep | undefined): TraceStep | undefined {
  if (observed === undefined || foreign === undefined) return observed ?? foreign;
  return observed.trace === foreign.trace && observed.index > foreign.index ? observed : foreign;
}

/** Builds a tree of the observations beneath each root, sampled or not, and of the spans that it is told of. */
export class TraceRecorder implements ObservationHandler<TraceStep> {
  readonly store: TraceStore = new TraceStore();
  /** By the context of an observation, or by a span of another instrumentation. */
  private readonly steps = new WeakMap<object, TraceStep>();
  private readonly foreignRoots = new WeakSet<Trace>();

  supports(context: ObservationContext): boolean {
    return !context.spansMuted;
  }

  onStart(context: ObservationContext): TraceStep {
    const { parent, outerContext, startTime } = context;
    const ids = idsOf(context);
    const above = this.parentOf(parent && this.steps.get(parent), outerContext, startTime);
    const step = this.start(above, ids?.traceId, ids?.spanId, startTime, factsOf(context));
    this.steps.set(context, step);
    return step;
  }

  onEvent(_context: ObservationContext, event: ObservationEvent, step: TraceStep): void {
    this.addEvent(step, event);
  }

  onStop(context: ObservationContext, step: TraceStep): void {
    const { trace } = step;
    Object.assign(step, factsOf(context));
    if (context.errorType !== undefined) {
      step.errorType = clip(context.errorType);
      step.errors = errorsOf(step.errorType, context.error);
    }
    this.addEventsOfSpan(step, context.span as ReadableSpan | undefined);
    const isOfPage = isPageRequest(context);
    if (isOfPage && step.index === 0) trace.isHidden = true;
    this.end(step, context.endTime);
    if (!isOfPage && !trace.isHidden) this.store.addExample(step);
  }

  /** Starts the step of a span that no observation made. */
  startSpan(span: Span, outer: Context, startTime: number, facts: StepFacts): void {
    const { traceId, spanId } = span.spanContext();
    const active = observationIn(outer)?.context;
    const observed = active && this.steps.get(active);
    const above = this.parentOf(observed?.trace.traceId === traceId ? observed : undefined, outer, startTime);
    const step = this.start(above, traceId, spanId, startTime, facts);
    this.steps.set(span, step);
    if (above === undefined) this.foreignRoots.add(step.trace);
  }

  stepOfSpan(span: object | undefined): TraceStep | undefined {
    return span && this.steps.get(span);
  }

  /** Past the limit, the first events stay, and the latest. */
  addEvent(step: TraceStep, { name, time, attributes }: ObservationEvent): void {
    const { trace } = step;
    if (!trace.hasRoom) return;
    const before = trace.bytes;
    step.events ??= [];
    if (step.events.length >= MOST_EVENTS) step.events.splice(MOST_EVENTS / 2, 1);
    step.events.push({ name: clip(name), time, attributes: clipAttributes(attributes) });
    trace.measure(step);
    this.store.noteGrowth(trace.bytes - before);
  }

  end(step: TraceStep, endTime: number): void {
    const { trace } = step;
    const { bytes, errorType } = trace;
    trace.end(step, endTime);
    if (step.index === 0) this.store.add(trace);
    else if (errorType !== trace.errorType && !isOpen(trace)) this.store.addFailed(trace);
    this.store.noteGrowth(trace.bytes - bytes);
  }

  /** Keeps the page's polling out of the lists where another instrumentation has made a trace of the request. */
  hideCurrentRequest(): void {
    const active = contextApi.active();
    const request = observationIn(active)?.context;
    const step = this.stepOfSpan(traceApi.getSpan(active)) ?? (request && this.steps.get(request)?.parent);
    if (step !== undefined && this.foreignRoots.has(step.trace)) step.trace.isHidden = true;
  }

  /** The trace of this id whose root is still running. */
  openTrace(traceId: string | undefined): Trace | undefined {
    return traceId === undefined ? undefined : this.store.open.get(traceId);
  }

  /** Adds what was put on an observation's span directly, as a stall's stack is. */
  private addEventsOfSpan(step: TraceStep, span: ReadableSpan | undefined): void {
    if (!span?.events?.length || this.steps.has(span)) return;
    const known = new Set(['exception', ...(step.events ?? []).map(({ name }) => name)]);
    for (const event of eventsOf(span, step.startTime, (name) => known.has(clip(name)))) this.addEvent(step, event);
  }

  private parentOf(observed: TraceStep | undefined, outer: Context, now: number): TraceStep | undefined {
    const span = traceApi.getSpan(outer);
    const local = innerOf(observed, this.stepOfSpan(span));
    if (local !== undefined) return takesMore(local.trace, now) ? local : undefined;
    // The process has called itself, over HTTP or a queue.
    const caller = span?.spanContext();
    return this.openTrace(caller?.traceId)?.steps.findLast((step) => step.spanId === caller?.spanId);
  }

  private start(
    above: TraceStep | undefined,
    traceId: string | undefined,
    spanId: string | undefined,
    startTime: number,
    facts: StepFacts,
  ): TraceStep {
    const trace = above?.trace ?? new Trace(traceId);
    const before = trace.bytes;
    const step = trace.start(above, spanId, startTime, facts);
    if (above === undefined) this.store.addOpen(trace);
    this.store.noteGrowth(trace.bytes - before);
    return step;
  }
}
