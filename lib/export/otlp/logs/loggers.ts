// What the records of pino and winston have in common.
import { type Context, isSpanContextValid, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { sharedMap } from '../../../base/attach';
import type { LogRecord } from '../../../handlers/logs/log-sink';

/** OTel's severity numbers for the levels of pino, and those of winston's npm, syslog and cli sets. */
// biome-ignore format: a table
const SEVERITIES = new Map(Object.entries({
  trace: 1, silly: 1, debug: 5, verbose: 6, http: 7, info: 9, notice: 10, warn: 13, warning: 13,
  error: 17, crit: 18, alert: 19, fatal: 21, emerg: 21,
}));

/** The streams and transports that the application has made here, and under `globalThis` the stream that wrote last. */
export const explicitSenders: WeakMap<object, unknown> = sharedMap('otel-observation.log-senders.v1');

/** `logHandler` has sent these itself. */
export function isOfLogHandler(fields: Record<string, unknown>): boolean {
  return 'duration_seconds' in fields && 'outcome' in fields && 'observation' in fields && 'tags' in fields;
}

export function exceptionFields(type: unknown, message: unknown, stack: unknown): Record<string, unknown> {
  return {
    ...(type !== undefined && { 'exception.type': type }),
    'exception.message': message,
    'exception.stacktrace': stack,
  };
}

/** The ids that `logFields` has put into a line move to the record's own fields. */
export function recordOf(level: string, body: unknown, fields: Record<string, unknown>, written: Context): LogRecord {
  const { trace_id: traceId, span_id: spanId, ...attributes } = fields;
  const named = { traceId: String(traceId), spanId: String(spanId), traceFlags: 0 };
  const isOther = isSpanContextValid(named) && trace.getSpanContext(written)?.spanId !== spanId;
  return {
    body,
    attributes: traceId === undefined || isSpanContextValid(named) ? attributes : fields,
    severityText: level,
    severityNumber: SEVERITIES.get(level.toLowerCase()),
    context: isOther ? trace.setSpanContext(ROOT_CONTEXT, named) : written,
  };
}
