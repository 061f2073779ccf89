import { type ProxyTracerProvider, type Tracer, type TracerProvider, trace } from '@opentelemetry/api';
import { type Clock, processTime } from '../base/clock';
import { shared } from '../base/shared';
import { isInstrumented } from '../handlers/instrument';
import { meters } from '../meters/global';
import { isolate, setFilters } from '../meters/refiling';
import { registerGlobals } from '../node/globals';
import { observations } from '../observation/global';

/** The tracer providers of the captures in force, innermost last. */
const providers = shared('captured-tracing', () => []);

/** A module keeps the tracer that it took at import time, so that tracer has to outlive each capture. */
const forwardingProvider: TracerProvider = {
  getTracer(...scope): Tracer {
    const tracer = (): Tracer => (providers.at(-1) ?? trace.getTracerProvider()).getTracer(...scope);
    return {
      startSpan: (...args) => tracer().startSpan(...args),
      startActiveSpan: (...args: unknown[]) => tracer().startActiveSpan(...(args as [string, () => unknown])),
    } as Tracer;
  },
};

/** Registers a context manager, propagators and a tracer provider wherever the application has none. */
export function captureSpans(provider: TracerProvider): () => void {
  const isTaken = (trace.getTracerProvider() as ProxyTracerProvider).getDelegateTracer('probe') !== undefined;
  const unregister = registerGlobals(undefined, isTaken ? undefined : forwardingProvider);
  providers.push(provider);
  return () => {
    providers.pop();
    unregister();
  };
}

export function injectClock(clock: Clock): () => void {
  const { injected } = processTime;
  processTime.injected = clock;
  return () => {
    processTime.injected = injected;
  };
}

/** What was removed during the capture stays removed, and what was added goes. */
function survivors<Item>(before: readonly Item[], now: readonly Item[]): Item[] {
  return before.filter((item) => now.includes(item));
}

/** Sets the handlers aside. Predicates, filters and conventions are part of the code under test, and stay. */
export function isolateObservations(): () => void {
  const before = observations.extensions;
  const wasInstrumented = isInstrumented();
  observations.extensions = { ...before, handlers: [], watchesScopes: false };
  return () => {
    const now = observations.extensions;
    // A set-up that was shut down meanwhile could not remove its handlers, and they must not come back.
    const hasEnded = wasInstrumented && !isInstrumented();
    observations.extensions = {
      ...before,
      handlers: hasEnded ? [] : before.handlers,
      onlyPropagates: before.onlyPropagates,
      predicates: survivors(before.predicates, now.predicates),
      filters: survivors(before.filters, now.filters),
      conventions: survivors(before.conventions, now.conventions),
    };
  };
}

/** Starts every meter from zero, under the same filters. */
export function isolateMeters(): () => void {
  const { store } = meters;
  const before = store.filters;
  const restore = isolate(store);
  setFilters(store, before);
  return () => {
    const kept = survivors(before, store.filters);
    restore();
    // A filter that rations series has been counting those of the test, and has to count again.
    if (before.length > 0) setFilters(store, kept);
  };
}
