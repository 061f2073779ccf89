// B3, X-Ray and OpenTracing's format can send ids without a decision to sample, and the first two a decision without
// ids. OTel's span context has room for neither, so they travel beside it to the sampler.
import { type Context, createContextKey, type SpanContext, trace } from '@opentelemetry/api';

const UNDECIDED_SPAN = createContextKey('otel-observation.undecided-span.v1');
const BARE_DECISION = createContextKey('otel-observation.bare-decision.v1');

/** The formats that can leave either in a context. */
export const PARTIAL_FORMATS: readonly string[] = ['b3', 'b3multi', 'xray', 'ottrace'];

export function withUndecided(context: Context, span: SpanContext): Context {
  return trace.setSpanContext(context, span).setValue(UNDECIDED_SPAN, span);
}

/** Whether the current span is a caller's that has left the decision to this process. */
export function isUndecided(context: Context): boolean {
  const span = context.getValue(UNDECIDED_SPAN);
  return span !== undefined && span === trace.getSpanContext(context);
}

export function withBareDecision(context: Context, sampled: boolean): Context {
  return context.setValue(BARE_DECISION, sampled);
}

/** The decision of a caller that sent no ids. It holds only until there is a span. */
export function bareDecisionOf(context: Context): boolean | undefined {
  return trace.getSpanContext(context) === undefined ? (context.getValue(BARE_DECISION) as boolean) : undefined;
}
