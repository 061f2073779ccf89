// Turns a line of pino into a record, for `pinoStream` and for discovery.
import { hostname } from 'node:os';
import { context } from '@opentelemetry/api';
import { isRecord, requireOption } from '../../../base/options';
import { ifSupported } from '../../../base/platform';
import { type LogRecord, logSink } from '../../../handlers/logs/log-sink';
import { withoutPinoErrors } from './given-errors';
import { exceptionFields, explicitSenders, isOfLogHandler, recordOf } from './loggers';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
const WANTS_METADATA = Symbol.for('pino.metadata');
/** What pino and its `multistream` call on a destination, besides `write`. */
const METHODS = ['flush', 'flushSync', 'end', 'emit'];

/** What pino knows of the line that it writes, under the names that it gives a stream. Lines from elsewhere have none. */
export interface PinoMetadata {
  lastLogger?: { readonly levels?: { readonly labels: Readonly<Record<number, string>> } } | undefined;
  lastLevel?: number | undefined;
  lastTime?: string | undefined;
  lastMsg?: unknown;
  lastObj?: unknown;
}

interface Keys {
  readonly messageKey?: string;
  readonly errorKey?: string;
  readonly nestedKey?: string;
}

const keysByRoot = new WeakMap<object, Keys>();
let host: string | undefined;

/** Each copy of pino has symbols of its own for these options. A child inherits them from its root. */
function keysOf(logger: object | null | undefined): Keys {
  if (!logger) return {};
  const known = keysByRoot.get(logger);
  if (known !== undefined) return known;
  const symbols = Object.getOwnPropertySymbols(logger);
  const read = (name: string): string | undefined => {
    const symbol = symbols.find(({ description }) => description === `pino.${name}`);
    return symbol && Reflect.get(logger, symbol);
  };
  const messageKey = read('messageKey');
  if (messageKey === undefined) return keysOf(Object.getPrototypeOf(logger));
  const keys = { messageKey, errorKey: read('errorKey'), nestedKey: read('nestedKey') };
  keysByRoot.set(logger, keys);
  return keys;
}

/** Takes a serialized error out of `holder`, but for its further properties. */
function takeException(holder: Record<string, unknown>, key: string): Record<string, unknown> | undefined {
  const error = holder[key];
  if (!isRecord(error) || typeof error.stack !== 'string') return undefined;
  const { type, message, stack, ...more } = error;
  if (Object.keys(more).length === 0) delete holder[key];
  else holder[key] = more;
  return exceptionFields(type, message, stack);
}

export function recordOfPino(line: string, metadata: PinoMetadata): LogRecord | undefined {
  const { lastLogger, lastLevel, lastTime, lastObj } = metadata;
  const json: unknown = ifSupported(() => JSON.parse(line));
  const keys = keysOf(lastLogger);
  const parsed = isRecord(json) ? json : { [keys.messageKey ?? 'msg']: line.trimEnd() };
  const nested = keys.nestedKey ? parsed[keys.nestedKey] : undefined;
  if (isOfLogHandler(isRecord(nested) ? nested : parsed)) return undefined;
  const messageKey = [keys.messageKey ?? 'msg'].find((key) => key in parsed) ?? 'message';
  const { [messageKey]: body, ...fields } = parsed;

  const level = lastLevel ?? fields.level;
  const nearest = typeof level === 'number' ? Math.min(Math.max(Math.floor(level / 10), 1), 6) : undefined;
  const name = String(lastLogger?.levels?.labels[Number(level)] ?? (nearest ? LEVELS[nearest - 1] : level) ?? '');
  // The record and its resource tell of these. A field of the application's that has such a name stays.
  if (fields.level === level || String(fields.level).toLowerCase() === name.toLowerCase()) delete fields.level;
  if (lastTime === undefined || `:${lastTime}`.endsWith(`:${JSON.stringify(fields.time)}`)) delete fields.time;
  if (fields.pid === process.pid) delete fields.pid;
  host ??= ifSupported(hostname);
  if (fields.hostname === host) delete fields.hostname;

  const said = withoutPinoErrors(body, isRecord(nested) ? nested : fields, lastObj);
  const errorKey = keys.errorKey ?? 'err';
  Object.assign(fields, takeException(fields, errorKey) ?? (isRecord(nested) && takeException(nested, errorKey)));
  const record = recordOf(name, said, fields, context.active());
  record.severityNumber ??= nearest && nearest * 4 - 3;
  return record;
}

/** Like pino's own standard output, this falls silent when the reader of the pipe has gone. */
function outlivingItsReader(output: NodeJS.WriteStream): PinoStream {
  let isClosed = false;
  const written = (error?: NodeJS.ErrnoException | null): void => {
    if (error?.code !== 'EPIPE' || isClosed) return;
    isClosed = true;
    output.once('error', () => {});
  };
  return { write: (line) => isClosed || output.write(line, written) };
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
  const isStandard = next !== undefined && 'fd' in next && (next === process.stdout || next === process.stderr);
  const output = isStandard ? outlivingItsReader(next as unknown as NodeJS.WriteStream) : next;
  const members = (next ?? {}) as Record<string | symbol, ((...args: unknown[]) => unknown) | undefined>;
  const methods = METHODS.filter((name) => typeof members[name] === 'function');
  const stream: PinoStream & PinoMetadata = {
    ...Object.fromEntries(methods.map((name) => [name, (...args: unknown[]) => members[name]?.(...args)])),
    // By `writable`, pino tells a stream from options when it has one argument.
    ...{ writable: true, [WANTS_METADATA]: true },
    write(line) {
      const { lastLogger, lastLevel, lastTime, lastMsg, lastObj } = stream;
      const metadata = { lastLogger, lastLevel, lastTime, lastMsg, lastObj };
      stream.lastLogger = stream.lastLevel = stream.lastTime = stream.lastMsg = stream.lastObj = undefined;
      if (members[WANTS_METADATA]) Object.assign(members, metadata);
      const record = logSink.emit && ifSupported(() => recordOfPino(line, metadata));
      if (record) logSink.emit?.('pino', record);
      explicitSenders.set(globalThis, stream);
      return output?.write(line) ?? true;
    },
  };
  explicitSenders.set(stream, true);
  return stream;
}
