import { context as contextApi, ROOT_CONTEXT, type Span, trace } from '@opentelemetry/api';
import { callback, fields, must } from '../../base/checks';
import type { AttributeSet, TagSet } from '../../model/tags';
import type { ObservationContext, ObservationHandler, ObservationKind } from '../../observation/types';
import { exceptionMessageOf } from '../exception';
import { type LogFields, logFieldsOf } from './log-fields';
import { logSink } from './log-sink';

/** One finished observation, as plain data that the receiver may keep or change. */
export interface ObservationLogRecord {
  observation: string;
  kind: ObservationKind;
  outcome: 'success' | 'failure';
  duration_seconds: number;
  trace_id?: string;
  span_id?: string;
  tags: TagSet;
  attributes: AttributeSet;
  /** How often each event happened, if any did. */
  events?: Record<string, number>;
  error?: { type: string; message?: string };
  /** The entries that `allowBaggage` lets into logs. */
  [baggageKey: string]: unknown;
}

export interface LogHandlerOptions {
  /** Takes each record. By default it goes to standard output as a line of JSON, with `time` and `level`. */
  write?: (record: ObservationLogRecord) => unknown;
  /** Leaves out successes that took less than this. Failures are always written. 0 by default. */
  minSeconds?: number;
}

interface Started {
  readonly fields: LogFields;
  readonly span: Span | undefined;
  events: Map<string, number> | undefined;
}

const MOST_EVENT_NAMES = 100;
const notNegative = must('a number, not negative', (value) => typeof value === 'number' && value >= 0);

function printJson(record: ObservationLogRecord): void {
  const level = record.outcome === 'failure' ? 'error' : 'info';
  const head = { time: new Date().toISOString(), level };
  console.log('%s', JSON.stringify({ ...head, ...record, ...head }));
}

function recordOf(context: ObservationContext, { fields: ids, events }: Started): ObservationLogRecord {
  const { errorType: type, error } = context;
  // A caller's baggage must not pass for these, even where they are absent.
  const { events: _events, error: _error, ...others } = ids;
  const record: ObservationLogRecord = {
    ...others,
    observation: context.name,
    kind: context.kind,
    outcome: type === undefined ? 'success' : 'failure',
    duration_seconds: Math.round((context.duration ?? 0) * 1e6) / 1e6,
    tags: { ...context.tags },
    attributes: { ...context.attributes },
  };
  if (events !== undefined) record.events = Object.fromEntries(events);
  const message = error === undefined ? undefined : exceptionMessageOf(error);
  if (type !== undefined) record.error = message === undefined ? { type } : { type, message };
  return record;
}

/** A handler that writes one structured record for each finished observation, whether its span is sampled or not. */
export function logHandler(options: LogHandlerOptions = {}): ObservationHandler {
  fields({ write: callback, minSeconds: notNegative }, '')(options, 'the options of logHandler');
  const { write = printJson, minSeconds = 0 } = options;
  const handler: ObservationHandler<Started> & { name: string } = {
    name: 'logHandler',
    onStart: ({ outerContext, name }) => ({
      fields: logFieldsOf(outerContext, name),
      span: trace.getSpan(outerContext),
      events: undefined,
    }),
    onEvent(_context, { name }, started) {
      started.events ??= new Map();
      const count = started.events.get(name) ?? 0;
      if (count > 0 || started.events.size < MOST_EVENT_NAMES) started.events.set(name, count + 1);
    },
    onStop(context, started) {
      if (context.discarded) return undefined;
      if (context.errorType === undefined && (context.duration ?? 0) < minSeconds) return undefined;
      // The tracing handler may come after this one, so the span is only certain now.
      const span = context.span ?? started.span;
      const scope = span === undefined ? ROOT_CONTEXT : trace.setSpan(ROOT_CONTEXT, span);
      const record = Object.assign(recordOf(context, started), logFieldsOf(scope, undefined));
      logSink.emitObservation?.(record, scope);
      // A logger that adds `logFields()` would otherwise stamp the line with whatever is current at the stop.
      return contextApi.with(scope, write, undefined, record);
    },
  };
  return handler;
}
