// Reads the stack of code that was interrupted at an arbitrary point. No regular expression may run there: on top of
// another, it can crash Node 20, and a match overwrites the `RegExp.$1` that the interrupted code may be about to read.
// That rules out `redact`, source maps and the application's `Error.prepareStackTrace`.
import { cut } from '../../base/text';

const MOST_FRAMES = 20;
const STACK_LENGTH = 4000;

/** Sets a property of `Error` past any accessor, and returns the undo, or `undefined` if `Error` is frozen. */
function override(key: string, value: unknown): (() => void) | undefined {
  const before = Object.getOwnPropertyDescriptor(Error, key);
  if (!Reflect.defineProperty(Error, key, { value, ...(before ? {} : { configurable: true }) })) return undefined;
  return () => void (before ? Reflect.defineProperty(Error, key, before) : Reflect.deleteProperty(Error, key));
}

/** Leaves out the credentials and the query of a module's URL. */
function frameOf(site: NodeJS.CallSite): string {
  const frame = `    at ${site}`;
  const host = frame.indexOf('://') + 3;
  if (host < 3) return frame;
  const rest = frame.slice(Math.max(host, frame.lastIndexOf('@', frame.indexOf('/', host)) + 1));
  const query = rest.indexOf('?');
  if (query < 0) return frame.slice(0, host) + rest;
  const position = `:${site.getLineNumber()}:${site.getColumnNumber()}${frame.endsWith(')') ? ')' : ''}`;
  return frame.slice(0, host) + rest.slice(0, query) + position;
}

/** The frames of the code that `answer` has interrupted, or an empty text if they cannot be had. */
export function stackBeneath(answer: () => void): string {
  const undoFormat = override('prepareStackTrace', (_: unknown, sites: unknown) => sites);
  if (undoFormat === undefined) return '';
  const undoLimit = override('stackTraceLimit', MOST_FRAMES + 1);
  try {
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, answer);
    // V8 gives a text if it was interrupted while it formatted another stack. The first site is the inspector's.
    return Array.isArray(holder.stack) ? cut(holder.stack.slice(1).map(frameOf).join('\n'), STACK_LENGTH) : '';
  } finally {
    undoLimit?.();
    undoFormat();
  }
}
