import { messageOf } from './errors';
import { requireFunction } from './options';
import { redactUpTo } from './redact';
import { shared } from './shared';
import { cut } from './text';

/** A problem that the library survived. */
export interface Warning {
  /** The kind of problem, such as `handler-failed` or `limit-seriesPerMeter`. */
  readonly code: string;
  /** What happened and what to do about it. It ends in the code, in square brackets. */
  readonly message: string;
  /** What was thrown, if anything. */
  readonly cause?: unknown;
  /** When it first happened, in milliseconds since the epoch. */
  readonly time: number;
}

export type WarningHandler = (warning: Warning) => void;

/** Bounded per code, so that a flood of one problem cannot hide another. */
const SUBJECTS_PER_CODE = 50;
const SUBJECT_LENGTH = 200;
const MESSAGE_LENGTH = 2000;

export interface WarningState {
  handlers: { readonly handle: WarningHandler }[];
  readonly seen: Map<string, Map<string, Warning>>;
}

const state = shared('warnings', () => ({ handlers: [], seen: new Map() }));

function print(warning: Warning): void {
  console.warn('%s', `otel-observation: ${warning.message}`);
}

/** Whether `warn` would report this, for callers whose message is costly to build. */
export function isNewWarning(code: string, subject: string): boolean {
  const subjects = state.seen.get(code);
  return !subjects || (subjects.size < SUBJECTS_PER_CODE && !subjects.has(subject.slice(0, SUBJECT_LENGTH)));
}

/** Reports a problem once per code and subject. The cause's message is appended. Never throws. */
export function warn(code: string, subject: string, message: string, cause?: unknown): void {
  if (!isNewWarning(code, subject)) return;
  const text = cause === undefined ? message : `${message} Cause: ${messageOf(cause)}`;
  const warning = {
    code,
    message: `${cut(redactUpTo(text, MESSAGE_LENGTH, ''), MESSAGE_LENGTH)} [${code}]`,
    time: Date.now(),
  };
  const subjects = state.seen.get(code) ?? new Map<string, Warning>();
  state.seen.set(code, subjects.set(subject.slice(0, SUBJECT_LENGTH), warning));
  try {
    const result: unknown = (state.handlers.at(-1)?.handle ?? print)({ ...warning, cause });
    if (result instanceof Promise) result.catch(() => print(warning));
  } catch {
    print(warning);
  }
}

/**
 * Sends warnings to `handler` instead of standard error, and returns a function that undoes this.
 * The new handler hears once of each problem, even one that was reported before.
 */
export function setWarningHandler(handler: WarningHandler): () => void {
  requireFunction(handler, 'the warning handler');
  const entry = { handle: handler };
  state.handlers.push(entry);
  state.seen.clear();
  return () => {
    state.handlers = state.handlers.filter((other) => other !== entry);
  };
}

/** The warnings reported so far, oldest first, without their causes. */
export function reportedWarnings(): Warning[] {
  return [...state.seen.values()].flatMap((subjects) => [...subjects.values()]).sort((a, b) => a.time - b.time);
}
