// A key, a separator and a value, as in `?token=x`, `Password="x"`, `Authorization: Token x` or `\"pass\": \"x\"`.
import { type KeyKind, kindOfKey } from './keys';
import {
  backslashesBefore,
  closingQuote,
  ENDS,
  endOfBare,
  isQuote,
  matchAt,
  nextMatch,
  quoteAt,
  type Secret,
  valueAt,
} from './values';

const LONGEST_KEY = 100;
/** As Go and Rails write `&` in JSON. */
const ESCAPED_AMPERSAND = '\\u0026';
const KEY_CHARACTERS = Uint8Array.from({ length: 128 }, (_, code) => +/[\w.%[\]-]/.test(String.fromCharCode(code)));

interface Key {
  readonly name: string;
  readonly kind: KeyKind;
  readonly start: number;
  readonly isQuoted: boolean;
}

/** The key before a separator, unless it is a plain one. */
function keyBefore(text: string, separator: number): Key | undefined {
  let end = separator;
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--;
  if (text[end - 1] === ']' && isQuote(text[end - 2])) end--;
  const isQuoted = isQuote(text[end - 1]);
  if (isQuoted) end -= 1 + backslashesBefore(text, end - 1);
  let start = end;
  while (start > 0 && end - start < LONGEST_KEY && KEY_CHARACTERS[text.charCodeAt(start - 1)] === 1) start--;
  // The letter of an escaped line break is not part of the key.
  if (text[start - 1] === '\\' && 'nrt'.includes(text[start] as string)) start++;
  else if (text.startsWith(ESCAPED_AMPERSAND, start - 1)) start += ESCAPED_AMPERSAND.length - 1;
  if (end - start < 2) return undefined;
  let name = text.slice(start, end);
  if (/^key$/i.test(name) && /(?:api|access|secret|private) $/i.test(text.slice(Math.max(0, start - 8), start))) {
    name = 'apikey';
  }
  const kind = kindOfKey(name);
  return kind === 'plain' ? undefined : { name, kind, start, isQuoted };
}

