import {
  type Context,
  createContextKey,
  type SpanContext,
  type TextMapGetter,
  type TextMapPropagator,
  trace,
} from '@opentelemetry/api';
import { bareDecisionToSend, continued, decisionOf, decisionToSend, firstValue, spanToSend } from './header-text';
import { withBareDecision } from './sampling';

/** The id of the trace that arrived with the debug flag, which implies sampling and must be passed on. `''` if it had no ids. */
const DEBUG_TRACE_ID = createContextKey('otel-observation.b3-debug.v1');

function continuedB3(context: Context, traceId: string, spanId: string, state: string): Context | undefined {
  const sampled = state === 'd' || decisionOf(state);
  const isBare = traceId === '' && spanId === '' && sampled !== undefined;
  const next = isBare ? withBareDecision(context, sampled) : continued(context, traceId, spanId, sampled);
  return state === 'd' ? next?.setValue(DEBUG_TRACE_ID, trace.getSpanContext(next)?.traceId ?? '') : next;
}

/** Both propagators read both forms, and the single header first, as OTel specifies. */
function extract(context: Context, carrier: unknown, getter: TextMapGetter): Context {
  const header = (name: string): string => firstValue(getter, carrier, name);
  const fields = header('b3').split('-', 3);
  const [traceId = '', spanId = '', state = ''] = fields.length === 1 ? ['', '', ...fields] : fields;
  const multiState = header('x-b3-flags') === '1' ? 'd' : header('x-b3-sampled');
  return (
    continuedB3(context, traceId, spanId, state) ??
    continuedB3(context, header('x-b3-traceid'), header('x-b3-spanid'), multiState) ??
    context
  );
}

/** `''` leaves the decision to the receiver. */
function stateOf(context: Context, span: SpanContext | undefined): string {
  const sampled = span === undefined ? bareDecisionToSend(context) : decisionToSend(context, span);
  if (!sampled) return sampled === undefined ? '' : '0';
  const debugged = context.getValue(DEBUG_TRACE_ID);
  return debugged === '' || (span !== undefined && debugged === span.traceId) ? 'd' : '1';
}

/** Zipkin's format, written as one header. */
export const b3: TextMapPropagator = {
  inject(context, carrier, setter) {
    const span = spanToSend(context);
    const header = [span?.traceId, span?.spanId, stateOf(context, span)].filter(Boolean).join('-');
    if (header !== '') setter.set(carrier, 'b3', header);
  },
  extract,
  fields: () => ['b3'],
};

/** Zipkin's format, written as a header for each field. */
export const b3multi: TextMapPropagator = {
  inject(context, carrier, setter) {
    const span = spanToSend(context);
    const state = stateOf(context, span);
    if (span !== undefined) {
      setter.set(carrier, 'x-b3-traceid', span.traceId);
      setter.set(carrier, 'x-b3-spanid', span.spanId);
    }
    if (state === 'd') setter.set(carrier, 'x-b3-flags', '1');
    else if (state !== '') setter.set(carrier, 'x-b3-sampled', state);
  },
  extract,
  fields: () => ['x-b3-traceid', 'x-b3-spanid', 'x-b3-flags', 'x-b3-sampled', 'x-b3-parentspanid'],
};
