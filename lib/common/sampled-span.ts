import { type Span, type SpanContext, TraceFlags, trace } from '@opentelemetry/api';
import { contextManager } from './api-globals';
import { shared } from './shared';

/** Until an observation has been sampled there is no exemplar to find, and meters do not pay for looking. */
export const sampling: { seen: boolean } = shared('sampling', () => ({ seen: false }));

export function sampledContextOf(span: Span | undefined): SpanContext | undefined {
  const spanContext = span?.spanContext();
  return spanContext !== undefined && (spanContext.traceFlags & TraceFlags.SAMPLED) !== 0 ? spanContext : undefined;
}

/** The current span, if it is sampled. */
export function currentSampledContext(): SpanContext | undefined {
  return sampling.seen ? sampledContextOf(trace.getSpan(contextManager().active())) : undefined;
}
