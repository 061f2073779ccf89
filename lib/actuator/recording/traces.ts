import { trace as traceApi } from '@opentelemetry/api';
import { messageOf } from '../../base/errors';
import type { ObservationContext, ObservationEvent, ObservationHandler } from '../../observation/types';
import { clip, clipValues } from './clip';
import { idsOf } from './ids';
import { isPageRequest } from './own-requests';
import { rootOf, type Trace, type TraceStep, TraceStore } from './trace-store';

const MOST_STEPS = 100;
const MOST_EVENTS = 16;
const MOST_OPEN = 1000;
const LONG_LIVED_MILLIS = 60_000;

function isOpen(trace: Trace): boolean {
  return rootOf(trace).endTime === undefined;
}

/**
 * Work that starts after its root has ended, such as the next round of a loop, is a root itself. So is work beneath a
 * full root that goes on and on, such as a consumer's, or it would never be seen.
 */
function takesMore(trace: Trace, now: number): boolean {
  return isOpen(trace) && (trace.steps.length < MOST_STEPS || now - rootOf(trace).startTime < LONG_LIVED_MILLIS);
}

/** Builds a tree of the observations beneath each root, sampled or not. */
export class TraceRecorder implements ObservationHandler<TraceStep> {
  readonly store: TraceStore = new TraceStore();
  private readonly stepByContext = new WeakMap<ObservationContext, TraceStep>();
  /** By trace id. Past the limit, a trace is still recorded, but cannot be looked up until it ends. */
  private readonly open = new Map<string, Trace>();
  private serial = 0;

  supports(context: ObservationContext): boolean {
    return !context.spansMuted;
  }

  onStart(context: ObservationContext): TraceStep {
    const ids = idsOf(context);
    const parent = this.parentOf(context, ids?.traceId);
    const trace = parent?.trace ?? this.begin(ids?.traceId);
    const hasRoom = trace.steps.length < MOST_STEPS;
    const step: TraceStep = {
      trace,
      // Steps that are left out must not form a chain that grows for ever.
      parent: hasRoom ? parent : undefined,
      spanId: ids?.spanId,
      startTime: context.startTime,
      name: clip(context.name),
      spanName: clip(context.spanName),
      tags: clipValues(context.tags),
      attributes: clipValues(context.attributes),
      endTime: undefined,
      error: undefined,
      events: undefined,
    };
    if (hasRoom) trace.steps.push(step);
    else trace.omitted++;
    this.stepByContext.set(context, step);
    return step;
  }

  onEvent(_context: ObservationContext, { name, time }: ObservationEvent, step: TraceStep): void {
    step.events ??= [];
    if (step.events.length < MOST_EVENTS) step.events.push({ name: clip(name), time });
  }

  onStop(context: ObservationContext, step: TraceStep): void {
    const { trace } = step;
    step.name = clip(context.name);
    step.spanName = clip(context.spanName);
    step.tags = clipValues(context.tags);
    step.attributes = clipValues(context.attributes);
    if (context.errorType !== undefined) this.noteFailure(step, clip(context.errorType), context.error);
    step.endTime = context.endTime;
    if (step !== rootOf(trace)) return;
    if (trace.traceId !== undefined && this.open.get(trace.traceId) === trace) this.open.delete(trace.traceId);
    if (!isPageRequest(context)) this.store.add(trace);
  }

  /** The trace of this id whose root is still running. */
  openTrace(traceId: string | undefined): Trace | undefined {
    return traceId === undefined ? undefined : this.open.get(traceId);
  }

  private parentOf(context: ObservationContext, traceId: string | undefined): TraceStep | undefined {
    const local = context.parent && this.stepByContext.get(context.parent);
    if (local !== undefined) return takesMore(local.trace, context.startTime) ? local : undefined;
    // The process has called itself, over HTTP or a queue.
    const callers = this.openTrace(traceId)?.steps;
    const callerId = callers && traceApi.getSpanContext(context.outerContext)?.spanId;
    return callers?.find((step) => step.spanId === callerId);
  }

  private begin(traceId: string | undefined): Trace {
    const trace: Trace = { serial: ++this.serial, traceId, steps: [], omitted: 0, errorType: undefined };
    if (traceId === undefined || this.open.has(traceId)) return trace;
    if (this.open.set(traceId, trace).size > MOST_OPEN) this.open.delete(this.open.keys().next().value as string);
    return trace;
  }

  private noteFailure(step: TraceStep, errorType: string, error: unknown): void {
    const { trace } = step;
    step.error = error === undefined ? errorType : `${errorType}: ${clip(messageOf(error))}`;
    if (trace.errorType === undefined && !isOpen(trace)) this.store.addFailed(trace);
    trace.errorType ??= errorType;
  }
}
