import { quotedTexts, withoutQuoted } from './quoted';

const REDACTED = 'REDACTED';

/** Secret as any word of a key, as in `private_token`, `x-api-key` or `accessKey`. */
const SECRET_WORDS = /^(?:keys?|sig|pwd|pass|auth|authorization|jwt|otp|sas|hmac|bearer|session|sid)$/;
/** Secret anywhere in a key, as in `AWSAccessKeyId` or `apikey`. */
const SECRET_PARTS =
  /token(?!s$)|cookie|secret|passw|passphrase|passcode|credential|signature|assertion|sessionid|(?:api|app|access|private|auth)key/;
const WORD_BREAK = /[^a-zA-Z0-9]+|(?<=[a-z0-9])(?=[A-Z])/;

function decoded(key: string): string {
  try {
    return key.includes('%') ? decodeURIComponent(key) : key;
  } catch {
    return key;
  }
}

/**
 * Whether the name of a query parameter, header or field says that its value is a credential. `code` counts only as the
 * whole name, which OAuth uses, so that `country_code` stays readable.
 */
export function isSecretKey(key: string): boolean {
  const name = decoded(key);
  if (/(?:^|\[)code(?:$|[[\]])/i.test(name)) return true;
  const words = name.split(WORD_BREAK).map((word) => word.toLowerCase());
  return SECRET_PARTS.test(words.join('')) || words.some((word) => SECRET_WORDS.test(word));
}

/** People leave `@`, `/`, `?` and `#` unescaped in passwords, so that form runs to the last `@`, unless it is a port. */
const USER_INFO = /(:\/\/)(?:[^\s/?#@:["']{0,256}:(?!\d{1,5}[/?#"'])(?:(?!:\/\/)\S){0,2048}|[^\s/?#"']{1,2048})@/g;
/** In a query or fragment, or in a connection string such as `Server=db;Password=x` or `host=db password=x`. */
const PARAMETER = /(?:[?&#;]([\w.%[\]-]{1,100})|\b(password|pwd))=('[^'\n]{0,256}'|[^\s&#;'"]+)/gi;

/** A header or a field of JSON that a message quotes, as in `Authorization: Bearer x` or `"password":"x"`. */
const AUTHORIZATION = /(authorization["']?: ?["']?(?:Basic|Bearer) )[^\s"']+/gi;
const JSON_FIELD = /"([\w-]{1,100})": ?"(?:[^"\\]|\\.){1,2048}"/g;

function redactField(whole: string, key: string): string {
  return SECRET_PARTS.test(key.toLowerCase().replace(/[_-]/g, '')) ? `"${key}":"${REDACTED}"` : whole;
}

function redactParameter(whole: string, key: string | undefined, password: string | undefined, value: string): string {
  return password !== undefined || isSecretKey(key as string) ? whole.slice(0, -value.length) + REDACTED : whole;
}

/**
 * The text without the credentials of its URLs and connection strings: `user:password@`, and the values of parameters
 * whose names pass `isSecretKey`. A quoted `Authorization` header and secret fields of JSON go too. Everything
 * that is recorded goes through this.
 */
export function redact(given: string): string {
  const text = withoutQuoted(given);
  let plain = text.includes('@') ? text.replace(USER_INFO, `$1${REDACTED}:${REDACTED}@`) : text;
  if (plain.includes(' ')) plain = plain.replace(AUTHORIZATION, `$1${REDACTED}`);
  if (plain.includes('"')) plain = plain.replace(JSON_FIELD, redactField);
  return plain.includes('=') ? plain.replace(PARAMETER, redactParameter) : plain;
}

/** `redact` for the hot path, which looks no further at a text that holds no URL. */
export function redactUrls(text: string): string {
  return text.includes('://') || (quotedTexts.bytes > 0 && text.includes(' ')) ? redact(text) : text;
}
