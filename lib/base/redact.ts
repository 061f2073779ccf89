import { quotedTexts, withoutQuoted } from './quoted';
import { withoutSecretsUpTo } from './secrets/scanner';
import { copyOfText, cut } from './text';

/** Every form that the scanner knows has one of these. */
const SIGN_OF_SECRET = /[:=<% []|--|eyJ/;
const { clean } = quotedTexts;
const LONGEST_REMEMBERED = 2048;

function slotOf(text: string): number {
  return (text.length * 31 + text.charCodeAt(text.length - 1) * 7 + text.charCodeAt(text.length >> 1)) & 255;
}

/** The test that the hot path makes. A text that fails it needs no redaction. */
export function mayHoldSecret(text: string): boolean {
  return text.length > 4 && SIGN_OF_SECRET.test(text) && clean[slotOf(text)] !== text;
}

/**
 * The one way out for recorded text. It cuts the text to `length` characters and then `mark`, and redacts what is left,
 * so its time is linear in `length`. A secret that the cut runs through is left out.
 */
export function redactUpTo(text: string, length: number, mark = '…'): string {
  if (text.length <= length && !mayHoldSecret(text)) return text;
  const kept = withoutSecretsUpTo(...withoutQuoted(text, length));
  if (kept === text && text.length <= LONGEST_REMEMBERED) clean[slotOf(text)] = copyOfText(text);
  if (kept.length > length) return cut(kept, length, mark);
  return text.length > length ? cut(kept, length) + mark : kept;
}

/**
 * The text with `REDACTED` in place of its credentials: `user:password@` in a URL, and the value of a secret key in a
 * query, header, connection string, command or JSON, in any quoting. Everything that is recorded goes through this.
 */
export function redact(text: string): string {
  return redactUpTo(text, Infinity);
}
