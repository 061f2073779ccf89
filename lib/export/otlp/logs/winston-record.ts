// Turns a line of winston into a record. A format may mask a secret in the final text alone, so the text is what counts.
import { stripVTControlCharacters } from 'node:util';
import type { Context } from '@opentelemetry/api';
import { isRecord } from '../../../base/options';
import { ifSupported } from '../../../base/platform';
import { exceptionAttributes } from '../../../handlers/exception';
import { logSink } from '../../../handlers/logs/log-sink';
import { withoutMessages } from '../encoding/logged-errors';
import { type GivenErrors, givenErrorsOf } from './given-errors';
import { exceptionFields, isOfLogHandler, recordOf } from './loggers';

export type WinstonInfo = Record<string | symbol, unknown>;
type Fields = Record<string, unknown>;

const LEVEL = Symbol.for('level');
const TEXT = Symbol.for('message');
const DEEPEST = 8;

export function levelOf(info: WinstonInfo): string {
  return String(info[LEVEL] ?? info.level);
}

function plain(value: unknown): unknown {
  return typeof value === 'string' ? stripVTControlCharacters(value) : value;
}

/** Whether `part` is in the text, other than within a longer word or number. */
function hasWhole(text: string, part: string): boolean {
  if (part === '') return true;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + part.length)) {
    if (!/\w/.test(text.charAt(at - 1) + text.charAt(at + part.length))) return true;
  }
  return false;
}

/** Whether the text has all that the value holds, so that no format has masked any of it or left it out. */
function shows(text: string, given: unknown, ancestors: readonly unknown[] = []): boolean {
  const value = isRecord(given) && typeof given.toJSON === 'function' ? given.toJSON() : given;
  if (value === undefined || value === null || typeof value === 'function' || ancestors.includes(given)) return true;
  if (typeof value !== 'object') {
    const part = stripVTControlCharacters(String(value));
    return [part, JSON.stringify(part).slice(1, -1), JSON.stringify(String(value))].some((form) =>
      hasWhole(text, form),
    );
  }
  if (ancestors.length >= DEEPEST || (Symbol.iterator in value && !Array.isArray(value))) return false;
  return Object.values(value).every((member) => shows(text, member, [...ancestors, given]));
}

/** The message and those fields that a line of text shows. Without the message, it is the line. */
function fieldsInText(info: WinstonInfo, text: string): Fields {
  if (info.message === undefined || !shows(text, info.message)) return { message: text };
  // An error has more than its properties, which `addErrors` decides on.
  const shown = Object.entries(info).filter(([, value]) => !(value instanceof Error) && shows(text, value));
  return { ...Object.fromEntries(shown), message: info.message };
}

/** JSON has `{}` for an error. Its stack is added, unless the line has masked or dropped anything. */
function addErrors(fields: Fields, info: WinstonInfo, text: string | undefined): void {
  const isBare = (value: unknown): boolean => value instanceof Error && !('toJSON' in value);
  const keys = Object.keys(info).filter((key) => isBare(info[key]));
  if (keys.length === 0 && !isBare(info)) return;
  const { level: _level, timestamp: _timestamp, ...given } = info;
  if (text !== undefined && !shows(text, given)) return;
  if (isBare(info)) {
    fields.message ??= info.message;
    Object.assign(fields, exceptionAttributes(info));
  }
  for (const key of keys) {
    const written = fields[key];
    const isAsJson = isRecord(written) && Object.keys(written).length === Object.keys(info[key] as Error).length;
    if (text !== undefined && !(isAsJson || (written === undefined && text.includes(`"${key}":{`)))) continue;
    const exception = exceptionAttributes(info[key]);
    const stack = fields['exception.stacktrace'];
    if (stack === undefined) Object.assign(fields, exception);
    else if (key === 'cause')
      fields['exception.stacktrace'] = `${stack}\nCaused by: ${exception['exception.stacktrace']}`;
    else fields[key] = info[key];
  }
}

/**
 * For `errorMessages: false`: takes the errors out of `attributes`, and returns the body. A line of text may spell an
 * error in any way, so only the application's own message and the frames are kept of it, as far as it shows them.
 */
function withoutErrors(errors: GivenErrors, body: unknown, attributes: Fields, text: string | undefined): unknown {
  for (const key of errors.fields) delete attributes[key];
  // `format.metadata()` and `format.logstash()` move the fields into a member.
  for (const key of ['metadata', '@fields']) {
    const moved = attributes[key];
    if (!isRecord(moved)) continue;
    attributes[key] = Object.fromEntries(Object.entries(moved).filter(([name]) => !errors.fields.includes(name)));
  }
  const stack = attributes['exception.stacktrace'];
  if (typeof stack === 'string') attributes['exception.stacktrace'] = withoutMessages(stack, errors.messages);
  delete attributes['exception.message'];
  if (typeof body !== 'string') return body;
  if (body !== text) return withoutMessages(body, errors.messages);
  const frames = errors.frames.split('\n').filter((frame) => frame !== '' && body.includes(frame));
  if (frames.length > 0) attributes['exception.stacktrace'] ??= ['Error', ...frames].join('\n');
  return errors.said.split('?').every((part) => hasWhole(body, part.trim())) ? errors.said : '?';
}

/**
 * Sends what a transport is given. `isOurs` is for `winstonTransport`, which writes no line itself: it keeps the message
 * and the fields of a text apart, and spells out errors.
 */
export function sendWinstonLine(info: WinstonInfo, written: Context, isOurs: boolean): void {
  if (logSink.emit === undefined || isOfLogHandler(info)) return;
  const line = plain(info[TEXT]);
  // `format.errors()` sets the message as the text, where no later format makes a line.
  const isUnformatted = isOurs && line === plain(info.message) && 'stack' in info;
  const text = typeof line === 'string' && !isUnformatted ? line : undefined;
  if (text === undefined && !isOurs) return;
  const json: unknown = text?.[0] === '{' ? ifSupported(() => JSON.parse(text)) : undefined;
  const ofText = (): Fields => (text === undefined ? info : isOurs ? fieldsInText(info, text) : { message: text });
  const { level: _level, timestamp: _timestamp, stack, ...fields } = isRecord(json) ? json : ofText();
  if (typeof stack === 'string') Object.assign(fields, exceptionFields(undefined, plain(fields.message), stack));
  else if (stack !== undefined) fields.stack = stack;
  if (isOurs) ifSupported(() => addErrors(fields, info, text));
  // `format.logstash()` has a key of its own.
  const { [fields.message === undefined ? '@message' : 'message']: body, ...attributes } = fields;
  const errors = givenErrorsOf(written);
  const said = errors ? withoutErrors(errors, plain(body), attributes, text) : plain(body);
  logSink.emit('winston', recordOf(levelOf(info), said, attributes, written));
}
