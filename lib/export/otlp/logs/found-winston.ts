// Adds trace ids to the lines of winston's loggers, and sends them while a setup sends logs. A format may mask a secret
// in the final text alone, or for one transport alone, so what is sent is the text that a transport writes.
import { type Context, isSpanContextValid, trace } from '@opentelemetry/api';
import { attachOnce, wrapMethod } from '../../../base/attach';
import { isRecord } from '../../../base/options';
import { ifSupported } from '../../../base/platform';
import { undoAll } from '../../../base/undo';
import { logSink } from '../../../handlers/logs/log-sink';
import { explicitSenders } from './loggers';
import { contextOf, followContexts, type WinstonLogger } from './winston';
import { sendWinstonLine, type WinstonInfo } from './winston-record';

interface Transport {
  readonly level?: string;
  readonly silent?: boolean;
}

interface Logger extends WinstonLogger {
  readonly transports: readonly Transport[];
}

/** What is asked of discovery. */
export interface WinstonSearch {
  observe(attach: () => unknown): void;
  skip(obstacle: string): void;
  givesWayTo(name: string): boolean;
}

/** Whether the lines of a transport are sent. It has an entry once its `log` is wrapped. */
type Sources = WeakMap<Transport, boolean>;

/** A transport takes a record in `_write`, or in `_accept` if it is one of a batch, and gives `log` what its format makes of it. */
function followTransport(source: Transport, sources: Sources): () => void {
  /** Of the record that was taken last, until it is sent. A file that is busy calls its own `log` again. */
  let pending: Context | undefined;
  const before = (method: string, listener: (first: WinstonInfo) => unknown): (() => void) =>
    wrapMethod(
      source,
      method,
      (original) =>
        function (...args) {
          if (logSink.emit !== undefined && sources.get(source)) ifSupported(() => listener(args[0]));
          return original.apply(this, args);
        },
    );
  const send = (info: WinstonInfo): void => {
    const written = pending;
    pending = undefined;
    if (written !== undefined) sendWinstonLine(info, written, false);
  };
  const take = (info: object): void => {
    pending = contextOf(info);
  };
  const batches = '_accept' in source ? [before('_accept', ({ chunk }) => take(chunk as object))] : [];
  return undoAll([before('_write', take), ...batches, before('log', send)]);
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
  const follow = (): (() => void) => followTransport(source, sources);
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

/** `format.metadata()` moves the ids into a member. The transports keep that member, so this gives a copy without them. */
function membersWithoutIds(info: WinstonInfo, spanId: string | undefined): WinstonInfo {
  const members: WinstonInfo = {};
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(info))) {
    if (!isRecord(value) || spanId === undefined || value.span_id !== spanId) continue;
    const { trace_id: _trace, span_id: _span, ...others } = value;
    members[key] = others;
  }
  return members;
}

/** Follows all loggers that inherit from this prototype. Returns the undo. */
export function followWinston(prototype: object, search: WinstonSearch): () => void {
  const sources: Sources = new WeakMap();
  /** The record that has ids while it is formatted. It may be the application's own object, which must not keep them. */
  let lent: WinstonInfo | undefined;
  const takeBack = (info: WinstonInfo): void => {
    lent = undefined;
    const spanId = trace.getSpanContext(contextOf(info))?.spanId;
    if (!('span_id' in info)) ifSupported(() => Object.assign(info, membersWithoutIds(info, spanId)));
    Reflect.deleteProperty(info, 'trace_id');
    Reflect.deleteProperty(info, 'span_id');
  };

  const lendIds = (): (() => void) =>
    wrapMethod(
      prototype,
      '_transform',
      (transform) =>
        function (info, ...rest) {
          const ids = trace.getSpanContext(contextOf(info));
          if (
            !ids ||
            !isSpanContextValid(ids) ||
            'trace_id' in info ||
            'span_id' in info ||
            !Object.isExtensible(info)
          ) {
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
  return attachOnce(prototype, 'otel-observation.winston.v1', () =>
    undoAll([followContexts(prototype), lendIds(), handOn()]),
  );
}
