import { redactUpTo } from './redact';
import { shared } from './shared';

const OTHER = '_OTHER';
export const DEEPEST_CAUSE = 5;
const LONGEST_READ = 8192;

export interface ErrorRecording {
  /** Derives `error.type` in place of the class name. */
  typeOf: ((thrown: unknown) => unknown) | undefined;
  /** What is recorded in place of an error's own message. */
  readonly messages: WeakMap<object, string>;
  /** By name. Each may give the same for an error that it knows. */
  readonly rules: Map<string, (error: object) => string | undefined>;
}

export const errorRecording: ErrorRecording = shared('errors', () => ({
  typeOf: undefined,
  messages: new WeakMap(),
  rules: new Map(),
}));

/** The class name of a thrown value, or `_OTHER` for primitives and plain objects. Never throws. */
export function classNameOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return OTHER;
  try {
    const name: unknown = thrown.constructor?.name;
    return typeof name === 'string' && name !== '' && name !== 'Object' ? name : OTHER;
  } catch {
    return OTHER;
  }
}

/** The `error.type` of a thrown value: its class name, unless the option `errorType` derives another. Never throws. */
export function errorTypeOf(thrown: unknown): string {
  const derived = errorRecording.typeOf?.(thrown);
  return (typeof derived === 'string' && derived !== '') || typeof derived === 'number'
    ? String(derived)
    : classNameOf(thrown);
}

/** The message that a thrown value has, `Error` or not. It may hold secrets. Never throws. */
export function ownMessageOf(thrown: unknown): string {
  try {
    const message = (thrown as { message?: unknown } | null | undefined)?.message;
    return typeof message === 'string' ? message : String(thrown);
  } catch {
    return 'unprintable value';
  }
}

/**
 * What an integration wants recorded in place of an error's own message, if anything. An error that quotes its cause
 * gets the cause's substitute in that place. Never throws.
 */
export function substituteOf(thrown: unknown, depth = 0): string | undefined {
  if (typeof thrown !== 'object' || thrown === null || depth > DEEPEST_CAUSE) return undefined;
  const given = errorRecording.messages.get(thrown);
  if (given !== undefined) return given;
  try {
    for (const rule of errorRecording.rules.values()) {
      const message = rule(thrown);
      if (typeof message === 'string') return message;
    }
    const { cause } = thrown as { cause?: unknown };
    const ofCause = substituteOf(cause, depth + 1);
    const [own, quoted] = [ownMessageOf(thrown), ofCause === undefined ? '' : ownMessageOf(cause)];
    return quoted !== '' && own.includes(quoted) ? own.replaceAll(quoted, () => ofCause as string) : undefined;
  } catch {
    return undefined;
  }
}

/** The message of a thrown value as it may be recorded. Never throws. */
export function messageOf(thrown: unknown): string {
  return redactUpTo(substituteOf(thrown) ?? ownMessageOf(thrown), LONGEST_READ);
}

/**
 * Has `message` recorded in place of an error's own, by every observation that the error passes through, and in its
 * stack. The error itself does not change. Use it where a library quotes the user's data in its messages.
 */
export function recordErrorAs(error: unknown, message: string): void {
  if (typeof error === 'object' && error !== null) errorRecording.messages.set(error, String(message));
}

/**
 * Like `recordErrorAs`, for errors that an integration never holds. `rule` is asked about each error that is recorded,
 * and gives `undefined` for one that it does not know. It replaces an earlier rule of the same name.
 */
export function recordErrorsBy(name: string, rule: (error: object) => string | undefined): void {
  errorRecording.rules.set(name, rule);
}
