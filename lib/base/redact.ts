import { withoutSecretsUpTo } from './secrets/scanner';
import { cut } from './text';

/** Every form that the scanner knows has one of these. */
const SIGN_OF_SECRET = /[:=<%]|[ -]-|[Bb]earer |eyJ/;

/** The test that the hot path makes. A text that fails it needs no redaction. */
export function mayHoldSecret(text: string): boolean {
  return text.length > 4 && SIGN_OF_SECRET.test(text);
}

/**
 * The one way out for recorded text. It cuts the text to `length` characters and then `mark`, and redacts what is left,
 * so its time is linear in `length`. A secret that the cut runs through is left out.
 */
export function redactUpTo(text: string, length: number, mark = '…'): string {
  if (text.length <= length && !mayHoldSecret(text)) return text;
  const kept = withoutSecretsUpTo(text, length);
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