/** What stands for a value in sanitised text, or says that there is none. */
const NO_VALUE =
  /(?:\?|\$\d{1,5}|\*{3,12}|\[redacted\]|\[Object\]|null|undefined|true|false)(?=[\s,;)\]}]|\\{0,64}["'](?:[\s,;)\]}]|$)|$)/iy;
/** What a message says about a secret, as in `password: too short`. */
const REMARK =
  /(?:missing|required|invalid|expired|malformed|revoked|empty|none|ok|valid|failed|denied|unknown|present|absent|(?:is|too|must|not|no|the|an?|cannot|should|expected)(?= ))(?=[\s,;)"']|\.(?!\S)|$)/iy;
const PLAIN_WORD = /(?:[A-Z]?[a-z]{1,14}|E[A-Z]{2,14}|\d{1,3}|['"]?[^\w\s]{1,2})(?=[\s,;)"']|[.:](?!\S)|$)/y;
/** What follows the colon of a name such as `password:reset`, of a host or of a frame. */
const REST_OF_NAME = /(?:[a-z_.:*/{}-]{0,60}(?:(?<=[:./-])v?\d{1,2})?|\d{1,5}(?::\d{1,5})?)(?=[\s,;)/"']|$)/y;
/** A sanitised filter of MongoDB, as in `{"$in":["?"]}`. */
const ONLY_PLACEHOLDERS = /(?:[[{, ]|"\$\w{1,20}":|"?\?"?){1,40}[\]}]{1,9}(?!,\s?[[{])/y;
/** A variable of GraphQL, as in `login(password: $password)`. */
const VARIABLE = /\$[a-z][A-Za-z_]{0,40}(?:\)|,? \w{1,40}: ?[$?])/y;
/** After `password:`, only these words make a name. */
const ACTION = /(?:reset|change|forgot|update|verif|check|hash|set|confirm|recover)[a-z]{0,7}\b|[\d/*{]/y;
/** A way to sign in or a count, as in `auth=basic` or `pass=3`. */
const SETTING = /(?:basic|bearer|jwt|oauth2?|oidc|saml|password|none|\d{1,3})(?=[,;)]|\s\w{1,40}[=:]|$)/iy;
/** A block of YAML, whose end is in doubt. */
const BLOCK = /[|>][+-]?(?:\r?\n|\\{1,64}n)/y;
/** A password's hash, as in `$2b$10$…`, which some libraries write into a statement without quotes. */
const HASH = /\$\w{1,12}\$/y;
const SCHEME = /(?:Bearer|Basic|Token) +/iy;
const SPACE = /[ \t]*/y;
const SPACE_IN_JSON = /(?:\s|\\{1,64}[nrt]){0,200}/y;
const PAIR_OR_LINE = /[=\r\n]/g;

function matches(pattern: RegExp, text: string, at: number): boolean {
  pattern.lastIndex = at;
  return pattern.test(text);
}

/** A header's value runs to the end of its line, or of the string that it is quoted in. A usual scheme is kept. */
function headerValue(text: string, key: Key, start: number): Secret {
  const scheme = matchAt(SCHEME, text, start);
  if (scheme !== '') return valueAt(text, start + scheme.length, ENDS.word);
  if (!isQuote(text[key.start - 1])) return { start, end: nextMatch(ENDS.line, text, start) };
  const quote = text.slice(key.start - 1 - backslashesBefore(text, key.start - 1), key.start);
  return { start, end: closingQuote(text, start, quote) };
}

/** A password in a connection string may have spaces. It is in one if a semicolon comes before or after it. */
function assignedValue(text: string, key: Key, start: number): Secret {
  const isSetting =
    key.kind === 'password' &&
    (/; ?$/.test(text.slice(Math.max(0, key.start - 2), key.start)) ||
      text[start - 1] === ' ' ||
      text.slice(start, nextMatch(PAIR_OR_LINE, text, start)).includes(';'));
  return valueAt(text, start, isSetting ? ENDS.setting : ENDS.word);
}

/** Whether `key: value` is part of a sentence, as in `cannot refresh token: connection refused`. */
function isProse(text: string, key: Key, start: number): boolean {
  const isAfterWord = /\w:? $/.test(text.slice(Math.max(0, key.start - 3), key.start));
  const isErrorName = /^(?:Invalid|Expired|Missing|No|Bad)[A-Z]/.test(key.name);
  const isEveryday = key.kind === 'word' || key.name === 'cookie' || key.name === 'authorization';
  return (
    (isErrorName || (isEveryday && isAfterWord)) &&
    (matches(PLAIN_WORD, text, start) || matches(/\w{1,20}:\/\//y, text, start))
  );
}

/** The value after the `:` or `=` at `separator`, if its key says that it is a secret. Before `sqlEnd`, values are columns. */
export function secretOfPair(text: string, separator: number, sqlEnd: () => number): Secret | undefined {
  const key = keyBefore(text, separator);
  if (key === undefined) return undefined;
  const { kind, isQuoted } = key;
  const isArrow = text.startsWith('=>', separator) && (isQuoted || text[separator + 2] === ' ');
  const isColon = text[separator] === ':' || isArrow;
  const after = separator + (isArrow ? 2 : 1);
  const before = text.endsWith(ESCAPED_AMPERSAND, key.start) ? '&' : (text[key.start - 1] ?? ' ');
  if (!isColon && !isQuoted && text[separator - 1] !== ' ' && '?&#;'.includes(before)) {
    if (before === ';' && kind === 'password') return assignedValue(text, key, after);
    return valueAt(text, after, ENDS.parameter);
  }
  if (kind === 'query') return undefined;

  const start = after + matchAt(isQuoted ? SPACE_IN_JSON : SPACE, text, after).length;
  const quote = quoteAt(text, start);
  if (matches(NO_VALUE, text, start + quote.length)) return undefined;
  if (!isColon && ((start < sqlEnd() && !matches(HASH, text, start)) || /^==? /.test(text.slice(after, after + 3))))
    return undefined;
  if (quote !== '') {
    const isSyntax = key.name === 'token' && !isQuoted && matches(/\W{1,3}['"](?!\w)/y, text, start + quote.length);
    if (isSyntax || (kind === 'related' && !isQuoted)) return undefined;
    const scheme = kind === 'header' ? matchAt(SCHEME, text, start + quote.length) : '';
    return { start: start + quote.length + scheme.length, end: closingQuote(text, start + quote.length, quote) };
  }
  if (kind === 'related' || (kind === 'word' && matches(SETTING, text, start))) return undefined;
  if (matches(BLOCK, text, start)) return { start, end: text.length };
  if (kind === 'header' && matches(SCHEME, text, start)) return headerValue(text, key, start);
  if (!isColon) return kind === 'header' ? headerValue(text, key, start) : assignedValue(text, key, start);
  if (text[start] === '{' || text[start] === '[') {
    if (isQuoted || start > after)
      return matches(ONLY_PLACEHOLDERS, text, start) ? undefined : valueAt(text, start, /(?:)/g);
  }
  if (before === '$' || matches(VARIABLE, text, start)) return undefined;
  if (matches(REMARK, text, start)) return undefined;
  if (isQuoted) return start > after && isProse(text, key, start) ? undefined : valueAt(text, start, ENDS.literal);
  const isName = matches(REST_OF_NAME, text, start) && (kind !== 'password' || matches(ACTION, text, start));
  if (before === '/' || (start === after ? isName : isProse(text, key, start))) return undefined;
  if (kind === 'header') return headerValue(text, key, start);
  const value = start + matchAt(SCHEME, text, start).length;
  return { start: value, end: endOfBare(text, value, kind === 'password' ? ENDS.field : ENDS.word) };
}

/** Whether the name of a flag or of an XML element says that a secret follows. */
export function namesSecret(name: string): boolean {
  const kind = kindOfKey(name);
  return kind !== 'plain' && kind !== 'query' && kind !== 'related';
}
