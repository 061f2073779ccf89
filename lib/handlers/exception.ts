import type { HrTime, Span } from '@opentelemetry/api';
import { classNameOf, DEEPEST_CAUSE, messageOf, ownMessageOf, substituteOf } from '../base/errors';
import { redact } from '../base/redact';
import { cut } from '../base/text';

const MOST_ERRORS = 20;
const LONGEST_MESSAGE = 2048;
const LONGEST_STACK = 4096;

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
  if (substituteOf(error) === undefined) return redact(stack);
  const frames = stack.replace(ownMessageOf(error), '').match(/\n {4}at .*/g) ?? [];
  return `${classNameOf(error)}: ${messageOf(error)}${frames.join('')}`;
}

/** The stack of an error, then those of its causes and members, to a bounded depth and number. Never throws. */
function stackOf(thrown: unknown): string {
  const seen = new Set<unknown>();
  const sections: string[] = [];
  const visit = (lead: string, error: unknown, depth: number): void => {
    if (seen.has(error) || seen.size >= MOST_ERRORS || depth > DEEPEST_CAUSE) return;
    seen.add(error);
    try {
      const parts = Object(error) as ErrorLike;
      sections.push(lead + cut(ownStackOf(error), LONGEST_STACK, '…'));
      for (const [nestedLead, nested] of nestedIn(parts)) visit(nestedLead, nested, depth + 1);
    } catch {
      sections.push(`${lead}an error that cannot be read`);
    }
  };
  visit('', thrown, 0);
  return sections.join('\n');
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
