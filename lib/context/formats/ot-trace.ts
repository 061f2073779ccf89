import type { TextMapPropagator } from '@opentelemetry/api';
import { continued, decisionOf, decisionToSend, firstValue, spanToSend } from './header-text';
import { entriesToSend, withPrefixedBaggage } from './prefixed-baggage';

const [TRACE_ID, SPAN_ID, SAMPLED] = ['ot-tracer-traceid', 'ot-tracer-spanid', 'ot-tracer-sampled'];
const BAGGAGE_PREFIX = 'ot-baggage-';

/** The format of OpenTracing's basic tracers. It has room for half a trace id, and no encoding for baggage values. */
export const otTrace: TextMapPropagator = {
  inject(context, carrier, setter) {
    const span = spanToSend(context);
    if (span === undefined) return;
    setter.set(carrier, TRACE_ID, span.traceId.slice(16));
    setter.set(carrier, SPAN_ID, span.spanId);
    const sampled = decisionToSend(context, span);
    if (sampled !== undefined) setter.set(carrier, SAMPLED, String(sampled));
    for (const [key, value] of entriesToSend(context)) {
      if (!/[^\t -~]/.test(value)) setter.set(carrier, BAGGAGE_PREFIX + key, value);
    }
  },

  extract(context, carrier, getter) {
    const header = (name: string): string => firstValue(getter, carrier, name);
    const next = continued(context, header(TRACE_ID), header(SPAN_ID), decisionOf(header(SAMPLED)));
    return next === undefined ? context : withPrefixedBaggage(next, carrier, getter, BAGGAGE_PREFIX, String);
  },

  fields: () => [TRACE_ID, SPAN_ID, SAMPLED],
};
