import { createHash } from 'node:crypto';

const DIGEST_LENGTH = 8;

/** Text that is too long ends in a digest of the whole, so that different texts stay different. */
export function shortened(text: string, length: number): string {
  if (text.length <= length) return text;
  const digest = createHash('sha256').update(text).digest('hex').slice(0, DIGEST_LENGTH);
  return `${text.slice(0, length - DIGEST_LENGTH - 1).toWellFormed()}_${digest}`;
}

/** `http.server.requests` as `httpServerRequests`. */
export function camelCase(text: string): string {
  return text.replace(/(?<=[^.])\.+([^.])/gu, (_, first: string) => first.toUpperCase());
}

/** `http.server.requests` as `http_server_requests`. */
export function snakeCase(text: string): string {
  return text.replaceAll('.', '_');
}

/** Letters lose their accents. Other characters beyond ASCII become their code, so that 東京 and 大阪 stay apart. */
export function ascii(text: string): string {
  return text.replace(/[^\0-\x7f]/gu, (character) => {
    const plain = character.normalize('NFD').replace(/[\u0300-\u036f]/g, '');
    return /^[a-z]?$/i.test(plain) ? plain : `u${character.codePointAt(0)?.toString(16)}`;
  });
}

/** ASCII letters, digits, `_` and `-`, and never empty. */
export function word(text: string): string {
  return ascii(text).replace(/[^\w-]/g, '_') || '_';
}

/** Like `word`, but with its dots. */
export function dottedWord(text: string): string {
  return ascii(text).replace(/[^\w.-]/g, '_') || '_';
}

/** Replaces what some parser takes for the end of a line, and what UTF-8 cannot hold. */
export function oneLine(text: string, replacement: string): string {
  return text.replace(/[\p{Cc}\p{Surrogate}\u2028\u2029]/gu, replacement);
}
