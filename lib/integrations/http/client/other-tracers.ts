// OTel's instrumentations make a client span and write trace headers too. Where one does, ours is left out.
import { type Span, SpanKind, trace } from '@opentelemetry/api';
import { currentObservation } from '../../../core';
import { sharedMap } from '../../../integration';

/** The names of the instrumentations that `setup` has enabled. */
const enabled = sharedMap<ReadonlySet<string>>('otel-observation.instrumentations.v1');

/** `library` ends the instrumentation's name, as `pg` does in `@opentelemetry/instrumentation-pg`. */
export function hasInstrumentation(library: string): boolean {
  return enabled.get(globalThis)?.has(`@opentelemetry/instrumentation-${library}`) === true;
}

export function isUndiciTraced(): boolean {
  return hasInstrumentation('undici');
}

/** `instrumentation-http` writes its header first, and creates the request within its span. */
export function isNodeRequestTraced(traceparent: string | undefined): boolean {
  if (traceparent === undefined) return false;
  if (hasInstrumentation('http')) return true;
  const span: (Span & { kind?: SpanKind }) | undefined = trace.getActiveSpan();
  if (span?.kind !== SpanKind.CLIENT || span === currentObservation()?.context?.span) return false;
  return traceparent.includes(span.spanContext().spanId);
}
