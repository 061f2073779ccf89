import type { HrTime, Span } from '@opentelemetry/api';
import { classNameOf, DEEPEST_CAUSE, messageOf, ownMessageOf, substituteOf } from '../base/errors';
import { redactUpTo } from '../base/redact';
import { cut } from '../base/text';

const MOST_ERRORS = 20;
const LONGEST_MESSAGE = 2048;
const LONGEST_STACK = 4096;
const UNREADABLE = 'an error that cannot be read';

interface ErrorLike {
  stack?: unknown;
  cause?: unknown;
  errors?: unknown;
  suppressed?: unknown;
  error?: unknown;
}

export function exceptionMessageOf(thrown: unknown): string {
  return cut(messageOf(thrown), LONGEST_MESSAGE, '…');
}

function nestedIn({ cause, errors, suppressed, error }: ErrorLike): [string, unknown][] {
  const nested: [string, unknown][] = cause === undefined ? [] : [['Caused by: ', cause]];
  if (Array.isArray(errors)) {
    nested.push(...errors.slice(0, MOST_ERRORS).map((member): [string, unknown] => ['Contains: ', member]));
  }
  if (suppressed !== undefined) nested.push(['Caused by: ', error], ['Suppressed: ', suppressed]);
  return nested;
}

/** A stack begins with the message. If another is recorded in its place, only the frames are kept. */
function ownStackOf(error: unknown): string {
  const { stack } = Object(error) as ErrorLike;
  if (typeof stack !== 'string') return messageOf(error);
  if (substituteOf(error) === undefined) return redactUpTo(stack, LONGEST_STACK);
  const frames = stack.replace(ownMessageOf(error), '').match(/\n {4}at .*/g) ?? [];
  return `${classNameOf(error)}: ${messageOf(error)}${frames.join('')}`;
}

/** An error, then its causes and members, to a bounded depth and number, each with its lead-in. Never throws. */
export function errorsIn(thrown: unknown): [lead: string, error: unknown][] {
  const found: [string, unknown][] = [];
  const visit = (lead: string, error: unknown, depth: number): void => {
    if (found.length >= MOST_ERRORS || depth > DEEPEST_CAUSE || found.some(([, seen]) => seen === error)) return;
    found.push([lead, error]);
    try {
      for (const [nestedLead, nested] of nestedIn(Object(error))) visit(nestedLead, nested, depth + 1);
    } catch {
      found.push([lead, UNREADABLE]);
    }
  };
  visit('', thrown, 0);
  return found;
}

/** The stacks of all errors in one. Never throws. */
function stackOf(thrown: unknown): string {
  const sections = errorsIn(thrown).map(([lead, error]) => {
    try {
      return lead + cut(ownStackOf(error), LONGEST_STACK, '…');
    } catch {
      return lead + UNREADABLE;
    }
  });
  // An error whose stack and causes both cannot be read is told of once.
  return sections.filter((text, index) => !text.endsWith(UNREADABLE) || text !== sections[index - 1]).join('\n');
}

/** The attributes of a span's `exception` event. */
export function exceptionAttributes(thrown: unknown): Record<string, string> {
  const attributes = { 'exception.type': classNameOf(thrown), 'exception.message': exceptionMessageOf(thrown) };
  const hasStack = typeof thrown === 'object' && thrown !== null;
  return hasStack ? { ...attributes, 'exception.stacktrace': stackOf(thrown) } : attributes;
}

/** The errors that a span has, so that one which goes on to end the process is not told of in a second trace. */
export const tracedErrors: WeakSet<object> = new WeakSet();

export function addException(span: Span, thrown: unknown, time: HrTime | undefined): void {
  span.addEvent('exception', exceptionAttributes(thrown), time);
  if (typeof thrown === 'object' && thrown !== null) tracedErrors.add(thrown);
}
