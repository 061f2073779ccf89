import type { AttributeSet, TagSet } from '../model/tags';
import type { ObservationContext, ObservationEvent, ObservationHandler, ObservationKind } from '../observation/types';
import { type CallSite, callSite } from './call-site';

export interface CapturedEvent {
  readonly name: string;
  readonly attributes: AttributeSet;
}

/** One observation as handlers saw it, after conventions and filters. */
export interface CapturedObservation {
  readonly name: string;
  readonly spanName: string;
  readonly kind: ObservationKind;
  /** With `error.type` if it failed. */
  readonly tags: TagSet;
  readonly attributes: AttributeSet;
  readonly events: readonly CapturedEvent[];
  /** The very value that was thrown or given to `error()`. */
  readonly error: unknown;
  /** `undefined` unless it failed. */
  readonly errorType: string | undefined;
  /** The same object as in `observations` or `running`; `undefined` for a root. */
  readonly parent: CapturedObservation | undefined;
  /** Seconds on the capture's clock; 0 until it stops. */
  readonly duration: number;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
}

/** An observation, and where in the code it began and ended. */
export interface History {
  readonly captured: CapturedObservation & { readonly events: CapturedEvent[] };
  readonly started: CallSite;
  stopped?: CallSite;
}

function presentStateOf(context: ObservationContext): Omit<CapturedObservation, 'events' | 'parent'> {
  const { name, spanName, kind, error, errorType, duration = 0 } = context;
  const { traceId, spanId } = context.span?.spanContext() ?? {};
  const [tags, attributes] = [{ ...context.tags }, { ...context.attributes }];
  return { name, spanName, kind, tags, attributes, error, errorType, duration, traceId, spanId };
}

/** Keeps every observation. It comes after the tracing handler, so that it sees the span. */
export class Recorder implements ObservationHandler<History> {
  readonly finished: CapturedObservation[] = [];
  readonly running: Map<ObservationContext, History> = new Map();
  private readonly histories = new WeakMap<ObservationContext, History>();

  historyOf(context: ObservationContext | undefined): History | undefined {
    return context && this.histories.get(context);
  }

  onStart(context: ObservationContext): History {
    const parent = this.historyOf(context.parent)?.captured;
    const captured = { ...presentStateOf(context), events: [], parent };
    const history = { captured, started: callSite() };
    this.histories.set(context, history);
    this.running.set(context, history);
    return history;
  }

  onEvent(context: ObservationContext, { name, attributes }: ObservationEvent, { captured }: History): void {
    Object.assign(captured, presentStateOf(context)).events.push({ name, attributes: { ...attributes } });
  }

  onError(context: ObservationContext, { captured }: History): void {
    Object.assign(captured, presentStateOf(context));
  }

  onStop(context: ObservationContext, history: History): void {
    history.stopped = callSite();
    this.running.delete(context);
    Object.assign(history.captured, presentStateOf(context));
    if (!context.discarded) this.finished.push(history.captured);
  }
}
