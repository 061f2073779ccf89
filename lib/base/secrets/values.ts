// Where a value ends, in any quoting. Each function reads forwards once, and a value with no end runs to the text's end.

/** A part of a text, from `start` up to `end`, and what stands in its place if that is not `REDACTED`. */
export interface Secret {
  readonly start: number;
  readonly end: number;
  readonly substitute?: string;
}

/** Where a global pattern next matches, or the text's length. */
export function nextMatch(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

/** What a sticky pattern matches at a position, or the empty string. */
export function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? '';
}

export function isQuote(character: string | undefined): boolean {
  return character === '"' || character === "'" || character === '`';
}

export function backslashesBefore(text: string, at: number): number {
  let start = at;
  while (text[start - 1] === '\\') start--;
  return at - start;
}

/** The quote at a position, with the backslashes that each level of nesting puts before it, or the empty string. */
export function quoteAt(text: string, at: number): string {
  let end = at;
  while (text[end] === '\\') end++;
  return isQuote(text[end]) ? text.slice(at, end + 1) : '';
}

const AFTER_QUOTE = /[\s,;:.&)\]}>/\\"'`]|$/y;

/** Where the quote that closes `quote` begins. One that is escaped, doubled or inside a word does not close it. */
export function closingQuote(text: string, from: number, quote: string): number {
  const mark = quote.at(-1) as string;
  for (let at = text.indexOf(mark, from); at >= 0; at = text.indexOf(mark, at + 1)) {
    const backslashes = backslashesBefore(text, at);
    // JSON doubles the backslash of `\'` and adds none, so their number tells nothing there.
    const isEscaped = quote === "'" ? backslashes > 0 : backslashes % (2 * quote.length) !== quote.length - 1;
    if (isEscaped) continue;
    const next = quoteAt(text, at + 1);
    AFTER_QUOTE.lastIndex = at + 1;
    if (next === quote) at += next.length;
    // A shell writes a quote inside quotes as `'\''`.
    else if (next.endsWith("'") && mark === "'" && text[at + next.length + 1] === "'") at += next.length + 1;
    else if (AFTER_QUOTE.test(text)) return at + 1 - quote.length;
  }
  return text.length;
}

const STRUCTURE = /[[\]{}"'`]/g;

/** The end of the object, list or ODBC value in braces that opens at `from`. */
export function endOfBrackets(text: string, from: number): number {
  let depth = 0;
  for (let at = from; at < text.length; at = nextMatch(STRUCTURE, text, at + 1)) {
    const character = text[at];
    if (isQuote(character)) {
      const quote = text.slice(at - backslashesBefore(text, at), at + 1);
      at = closingQuote(text, at + 1, quote) + quote.length - 1;
    } else if (character === '[' || character === '{') depth++;
    else if (--depth === 0) return at + 1;
  }
  return text.length;
}

/** A quote that ends the string around a bare value, unlike one in the middle of a password. */
const OUTER_QUOTE = /["'`](?=[\s,;)\]}]|\\{0,64}["'`](?:[\s,\]}]|$)|\\{1,64}n|$)/.source;
const NEXT_PAIR = /[;&] ?[\w .-]{1,40}=|;(?=\s|$)/.source;

/** What ends a value without quotes. */
export const ENDS: Record<'parameter' | 'word' | 'setting' | 'field' | 'literal' | 'line', RegExp> = {
  parameter: new RegExp(`[\\s&#]|${NEXT_PAIR}|["'](?!\\w)`, 'g'),
  word: new RegExp(`\\s|${NEXT_PAIR}|${OUTER_QUOTE}`, 'g'),
  setting: new RegExp(`[\\r\\n]|${NEXT_PAIR}|${OUTER_QUOTE}`, 'g'),
  field: new RegExp(`[\\r\\n]|, ["']?[\\w-]{1,40}["']?: | }|${OUTER_QUOTE}`, 'g'),
  literal: /[\s,\]}]|\\{1,64}[nr]|["'](?!\w)/g,
  line: /[\r\n]/g,
};

/** The end of a value without quotes. The backslashes of a quote that ends it are not part of it. */
export function endOfBare(text: string, from: number, ends: RegExp): number {
  let end = nextMatch(ends, text, from);
  while (text[end] === ' ' && text[end - 1] === '\\') end = nextMatch(ends, text, end + 1);
  return isQuote(text[end]) ? Math.max(from, end - backslashesBefore(text, end)) : end;
}

/** The value that begins at `start`: what is inside its quotes, or else all up to `ends`. */
export function valueAt(text: string, start: number, ends: RegExp): Secret {
  const quote = quoteAt(text, start);
  if (quote !== '') return { start: start + quote.length, end: closingQuote(text, start + quote.length, quote) };
  const isBracket = text[start] === '{' || text[start] === '[';
  return { start, end: endOfBare(text, isBracket ? endOfBrackets(text, start) : start, ends) };
}
