// Sanitized SQL as a tree of names and parentheses. It has no string or comment that could hide either.

const PART = /(?:"[^"]*")+|(?:`[^`]*`)+|\[[^[\]?$,]+\]|@?[\w$?\u0080-\uffff]+/.source;
const TOKEN = new RegExp(`(?:${PART})(?:\\.+(?:${PART}))*|[(),;]`, 'g');

/** A keyword, a name with its schema, a comma, or a pair of parentheses. */
export interface Token {
  readonly text: string;
  /** The text in capitals. A name in quotes keeps them, so it equals no keyword. */
  readonly word: string;
  /** What is between the parentheses. */
  readonly inner: Token[] | undefined;
}

/** The tokens of the first statement. */
export function tokensOf(sanitized: string): Token[] {
  const outermost: Token[] = [];
  const around: Token[][] = [];
  let tokens = outermost;
  for (const text of sanitized.match(TOKEN) ?? []) {
    if (text === ';' && outermost.length > 0) break;
    if (text === ')') tokens = around.pop() ?? outermost;
    else if (text !== ';') {
      const inner = text === '(' ? [] : undefined;
      tokens.push({ text, word: text.toUpperCase(), inner });
      if (inner === undefined) continue;
      around.push(tokens);
      tokens = inner;
    }
  }
  return outermost;
}

/** Not a placeholder, variable or punctuation, and with no part that was masked. */
const NAME = /^["`[\w\u0080-\uffff][^?]*$/;

/** The name that a token is, without its quotes. */
export function nameOf(token: Token | undefined): string | undefined {
  const text = token?.text ?? '';
  return (NAME.test(text) && text.replace(/["`[\]]/g, '')) || undefined;
}
