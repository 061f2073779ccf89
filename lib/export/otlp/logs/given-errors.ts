// For `errorMessages: false`. A serializer or a format may write an error in any shape, so the errors of a record are
// read from what the application gave to the logger.
import { type Context, createContextKey } from '@opentelemetry/api';
import { classNameOf, codeOf, errorRecording, framesOf, ownMessageOf } from '../../../base/errors';
import { isRecord } from '../../../base/options';
import { ifSupported } from '../../../base/platform';
import { errorsIn } from '../../../handlers/exception';
import { messageInStack, withoutMessages } from '../encoding/logged-errors';

type Fields = Record<string | symbol, unknown>;

const SPLAT = Symbol.for('splat');
const GIVEN_ERRORS = createContextKey('otel-observation.given-errors');
const KEPT_FIELDS = ['message', 'stack', 'name', 'trace_id', 'span_id'];

/** The errors of one record of winston, before its formats. */
export interface GivenErrors {
  readonly messages: readonly string[];
  /** The properties of an error that winston has made fields of the record. */
  readonly fields: readonly string[];
  /** The record's message, without those of the errors. */
  readonly said: string;
  readonly frames: string;
}

/** A child logger of winston copies an error into a plain object. */
function isError(value: unknown): value is Fields {
  return value instanceof Error || (isRecord(value) && typeof value.stack === 'string');
}

/** Longest first, since the message of an error may quote that of its cause. */
function messagesOf(errors: Fields[]): string[] {
  return errors
    .flatMap(errorsIn)
    .flatMap(([, error]) => [ownMessageOf(error), messageInStack(String(Object(error).stack)) ?? ''])
    .sort((a, b) => b.length - a.length);
}

/** Leaves the class and code of each error in the object that pino was given. Returns the body without their messages. */
export function withoutPinoErrors(body: unknown, fields: Fields, given: unknown): unknown {
  if (!errorRecording.omitsMessages || !isRecord(given)) return body;
  const errors = Object.entries(given).filter((entry): entry is [string, Error & Fields] => entry[1] instanceof Error);
  for (const [key, error] of errors) {
    if (!(key in fields)) continue;
    const written = fields[key];
    const { type = classNameOf(error), message, stack } = isError(written) ? written : ({} as Fields);
    const code = codeOf(error) === undefined ? undefined : error.code;
    // The encoder needs the message to tell it from the frames, and then removes it.
    fields[key] = { type, ...(code !== undefined && { code }), ...(stack !== undefined && { message, stack }) };
  }
  return typeof body === 'string' ? withoutMessages(body, messagesOf(errors.map(([, error]) => error))) : body;
}

function errorsOfWinston(info: Fields, defaultMeta: object): GivenErrors | undefined {
  const splat = Array.isArray(info[SPLAT]) ? info[SPLAT] : [];
  const spread = (splat.length > 0 ? splat : [info]).filter(isError);
  const errors = [...spread, ...Object.values(info).filter(isError)];
  const [first] = errors;
  if (first === undefined) return undefined;
  const messages = messagesOf(errors);
  const fieldsOf = (error: Fields): string[] =>
    Object.keys(error).filter(
      (key) => !(KEPT_FIELDS.includes(key) || key in defaultMeta || (key === 'code' && codeOf(error))),
    );
  return {
    messages,
    fields: spread.filter((each) => each instanceof Error).flatMap(fieldsOf),
    said: typeof info.message === 'string' ? withoutMessages(info.message, messages) : '?',
    frames: framesOf(String(first.stack), ownMessageOf(first)),
  };
}

/** The context in which winston writes a record, which then carries the record's errors past the formats. */
export function withGivenErrors(written: Context, info: unknown, logger: { defaultMeta?: unknown }): Context {
  if (!errorRecording.omitsMessages || !isRecord(info)) return written;
  const errors = ifSupported(() => errorsOfWinston(info, Object(logger.defaultMeta)));
  return errors === undefined ? written : written.setValue(GIVEN_ERRORS, errors);
}

export function givenErrorsOf(written: Context): GivenErrors | undefined {
  return written.getValue(GIVEN_ERRORS) as GivenErrors | undefined;
}
