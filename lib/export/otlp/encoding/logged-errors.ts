// A logger turns an error into plain fields, so its shape is all that tells what it was.
import { codeOf, errorRecording, framesOf, ownMessageOf } from '../../../base/errors';
import { redact } from '../../../base/redact';
import type { PlainValue } from './values';

type Fields = Record<string, unknown>;

/** For each library, two fields that its errors have together. */
// biome-ignore format: a table
const SIGNS = [
  ['severity', 'routine'], ['sqlState', 'sqlMessage'], ['driverError', 'query'], ['original', 'sql'],
  ['keyPattern', 'keyValue'], ['errorResponse', 'code'], ['writeErrors', 'code'], ['validationErrors', 'results'],
  ['numAffected', 'filter'], ['stringValue', 'kind'], ['properties', 'kind'], ['clientVersion', 'meta'],
] as const;
/** Signs that an application's own fields may have as well, so they count only beside a stack or an error's `type`. */
// biome-ignore format: a table
const WEAK_SIGNS = [
  ['query', 'params'], ['query', 'filter'], ['details', 'metadata'], ['command', 'args'], ['errors', '_message'],
] as const;
/** The fields of those errors that hold values, or statements with values. */
const DATA = new Set(
  `detail hint where internalQuery internal_query query sql sqlMessage parameters params args bindings fields errors
  aggregateErrors keyValue errorResponse errmsg errInfo writeErrors validationErrors result results rawResult filter value
  stringValue properties reason meta details metadata`.split(/\s+/),
);
/** Where loggers put an error, whose stack a serializer may have taken away. */
const ERROR_KEYS = new Set(['err', 'error', 'exception', 'cause']);
const SHORTEST_COPY = 8;
const DEEPEST = 16;
const MOST_OBJECTS = 10_000;

function isPlain(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value);
}

function isOfLibrary(fields: Fields, isError: boolean): boolean {
  const has = ([one, other]: readonly [string, string]): boolean => one in fields && other in fields;
  return SIGNS.some(has) || (isError && WEAK_SIGNS.some(has));
}

function stackWithout(message: unknown, stack: unknown, type: unknown): string {
  return `${typeof type === 'string' ? type : 'Error'}${framesOf(String(stack), String(message ?? ''))}`;
}

export function messageInStack(stack: string): string | undefined {
  return /^[^\n:]{0,100}: ([\s\S]*?)(?=\n {4}at |$)/.exec(stack)?.[1];
}

/** The text with `?` for each message. A short one is in other words by chance, so it counts only at the text's end. */
export function withoutMessages(text: string, messages: readonly string[]): string {
  return messages.reduce((plain, message) => {
    if (message.length >= SHORTEST_COPY) return plain.replaceAll(message, '?');
    return message !== '' && ` ${plain}`.endsWith(` ${message}`) ? `${plain.slice(0, -message.length)}?` : plain;
  }, text);
}

/** Changes the copies of one record's fields. It notes the messages that it removes, since a logger repeats them. */
class ErrorFields {
  readonly messages: string[] = [];
  private objects = 0;

  note(message: unknown): void {
    if (typeof message !== 'string' || message === '') return;
    // pino joins the messages of an error and its causes, and repeats only the first.
    this.messages.push(message);
    for (let at = message.lastIndexOf(': ', 2000); at > 0; at = message.lastIndexOf(': ', at - 1)) {
      this.messages.push(message.slice(0, at));
    }
  }

  visit(value: unknown, key: string, depth: number): void {
    if (!isPlain(value) || depth > DEEPEST || this.objects++ > MOST_OBJECTS) return;
    const hasStack = typeof (value.stack ?? value['exception.stacktrace']) === 'string';
    const isError = hasStack || ERROR_KEYS.has(key);
    if (isOfLibrary(value, isError)) {
      for (const name of Object.keys(value)) if (DATA.has(name)) value[name] = '?';
    }
    // The error of a Redis command.
    if (isError && isPlain(value.command) && 'args' in value.command) value.command.args = '?';
    if (errorRecording.omitsMessages && isError && depth > 0 && !Array.isArray(value)) this.strip(value);
    for (const [name, member] of Object.entries(value)) this.visit(member, name, depth + 1);
  }

  private strip(error: Fields): void {
    const { type, name, message, stack } = error;
    this.note(message);
    for (const key of Object.keys(error)) {
      const isKept = key === 'type' || key === 'name' || (key === 'code' && codeOf(error) !== undefined);
      if (!isKept) delete error[key];
    }
    if (typeof stack === 'string') error.stack = stackWithout(message, stack, type ?? name);
  }

  without(value: PlainValue): PlainValue {
    if (typeof value !== 'string') return value;
    const plain = withoutMessages(value, this.messages);
    // Of a stack that was logged as text, nobody can tell where the message begins.
    const frames = framesOf(plain, '');
    return frames === '' ? plain : `?${frames}`;
  }
}

/**
 * Takes what a database quoted out of the errors in a log record, and under `errorMessages: false` all but their class,
 * code and frames. It changes `attributes`, which must be a copy, and returns the body.
 */
export function cleanLoggedErrors(body: PlainValue, attributes: Fields, exception: unknown): PlainValue {
  const errors = new ErrorFields();
  errors.visit(attributes, '', 0);
  errors.visit(body, '', 1);
  if (!errorRecording.omitsMessages) return body;
  const { 'exception.type': type, 'exception.message': message } = attributes;
  if (exception !== undefined) errors.note(redact(ownMessageOf(exception)));
  if (exception === undefined || message !== codeOf(exception)) {
    errors.note(message);
    delete attributes['exception.message'];
  }
  for (const key of ['exception.stacktrace', 'stack']) {
    const stack = attributes[key];
    if (typeof stack !== 'string') continue;
    errors.note(messageInStack(stack));
    attributes[key] = stackWithout(message, stack, type);
  }
  for (const key of ERROR_KEYS) if (typeof attributes[key] === 'string') attributes[key] = '?';
  return errors.without(body);
}
