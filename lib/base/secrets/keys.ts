// Which names say that their value is a credential.

/** Secret as any word of a key, as in `private_token`, `x-api-key` or `accessKey`. */
const SECRET_WORDS = /^(?:keys?|sig|pwd|pass|auth|authorization|jwt|otp|sas|hmac|bearer|session|sid)$/;
/** Secret anywhere in a key, as in `AWSAccessKeyId` or `apikey`. */
const SECRET_PARTS =
  /token(?!s$)|cookie|secret|passw|passphrase|passcode|credential|signature|assertion|sessionid|(?:api|app|access|private|auth)key/;
const WORD_BREAK = /[^a-zA-Z0-9]+|(?<=[a-z0-9])(?=[A-Z])/;

/** The text without its percent-encoding, byte by byte, so that an escape that is cut off does no harm. */
export function decoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function wordsOf(name: string): string[] {
  return name
    .split(WORD_BREAK)
    .filter(Boolean)
    .map((word) => word.toLowerCase());
}

/**
 * Whether the name of a query parameter, header or field says that its value is a credential. `code` counts only as the
 * whole name, which OAuth uses, so that `country_code` stays readable.
 */
export function isSecretKey(key: string): boolean {
  const name = decoded(key);
  if (/(?:^|\[)code(?:$|[[\]])/i.test(name)) return true;
  const words = wordsOf(name);
  return SECRET_PARTS.test(words.join('')) || words.some((word) => SECRET_WORDS.test(word));
}

/**
 * How much a key in free text says about its value.
 * - `header`, `password`: it is a secret, and may have spaces.
 * - `secret`: it is one, as under `client_secret`.
 * - `word`: it is one, unless the key is part of a sentence, as in `invalid token: expired`.
 * - `related`: it is one in a query or in quotes, as under `token_value`.
 * - `query`: it is one only in a query, as under `key` or `code`.
 */
export type KeyKind = 'header' | 'password' | 'secret' | 'word' | 'related' | 'query' | 'plain';

const HEADER = /(?:authorization|cookies?)$/;
const PASSWORD = /(?:passw(?:or)?d|passphrase|passcode|pwd)(?:s|\d+|hash|confirm(?:ation)?)?$/;
const EVERYDAY_WORD = /^(?:token|secrets?|credentials?|signature|assertion|pass|auth|jwt|otp|bearer)$/;
const SECRET_ENDING =
  /(?:token|secret|credentials?|signature|sess(?:ion)?id|(?:api|app|access|private|auth|secret|account|license|master|signing|encryption|subscription)key(?:base)?)\d*$/;
const SECRET_LAST_WORD = /^(?:pass|pw|auth|jwt|otp)$/;
/** An environment variable such as `STRIPE_KEY` or `PGPASS`. */
const SECRET_VARIABLE = /^[A-Z\d_]+(?:_KEY|(?<!BY|COM)PASS)$/;

function classify(key: string): KeyKind {
  const words = wordsOf(decoded(key));
  const joined = words.join('');
  if (HEADER.test(joined)) return 'header';
  if (PASSWORD.test(joined)) return 'password';
  if (EVERYDAY_WORD.test(joined)) return 'word';
  if (SECRET_ENDING.test(joined) || SECRET_LAST_WORD.test(words.at(-1) ?? '') || SECRET_VARIABLE.test(key)) {
    return 'secret';
  }
  if (SECRET_PARTS.test(joined)) return 'related';
  return isSecretKey(key) ? 'query' : 'plain';
}

const kinds = new Map<string, KeyKind>();
const MOST_REMEMBERED = 1000;
/** Every key that is not plain has one of these. */
export const HINT: RegExp =
  /key|sig|pw|pass|auth|jwt|otp|sas|hmac|bearer|sess|sid|token|cookie|secret|cred|assert|code|%/i;

/** The kind of a key, which the caller has bounded in length. */
export function kindOfKey(key: string): KeyKind {
  if (!HINT.test(key)) return 'plain';
  let kind = kinds.get(key);
  if (kind === undefined) {
    if (kinds.size === MOST_REMEMBERED) kinds.clear();
    kind = classify(key);
    // A copy, since a slice would keep the whole text alive.
    kinds.set([...key].join(''), kind);
  }
  return kind;
}
