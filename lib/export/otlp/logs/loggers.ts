import { type Context, context, isSpanContextValid, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { sharedMap, wrapMethod } from '../../../base/attach';
import { isRecord, requireOption } from '../../../base/options';
import { type LogRecord, logSink } from '../../../handlers/logs/log-sink';

/** OTel's severity numbers for the levels of pino, and those of winston's npm, syslog and cli sets. */
// biome-ignore format: a table
const SEVERITIES = new Map(Object.entries({
  trace: 1, silly: 1, debug: 5, verbose: 6, http: 7, info: 9, notice: 10, warn: 13, warning: 13,
  error: 17, crit: 18, alert: 19, fatal: 21, emerg: 21,
}));
const PINO_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
export const WINSTON_LEVEL: symbol = Symbol.for('level');

/** The streams and transports that the application has made here, and under `globalThis` the stream that wrote last. */
export const explicitSenders: WeakMap<object, unknown> = sharedMap('otel-observation.log-senders.v1');

/** `logHandler` has sent these itself. */
export function isOfLogHandler(fields: Record<string, unknown>): boolean {
  return 'duration_seconds' in fields && 'outcome' in fields && 'observation' in fields && 'tags' in fields;
}

function exceptionFields(type: unknown, message: unknown, stack: unknown): Record<string, unknown> {
  return {
    ...(type !== undefined && { 'exception.type': type }),
    'exception.message': message,
    'exception.stacktrace': stack,
  };
}

/** The ids that `logFields` has put into a line move to the record's own fields. */
function recordOf(level: string, body: unknown, fields: Record<string, unknown>, written: Context): LogRecord {
  const { trace_id: traceId, span_id: spanId, ...attributes } = fields;
  const named = { traceId: String(traceId), spanId: String(spanId), traceFlags: 0 };
  const isOther = isSpanContextValid(named) && trace.getSpanContext(written)?.spanId !== spanId;
  return {
    body,
    attributes,
    severityText: level,
    severityNumber: SEVERITIES.get(level.toLowerCase()),
    context: isOther ? trace.setSpanContext(ROOT_CONTEXT, named) : written,
  };
}

export function recordOfPino(line: string): LogRecord | undefined {
  let parsed: unknown;
  try {
    parsed = JSON.parse(line);
  } catch {}
  if (!isRecord(parsed)) return { body: line.trimEnd() };
  if (isOfLogHandler(parsed)) return undefined;
  const messageKey = 'msg' in parsed ? 'msg' : 'message';
  // The resource tells of the process and the host, and the line is written at the time of the record.
  const { level, [messageKey]: body, time: _time, pid: _pid, hostname: _hostname, ...fields } = parsed;
  if (isRecord(fields.err) && typeof fields.err.stack === 'string') {
    const { type, message, stack, ...more } = fields.err;
    Object.assign(fields, exceptionFields(type, message, stack), { err: more });
    if (Object.keys(more).length === 0) delete fields.err;
  }
  const name = typeof level === 'number' ? PINO_LEVELS[Math.min(Math.max(Math.floor(level / 10), 1), 6) - 1] : level;
  return recordOf(String(name ?? ''), body, fields, context.active());
}

/** What pino writes its lines to. */
export interface PinoStream {
  write(line: string): unknown;
}

/**
 * A destination for pino that sends each line over OTLP, with its severity and the current trace, while a setup has
 * `otlp: { logs: true }`. It gets the line after pino's own redaction. Each line also goes to `next`, if that is given.
 *
 * @example
 * ```js
 * import { pinoStream } from 'otel-observation/node';
 * import pino from 'pino';
 *
 * const logger = pino({}, pinoStream(process.stdout));
 * logger.info({ order: 42 }, 'paid');
 * ```
 */
export function pinoStream(next?: PinoStream): PinoStream {
  const isStream = next === undefined || typeof next?.write === 'function';
  requireOption(isStream, 'the argument of pinoStream', 'a stream, such as process.stdout', next);
  const { flush, flushSync } = (next ?? {}) as Record<string, ((...args: unknown[]) => unknown) | undefined>;
  const stream: PinoStream = {
    ...(flush && { flush: flush.bind(next) }),
    ...(flushSync && { flushSync: flushSync.bind(next) }),
    write(line) {
      const record = logSink.emit && recordOfPino(line);
      if (record) logSink.emit?.('pino', record);
      explicitSenders.set(globalThis, stream);
      return next?.write(line) ?? true;
    },
  };
  explicitSenders.set(stream, true);
  return stream;
}

interface WinstonLogger {
  readonly level: string;
  readonly levels: Readonly<Record<string, number>>;
}

export type WinstonInfo = Record<string | symbol, unknown>;

export function recordOfWinston(info: WinstonInfo, level: string, written: Context): LogRecord {
  const { level: _level, message, timestamp: _timestamp, stack, ...fields } = info;
  const type = info instanceof Error ? info.name : undefined;
  const exception =
    typeof stack === 'string' ? exceptionFields(type, message, stack) : stack !== undefined && { stack };
  return recordOf(level, message, { ...fields, ...exception }, written);
}

/**
 * A transport for winston that sends each record over OTLP, with its severity and the trace in which it was logged,
 * while a setup has `otlp: { logs: true }`. It takes the logger's level.
 *
 * @example
 * ```js
 * import { winstonTransport } from 'otel-observation/node';
 * import winston from 'winston';
 *
 * const logger = winston.createLogger({ transports: [new winston.transports.Console(), winstonTransport()] });
 * logger.info('paid', { order: 42 });
 * ```
 */
// biome-ignore lint/suspicious/noExplicitAny: winston's type for a transport is a class of its own package
export function winstonTransport(): any {
  const { Writable } = require('node:stream') as typeof import('node:stream');
  const contexts = new WeakMap<object, Context>();
  let parent: WinstonLogger | undefined;
  const log = (info: WinstonInfo, done: () => void): void => {
    try {
      const level = String(info[WINSTON_LEVEL] ?? info.level);
      const isEnabled = !parent || (parent.levels[parent.level] ?? Infinity) >= (parent.levels[level] ?? Infinity);
      if (!isEnabled || logSink.emit === undefined || isOfLogHandler(info)) return;
      logSink.emit('winston', recordOfWinston(info, level, contexts.get(info) ?? ROOT_CONTEXT));
    } finally {
      done();
    }
  };
  const stream = new Writable({ objectMode: true, write: (info, _encoding, done) => log(info, done) });
  // When another transport falls behind, a record gets here later and in another request's context.
  stream.on('pipe', (logger: WinstonLogger) => {
    parent = logger;
    const undo = wrapMethod(
      logger,
      'write',
      (write) =>
        function (this: unknown, ...args: unknown[]) {
          if (logSink.emit !== undefined && isRecord(args[0])) contexts.set(args[0], context.active());
          return write.apply(this, args);
        },
    );
    stream.once('unpipe', undo);
  });
  explicitSenders.set(stream, true);
  return Object.assign(stream, { name: 'otlp', log });
}
