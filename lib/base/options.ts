import { classNameOf, messageOf } from './errors';
import { inspect } from './platform';
import { redactUpTo } from './redact';
import { isSecretKey } from './secrets/keys';
import { cut } from './text';

const LONGEST_SHOWN = 200;

/** The longest delay that Node's timers take. */
export const LONGEST_MILLIS: number = 2 ** 31 - 1;

const MOST_SHOWN = 10;

function placeholder(name: string): object {
  const print = (): string => `[${name}]`;
  return { [Symbol.for('nodejs.util.inspect.custom')]: print, toJSON: print };
}

/** A copy to print, in which the values of secret keys and of headers are hidden, and text is redacted. */
function withoutSecrets(value: unknown, depth: number, isSecret: boolean): unknown {
  if (typeof value === 'string') return isSecret ? 'REDACTED' : redactUpTo(value, LONGEST_SHOWN);
  if (typeof value !== 'object' || value === null || value instanceof RegExp || value instanceof Date) return value;
  if (value instanceof URL) return redactUpTo(value.href, LONGEST_SHOWN);
  if (value instanceof Error) return `${classNameOf(value)}: ${messageOf(value)}`;
  if (Array.isArray(value))
    return depth > 1 ? [] : value.slice(0, MOST_SHOWN + 1).map((item) => withoutSecrets(item, depth + 1, isSecret));
  // An instance may print what it likes, such as its headers, so only its class is told.
  const name = classNameOf(value);
  if (name !== '_OTHER' || depth > 1) return placeholder(name === '_OTHER' ? 'Object' : name);
  const entries = Object.entries(value).slice(0, MOST_SHOWN);
  return Object.fromEntries(
    entries.map(([key, its]) => [
      key,
      withoutSecrets(its, depth + 1, isSecret || key === 'headers' || isSecretKey(key)),
    ]),
  );
}

/** A short, single-line rendering of any value, for messages. Credentials are left out. Never throws. */
export function show(value: unknown): string {
  try {
    return cut(inspect(withoutSecrets(value, 0, false)), LONGEST_SHOWN, '…');
  } catch {
    return 'an unprintable value';
  }
}

/** Whether a value is an object, and neither `null` nor an array. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  try {
    return typeof value === 'object' && value !== null && !Array.isArray(value);
  } catch {
    // A revoked proxy.
    return false;
  }
}

export function isMillis(value: unknown): boolean {
  return typeof value === 'number' && value > 0 && value <= LONGEST_MILLIS;
}

/** Throws for wrong configuration: "`option` must be `expected`, but is `value`." */
export function requireOption(valid: boolean, option: string, expected: string, value: unknown): asserts valid {
  if (!valid) throw new TypeError(`otel-observation: ${option} must be ${expected}, but is ${show(value)}.`);
}

/** Throws unless the option is a function. */
export function requireFunction(value: unknown, option: string): void {
  requireOption(typeof value === 'function', option, 'a function', value);
}

/** Throws unless the option is `true` or `false`. */
export function requireBoolean(value: unknown, option: string): void {
  requireOption(typeof value === 'boolean', option, 'true or false', value);
}

/** Throws unless the option is a string that is not empty. */
export function requireName(value: unknown, option: string): asserts value is string {
  requireOption(typeof value === 'string' && value !== '', option, 'a non-empty string', value);
}

/** Throws for a value that is no object, or that has a key outside `known`, which is most often a typing slip. */
export function requireKnownKeys(options: unknown, known: readonly string[], owner: string): void {
  requireOption(typeof options === 'object' && options !== null, owner, 'an object', options);
  requireOption(!(options instanceof Map), owner, 'a plain object, such as Object.fromEntries(map)', 'a Map');
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw new TypeError(`otel-observation: ${show(key)} is unknown in ${owner}. Use one of: ${known.join(', ')}.`);
    }
  }
}
