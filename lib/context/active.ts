// The current OTel context: how it is reached, the scope that an observation lays over it, and what is read from it.
import {
  type Context,
  type ContextManager,
  context,
  createContextKey,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import { shared } from '../base/shared';

interface Registered {
  readonly version?: string;
  readonly context?: ContextManager;
  readonly propagation?: unknown;
  readonly trace?: unknown;
  readonly metrics?: unknown;
}

const API_KEY = Symbol.for('opentelemetry.js.api.1');

/** Where all copies of the API meet. The API has no other way to ask what is registered, or by which version. */
export function registered(): Registered | undefined {
  return (globalThis as Record<symbol, Registered | undefined>)[API_KEY];
}

/** For the hot path: the API's `context` compares versions at each call. Any 1.x manager has these two methods. */
export function contextManager(): Pick<ContextManager, 'active' | 'with'> {
  return registered()?.context ?? context;
}

/** The key of `suppressTracing` in `@opentelemetry/core`, which the main entry point must not load. */
export const SUPPRESS_TRACING: symbol = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** A context in which the SDK starts no span and propagators write nothing. OTel's exporters run in one. */
export function suppressTracing(context: Context): Context {
  return context.setValue(SUPPRESS_TRACING, true);
}

/** Runs telemetry's own work outside the caller's trace, where nothing traces it and no timer retains a request. */
export function untraced<Result>(work: () => Result): Result {
  return context.with(suppressTracing(ROOT_CONTEXT), work);
}

export function isTracingSuppressed(context: Context): boolean {
  return context.getValue(SUPPRESS_TRACING) === true;
}

/** Until an observation has been sampled there is no exemplar to find, and meters do not pay for looking. `isOff` turns exemplars off. */
export const sampling: { seen: boolean; isOff: boolean } = shared('sampling', () => ({ seen: false, isOff: false }));

export function sampledContextOf(span: Span | undefined): SpanContext | undefined {
  const spanContext = sampling.isOff ? undefined : span?.spanContext();
  return spanContext !== undefined && (spanContext.traceFlags & TraceFlags.SAMPLED) !== 0 ? spanContext : undefined;
}

/** The current span, if it is sampled. */
export function currentSampledContext(): SpanContext | undefined {
  return sampling.seen ? sampledContextOf(trace.getSpan(contextManager().active())) : undefined;
}

export const OBSERVATION_KEY: symbol = createContextKey('otel-observation.observation.v3');

/** The API does not export the key of the active span, but shows it to any context that it reads. */
const SPAN_KEY = trace.getSpan({ ...ROOT_CONTEXT, getValue: (key) => key }) as unknown as symbol;

/**
 * An OTel context with an observation and a span laid over another. The API's own copies a `Map` and makes three
 * closures for each value set; this is one small object. Scopes never stack, so a loop that starts each observation
 * from the one before holds no chain of them.
 */
export class ContextScope implements Context {
  private readonly base: Context;
  private readonly observation: unknown;
  private readonly span: unknown;

  /** As empty as the root context, but a span is set on it at no cost. */
  static readonly ROOT: Context = new ContextScope(ROOT_CONTEXT, undefined, undefined);

  private constructor(base: Context, observation: unknown, span: unknown) {
    this.base = base;
    this.observation = observation;
    this.span = span;
  }

  /** Without a span of its own, the observation leaves that of `outer` active. */
  static over(outer: Context, observation: object, span: Span | undefined): ContextScope {
    return outer instanceof ContextScope
      ? new ContextScope(outer.base, observation, span ?? outer.span)
      : new ContextScope(outer, observation, span);
  }

  getValue(key: symbol): unknown {
    if (key === SPAN_KEY) return this.span ?? this.base.getValue(key);
    return key === OBSERVATION_KEY ? this.observation : this.base.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === SPAN_KEY && value) return new ContextScope(this.base, this.observation, value);
    return new ContextScope(this.base.setValue(key, value), this.observation, key === SPAN_KEY ? undefined : this.span);
  }

  deleteValue(key: symbol): Context {
    const observation = key === OBSERVATION_KEY ? undefined : this.observation;
    return new ContextScope(this.base.deleteValue(key), observation, key === SPAN_KEY ? undefined : this.span);
  }
}
