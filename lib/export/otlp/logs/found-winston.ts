// Adds trace ids to the lines of winston's loggers, and sends them while a setup sends logs. A format may mask a secret
// in the final text alone, or for one transport alone, so what is sent is the text that a transport writes.
import { stripVTControlCharacters } from 'node:util';
import { context, isSpanContextValid, ROOT_CONTEXT, type SpanContext, trace } from '@opentelemetry/api';
import { attachOnce, wrapMethod } from '../../../base/attach';
import { isRecord } from '../../../base/options';
import { ifSupported } from '../../../base/platform';
import { undoAll } from '../../../base/undo';
import { logSink } from '../../../handlers/logs/log-sink';
import { explicitSenders, isOfLogHandler, recordOfWinston, WINSTON_LEVEL, type WinstonInfo } from './loggers';

interface Transport {
  readonly level?: string;
  readonly silent?: boolean;
}

interface Logger {
  readonly level: string;
  readonly levels: Readonly<Record<string, number>>;
  readonly transports: readonly Transport[];
}

/** What is asked of discovery. */
export interface WinstonSearch {
  observe(attach: () => unknown): void;
  skip(obstacle: string): void;
  givesWayTo(name: string): boolean;
}

const TEXT = Symbol.for('message');

/** Whether the lines of a transport are sent. It has an entry once its `log` is wrapped. */
type Sources = WeakMap<Transport, boolean>;

function send(info: WinstonInfo): void {
  const text = info[TEXT];
  if (typeof text !== 'string' || isOfLogHandler(info)) return;
  const parsed: unknown = text[0] === '{' ? ifSupported(() => JSON.parse(text)) : undefined;
  const written = isRecord(parsed) ? parsed : { message: stripVTControlCharacters(text) };
  const { trace_id, span_id } = info;
  const isCurrent = span_id !== undefined && trace.getSpanContext(context.active())?.spanId === span_id;
  const scope = isCurrent ? context.active() : ROOT_CONTEXT;
  logSink.emit?.('winston', recordOfWinston({ trace_id, span_id, ...written }, String(info[WINSTON_LEVEL]), scope));
}

/** The console, or else the most verbose of the files and streams. What other transports mask cannot be known. */
function sourceOf({ transports, levels, level }: Logger, search: WinstonSearch): Transport | undefined {
  const isSender = (each: object): boolean =>
    explicitSenders.has(each) || each.constructor.name === 'OpenTelemetryTransportV3';
  if (transports.some(isSender) || search.givesWayTo('winston')) return undefined;
  const active = transports.filter((each) => !each.silent);
  const writers = active.filter((each) => 'eol' in each || 'logStream' in each);
  if (writers.length === 0 && active.length > 0) {
    search.skip('a logger without a console, file or stream needs winstonTransport() to send its lines');
  }
  const verbosity = (each: Transport): number => levels[each.level ?? level] ?? 0;
  writers.sort((a, b) => verbosity(b) - verbosity(a));
  return writers.find((each) => 'stderrLevels' in each) ?? writers[0];
}

function chooseSource(logger: Logger, sources: Sources, search: WinstonSearch): void {
  const source = sourceOf(logger, search);
  for (const other of logger.transports) if (sources.has(other)) sources.set(other, other === source);
  if (source === undefined || sources.has(source)) return;
  sources.set(source, true);
  const follow = (): (() => void) =>
    wrapMethod(
      source,
      'log',
      (log) =>
        function (...args) {
          if (logSink.emit !== undefined && sources.get(source)) ifSupported(() => send(args[0]));
          return log.apply(this, args);
        },
    );
  search.observe(() => attachOnce(source, 'otel-observation.winston-transport.v1', follow));
}

/** The getters and methods of a class, as those of a `DOMException`, may read private fields, which a copy lacks. */
function canBeCopied(info: object): boolean {
  for (let link = Object.getPrototypeOf(info); link !== null; link = Object.getPrototypeOf(link)) {
    if (link === Object.prototype || link === Error.prototype) break;
    const members = Object.entries(Object.getOwnPropertyDescriptors(link));
    if (members.some(([key, { get, value }]) => get || (key !== 'constructor' && typeof value === 'function')))
      return false;
  }
  return true;
}

/** Follows all loggers that inherit from this prototype. Returns the undo. */
export function followWinston(prototype: object, search: WinstonSearch): () => void {
  // When a transport falls behind, a record is formatted later and in another request's context.
  const spans = new WeakMap<object, SpanContext>();
  const sources: Sources = new WeakMap();
  /** The record that has ids while it is formatted. It may be the application's own object, which must not keep them. */
  let lent: WinstonInfo | undefined;
  const takeBack = (info: WinstonInfo): void => {
    Reflect.deleteProperty(info, 'trace_id');
    Reflect.deleteProperty(info, 'span_id');
    lent = undefined;
  };

  const noteSpan = (): (() => void) =>
    wrapMethod(
      prototype,
      'write',
      (write) =>
        function (...args) {
          const ids = trace.getSpanContext(context.active());
          if (ids !== undefined && isSpanContextValid(ids) && isRecord(args[0])) spans.set(args[0], ids);
          return write.apply(this, args);
        },
    );
  const lendIds = (): (() => void) =>
    wrapMethod(
      prototype,
      '_transform',
      (transform) =>
        function (info, ...rest) {
          const ids = spans.get(info);
          spans.delete(info);
          if (ids === undefined || 'trace_id' in info || 'span_id' in info || !Object.isExtensible(info)) {
            return transform.call(this, info, ...rest);
          }
          const outer = lent;
          lent = Object.assign(info, { trace_id: ids.traceId, span_id: ids.spanId });
          try {
            return transform.call(this, info, ...rest);
          } finally {
            if (lent === info) takeBack(info);
            lent = outer;
          }
        },
    );
  const handOn = (): (() => void) =>
    wrapMethod(
      prototype,
      'push',
      (push) =>
        function (info, ...rest) {
          if (logSink.emit !== undefined) ifSupported(() => chooseSource(this, sources, search));
          if (lent === undefined || info !== lent || !canBeCopied(info)) return push.call(this, info, ...rest);
          const copy = Object.create(Object.getPrototypeOf(info), Object.getOwnPropertyDescriptors(info));
          // An error's stack may be an accessor that answers only for the error itself.
          if (info instanceof Error) Object.defineProperty(copy, 'stack', { value: info.stack, writable: true });
          takeBack(info);
          return push.call(this, copy, ...rest);
        },
    );
  return attachOnce(prototype, 'otel-observation.winston.v1', () => undoAll([noteSpan(), lendIds(), handOn()]));
}
