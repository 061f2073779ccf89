// Options are checked against tables, with one check for each key. These are the checks, and what applies a table.
import { isMillis, isRecord, LONGEST_MILLIS, requireKnownKeys, requireOption } from './options';

export type Check = (value: unknown, option: string) => void;
export type Checks<Options> = Readonly<Record<keyof Options, Check>>;

export function isPort(value: unknown): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 65_535;
}

export function isHttpUrl(value: unknown): boolean {
  return typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value);
}

export function must(expected: string, isValid: (value: unknown) => boolean): Check {
  return (value, option) => requireOption(isValid(value), option, expected, value);
}

export function oneOf(...choices: readonly string[]): Check {
  return must(choices.map((choice) => `'${choice}'`).join(' or '), (value) => choices.includes(value as string));
}

export function having(what: string, ...methods: readonly string[]): Check {
  const hasAll = (value: unknown): boolean =>
    isRecord(value) && methods.every((key) => typeof value[key] === 'function');
  return must(`${what}, with the methods ${methods.join(', ')}`, hasAll);
}

export function listOf(check: Check): Check {
  return (list, option) => {
    requireOption(Array.isArray(list), option, 'an array', list);
    for (const [index, item] of list.entries()) check(item, `${option}[${index}]`);
  };
}

/** A check for an object with these keys. Messages put `prefix` before a key, or else the object's name and a dot. */
export function fields(checks: Readonly<Record<string, Check>>, prefix?: string): Check {
  return (options, option) => {
    requireOption(isRecord(options), option, 'an object', options);
    requireKnownKeys(options, Object.keys(checks), option);
    for (const [key, check] of Object.entries(checks)) {
      if (options[key] !== undefined) check(options[key], `${prefix ?? `${option}.`}${key}`);
    }
  };
}

/**
 * Throws for an unknown or wrong option, which it calls `<key> of <owner>`. `required` are the keys that must be given.
 */
export function checkOptions<Options>(
  options: Options,
  checks: Readonly<Record<string, Check>>,
  owner: string,
  required: readonly (keyof Options)[] = [],
): void {
  // A string in place of the options may be a secret, so the message gives only its type.
  if (typeof options === 'string') {
    throw new TypeError(`otel-observation: the options of ${owner} must be an object, and not this string.`);
  }
  requireOption(isRecord(options), `the options of ${owner}`, 'an object', options);
  requireKnownKeys(options, Object.keys(checks), `the options of ${owner}`);
  for (const key in checks) {
    if (options[key] !== undefined || required.includes(key as keyof Options))
      checks[key]?.(options[key], `${key} of ${owner}`);
  }
}

export function integerFrom(least: number, most: number = Number.MAX_SAFE_INTEGER): Check {
  const range = most === Number.MAX_SAFE_INTEGER ? `, ${least} or more` : ` from ${least} to ${most}`;
  return must(
    `an integer${range}`,
    (value) => Number.isInteger(value) && Number(value) >= least && Number(value) <= most,
  );
}

/** For an option that is checked elsewhere, or that takes anything. */
export function anything(): void {}

export function switchOr(check: Check): Check {
  return (value, option) => {
    requireOption(typeof value === 'boolean' || isRecord(value), option, 'true, false or an object', value);
    if (typeof value !== 'boolean') check(value, option);
  };
}

export const text: Check = must('a non-empty string', (value) => typeof value === 'string' && value !== '');
export const flag: Check = must('true or false', (value) => typeof value === 'boolean');
export const anyText: Check = must('a string', (value) => typeof value === 'string');
export const callback: Check = must('a function', (value) => typeof value === 'function');
export const positive: Check = must('a positive number', (value) => Number.isFinite(value) && (value as number) > 0);
export const object: Check = must('an object', isRecord);
export const millis: Check = must(`a number of milliseconds from 1 to ${LONGEST_MILLIS}`, isMillis);
export const filters: Check = listOf(
  must(
    'a meter filter, with a method map or accept',
    (value) => isRecord(value) && [value.map, value.accept].some((method) => typeof method === 'function'),
  ),
);

/** Headers hold secrets, so a message names the header and never shows its value. */
export const headers: Check = (value, option) => {
  requireOption(isRecord(value), option, 'an object', typeof value);
  for (const [name, content] of Object.entries(value)) {
    const isValid =
      /^[\w!#$%&'*+.^`|~-]+$/.test(name) && typeof content === 'string' && !/[^\t -~\x80-\xff]/.test(content);
    if (!isValid) {
      const fix = 'Use a valid header name, and a string without line breaks as its value.';
      throw new TypeError(`otel-observation: ${JSON.stringify(name)} in ${option} cannot be sent. ${fix}`);
    }
  }
};
