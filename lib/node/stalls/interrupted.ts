// Reads the stack of code that was interrupted at an arbitrary point, and leaves that code as it was found.
import { redactUrls } from '../../base/redact';
import { cut } from '../../base/text';

const MOST_FRAMES = 20;
const STACK_LENGTH = 4000;
const GROUPS = ['$1', '$2', '$3', '$4', '$5', '$6', '$7', '$8', '$9', 'lastParen'] as const;

/** Unless it is bypassed, the application's `Error.prepareStackTrace` is used, since it may apply source maps. */
function capture(answer: () => void, isBypassed: boolean): unknown {
  const holder = { stack: '' };
  const { stackTraceLimit, prepareStackTrace } = Error;
  try {
    Reflect.set(Error, 'stackTraceLimit', MOST_FRAMES + 1);
    if (isBypassed) Reflect.set(Error, 'prepareStackTrace', undefined);
    Error.captureStackTrace(holder, answer);
    return holder.stack;
  } catch {
    return undefined;
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
    if (isBypassed) Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  }
}

/** The frames of the code that `answer` has interrupted. */
export function stackBeneath(answer: () => void): string {
  const prepared = capture(answer, false);
  const stack = typeof prepared === 'string' && prepared.includes('\n') ? prepared : String(capture(answer, true));
  // The first two lines are the heading and the inspector's expression.
  return cut(redactUrls(stack.split('\n').slice(2).join('\n')), STACK_LENGTH);
}

function lastMatch(): string[] {
  const { input, leftContext, lastMatch, rightContext } = RegExp;
  return [input, leftContext, lastMatch, rightContext, ...GROUPS.map((group) => RegExp[group])];
}

/**
 * Returns a function that puts `RegExp.$1` and its kin back, which any match overwrites, as in a source map's lookup.
 * The interrupted code may be about to read them. They cannot be assigned, so a match of the same shape is made.
 */
export function saveLastMatch(): () => void {
  const saved = lastMatch();
  return () => {
    if (lastMatch().every((part, index) => part === saved[index])) return;
    const [input = '', left = '', match = '', right = '', ...groups] = saved;
    const subject = left + match + right;
    const captures = groups.map((group) => {
      const ahead = subject.indexOf(group, left.length) - left.length;
      if (ahead >= 0) return `(?=.{${ahead}}(.{${group.length}}))`;
      return `(?<=(?=(.{${group.length}})).{${left.length - subject.lastIndexOf(group)}})`;
    });
    const shape = new RegExp(`${captures.join('')}.{${match.length}}`, 'sy');
    shape.lastIndex = left.length;
    shape.test(subject);
    RegExp.input = input;
  };
}
