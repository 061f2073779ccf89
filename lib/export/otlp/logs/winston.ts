import { type Context, context, ROOT_CONTEXT } from '@opentelemetry/api';
import { wrapMethod } from '../../../base/attach';
import { isRecord, requireKnownKeys, requireOption } from '../../../base/options';
import { undoAll } from '../../../base/undo';
import { warn } from '../../../base/warnings';
import { withGivenErrors } from './given-errors';
import { explicitSenders } from './loggers';
import { levelOf, sendWinstonLine, type WinstonInfo } from './winston-record';

const contexts = new WeakMap<object, Context>();

/** The context in which a record was logged, before or after the logger's format. */
export function contextOf(info: object): Context {
  return contexts.get(info) ?? ROOT_CONTEXT;
}

/**
 * Keeps `contextOf` for a logger, or for all that inherit from a prototype. When a transport falls behind, a record is
 * formatted later and in another request's context, and a format may give another object. Returns the undo.
 */
export function followContexts(logger: object): () => void {
  let formatting = ROOT_CONTEXT;
  const note = (info: unknown, written: Context): void => {
    if (!isRecord(info)) return;
    if (written === ROOT_CONTEXT) contexts.delete(info);
    else contexts.set(info, written);
  };
  const noting = (method: string, written: (info: unknown, logger: object) => Context): (() => void) =>
    wrapMethod(
      logger,
      method,
      (original) =>
        function (...args) {
          note(args[0], written(args[0], this));
          return original.apply(this, args);
        },
    );
  const undoTransform = wrapMethod(
    logger,
    '_transform',
    (transform) =>
      function (...args) {
        const outer = formatting;
        formatting = contextOf(args[0]);
        try {
          return transform.apply(this, args);
        } finally {
          formatting = outer;
        }
      },
  );
  const ofWrite = (info: unknown, writer: object): Context => withGivenErrors(context.active(), info, writer);
  return undoAll([undoTransform, noting('write', ofWrite), noting('push', () => formatting)]);
}

export interface WinstonLogger {
  readonly level: string;
  readonly levels: Readonly<Record<string, number>>;
}

/**
 * A transport for winston that sends each record over OTLP, with its severity and the trace in which it was logged,
 * while a setup has `otlp: { logs: true }`. It gets the line after the logger's format, and what that masks stays
 * masked. `level`, `silent` and `format` work as for any transport.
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
export function winstonTransport(
  options: { level?: string | undefined; silent?: boolean | undefined; format?: object | undefined } = {},
  // biome-ignore lint/suspicious/noExplicitAny: winston's type for a transport is a class of its own package
): any {
  requireKnownKeys(options, ['level', 'silent', 'format'], 'the options of winstonTransport');
  const { level, silent } = options;
  const format = options.format as { transform(info: WinstonInfo, options: unknown): unknown; options?: unknown };
  requireOption(typeof (level ?? '') === 'string', 'level of winstonTransport', "a level, such as 'warn'", level);
  requireOption(typeof (silent ?? true) === 'boolean', 'silent of winstonTransport', 'true or false', silent);
  const isFormat = format === undefined || typeof format?.transform === 'function';
  requireOption(isFormat, 'format of winstonTransport', 'a format, such as winston.format.json()', format);

  let parent: WinstonLogger | undefined;
  const send = (info: WinstonInfo): void => {
    const { level = parent?.level, silent, format } = transport;
    const isEnabled = !parent || !level || Number(parent.levels[level]) >= Number(parent.levels[levelOf(info)]);
    if (silent || !isEnabled) return;
    const formatted = format ? format.transform({ ...info }, format.options) : info;
    if (isRecord(formatted)) sendWinstonLine(formatted, contextOf(info), true);
  };
  const log = (info: WinstonInfo, done: () => void): void => {
    try {
      send(info);
    } catch (cause) {
      warn(
        'option-failed',
        'winstonTransport',
        'A record of winston could not be formatted or read, and was not sent.',
        cause,
      );
    }
    done();
  };
  const streams = require('node:stream') as typeof import('node:stream');
  const stream = new streams.Writable({ objectMode: true, write: (info, _encoding, done) => log(info, done) });
  const transport = Object.assign(stream, { name: 'otlp', log, level, silent, format });
  stream.on('pipe', (logger: WinstonLogger) => {
    parent = logger;
    const undo = followContexts(logger);
    const leave = (source: unknown): void => {
      if (source !== logger) return;
      stream.off('unpipe', leave);
      undo();
    };
    stream.on('unpipe', leave);
  });
  explicitSenders.set(stream, true);
  return transport;
}
