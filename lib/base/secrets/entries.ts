// Secrets whose key is itself a value, as in a list of headers or the environment of a container.
import { namesSecret } from './pairs';
import { ENDS, matchAt, type Secret, valueAt } from './values';

/** As in `["Authorization","Basic x"]`, up to the second member. */
const TUPLE = /\[(?:\s|\\{1,16}n){0,40}(\\{0,16}["'])([\w.-]{1,60})\1,(?:\s|\\{1,16}n){0,40}(?=\1)/y;
const MORE_MEMBERS = /\\{0,16}["'],/y;
/** As in `{"name":"DB_PASSWORD","value":"x"}` or its YAML, from the first colon up to the value. */
const NAME_AND_VALUE =
  /(?<=\b(?:name|key)\\{0,16}["']?): ?(\\{0,16}["']|)([\w.-]{1,60})\1,?(?:\s|\\{1,16}n){0,40}(\\{0,16}["']|)value\3: ?/iy;

function valueAfter(entry: RegExp, text: string, at: number): Secret | undefined {
  entry.lastIndex = at;
  const match = entry.exec(text);
  return match && namesSecret(match[2] as string) ? valueAt(text, at + match[0].length, ENDS.field) : undefined;
}

/** A longer list, such as that of a form's fields, holds only names. */
export function secretOfTuple(text: string, at: number): Secret | undefined {
  const secret = valueAfter(TUPLE, text, at);
  return secret && matchAt(MORE_MEMBERS, text, secret.end) === '' ? secret : undefined;
}

export function secretOfNamedValue(text: string, at: number): Secret | undefined {
  return valueAfter(NAME_AND_VALUE, text, at);
}
