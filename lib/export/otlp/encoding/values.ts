import { classNameOf, messageOf } from '../../../base/errors';

/** What OTLP's `AnyValue` can hold. */
export type PlainValue =
  string | number | bigint | boolean | undefined | Uint8Array | PlainValue[] | { [key: string]: PlainValue };

const DEEPEST = 16;
/** Objects that share members can stand for far more values than they hold. */
const MOST_VALUES = 100_000;

function fieldsOf(value: object): [unknown, unknown][] {
  if (value instanceof Map) return [...value];
  if (value instanceof Error) return Object.entries({ type: classNameOf(value), message: messageOf(value) });
  return Object.entries(value);
}

/** A copy of any value as plain data, whose strings have passed `clean`. Never throws. */
export function plainValueOf(given: unknown, clean: (text: string) => string = String): PlainValue {
  const ancestors: object[] = [];
  let values = 0;
  const copyOfObject = (value: object): PlainValue => {
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === 'function') return copy(toJSON.call(value));
    if (Array.isArray(value) || value instanceof Set) return Array.from(value, copy);
    return Object.fromEntries(fieldsOf(value).map(([key, member]) => [clean(String(key)), copy(member)]));
  };
  const copy = (value: unknown): PlainValue => {
    values++;
    if (typeof value === 'string' || typeof value === 'symbol') return clean(String(value));
    if (typeof value === 'function' || value === null) return undefined;
    if (typeof value !== 'object') return value as PlainValue;
    if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    if (ancestors.includes(value)) return '[Circular]';
    if (ancestors.length >= DEEPEST || values > MOST_VALUES) return '[Cut]';
    ancestors.push(value);
    try {
      return copyOfObject(value);
    } catch {
      return '[Unreadable]';
    } finally {
      ancestors.pop();
    }
  };
  return copy(given);
}
