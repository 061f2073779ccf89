import { callback, fields } from '../../base/checks';
import type { AttributeSet } from '../../model/tags';
import type { ObservationContext, ObservationHandler } from '../../observation/types';
import { exceptionMessageOf } from '../exception';

export interface TextHandlerOptions {
  /** Takes each line. `console.log` by default. */
  write?: (line: string) => void;
}

const DEEPEST_INDENT = 20;

/** Quotes what could break the line or drive a terminal. */
function word(value: unknown): string {
  if (typeof value === 'string' && /^[^\s"=\p{C}]+$/u.test(value)) return value;
  return JSON.stringify(value).replace(
    /[\p{Cc}\u2028\u2029]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function pairs(...sets: AttributeSet[]): string[] {
  return sets.flatMap((set) => Object.entries(set).map(([key, value]) => `${word(key)}=${word(value)}`));
}

function duration(seconds: number): string {
  return seconds < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(2)} s`;
}

/** A handler that prints each start, event, error and stop on a line, indented beneath its parent. For development. */
export function textHandler(options: TextHandlerOptions = {}): ObservationHandler {
  fields({ write: callback }, '')(options, 'the options of textHandler');
  const { write = (line: string) => console.log('%s', line) } = options;
  const print = (context: ObservationContext, verb: string, details: string[]): void => {
    let depth = 0;
    for (let above = context.parent; above !== undefined && depth < DEEPEST_INDENT; above = above.parent) depth++;
    write('  '.repeat(depth) + [verb.padEnd(5), word(context.name), ...details].join(' '));
  };
  return {
    onStart: (context) => print(context, 'start', pairs(context.tags, context.attributes)),
    onEvent: (context, event) => print(context, 'event', [word(event.name), ...pairs(event.attributes)]),
    onError: (context) =>
      print(context, 'error', [word(context.errorType), word(exceptionMessageOf(context.error) ?? '')]),
    onStop: (context) =>
      print(context, 'stop', [duration(context.duration ?? 0), ...pairs(context.tags, context.attributes)]),
  };
}
