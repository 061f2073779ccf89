import { type Context, context, isSpanContextValid, trace } from '@opentelemetry/api';
import { requireOption } from '../../base/options';
import { observationIn } from '../../observation/observation';
import { loggedBaggage } from '../baggage';

/** A field that has no value is left out. */
export interface LogFields {
  trace_id?: string;
  /** Of the current span, which may be that of other instrumentation. */
  span_id?: string;
  /** The name of the current observation. */
  observation?: string;
  /** The entries that `allowBaggage` lets into logs. */
  [baggageKey: string]: string | undefined;
}

export function logFieldsOf(scope: Context, name: string | undefined): LogFields {
  const fields: LogFields = loggedBaggage(scope);
  const spanContext = trace.getSpanContext(scope);
  if (spanContext !== undefined && isSpanContextValid(spanContext)) {
    fields.trace_id = spanContext.traceId;
    fields.span_id = spanContext.spanId;
  }
  if (name !== undefined) fields.observation = name;
  return fields;
}

/** What ties a log line to the current trace. It ignores arguments and gives a new object, as pino's `mixin` needs. */
export function logFields(): LogFields {
  const scope = context.active();
  return logFieldsOf(scope, observationIn(scope)?.context.name);
}

/**
 * An object that holds `fixed` and the `logFields()` of whichever moment it is read, for winston's `defaultMeta`.
 * That is read when a line is logged, whereas a format runs later, in another context, if a transport falls behind.
 */
export function liveLogFields(fixed: Readonly<Record<string, unknown>> = {}): Record<string, unknown> {
  requireOption(typeof fixed === 'object' && fixed !== null, 'the argument of liveLogFields', 'an object', fixed);
  const own = { ...fixed };
  const present = (): Record<string, unknown> => Object.assign(logFields(), own);
  return new Proxy(own, {
    ownKeys: () => Reflect.ownKeys(present()),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(present(), key),
    get: (_, key) => Reflect.get(present(), key),
    has: (_, key) => key in present(),
  });
}
