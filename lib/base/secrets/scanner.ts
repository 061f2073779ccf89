// Finds the secrets of a text in one pass. It stops at each mark, asks whether a secret begins there, and goes on after
// that secret. What looks ahead without finding one stops at the next mark of its kind, which keeps the time linear.
import { copyOfText } from '../text';
import { secretOfNamedValue, secretOfTuple } from './entries';
import { decoded, HINT } from './keys';
import { namesSecret, secretOfPair } from './pairs';
import { ENDS, matchAt, nextMatch, type Secret, valueAt } from './values';

const REDACTED = 'REDACTED';
const USER_INFO = `${REDACTED}:${REDACTED}`;
/** How far the scanner reads past a cut, to see what the last word is part of. */
const PAST_CUT = 256;
const DEEPEST_ENCODING = 2;

const MARK = /[:=<[]|%(?:3[adAD]|25)| [-']|--|[Bb]earer |eyJ/g;
/** A text with neither a secret key nor one of these has no secret, which is quicker to see than to scan it. */
const WITHOUT_KEY = /[@…]|\.\.\.|eyJ| -[upa]|--| '/;

interface Scan {
  readonly text: string;
  /** Whether the text went on. */
  readonly isCut: boolean;
  /** How many times it has been percent-decoded. */
  readonly depth: number;
  /** Where the last secret ended. */
  taken: number;
  /** Where the last percent-encoded word ended. */
  decodedTo: number;
  sqlEnd: number | undefined;
}

const SLASHES = /:(?:\\{0,16}\/){2}/y;
const USER_END = /[\s/?#@:["']/g;
const HOST_END = /[\s/?#"']/g;
const URL_END = /\s|:\/\//g;
const LINE_OR_URL_END = /[\r\n"']|:\/\//g;
const PORT = /:\d{1,5}(?:[/?#"'\\]|[,;.:)]?(?:\s|$))/y;

/** People leave `@`, `/`, `?`, `#` and spaces unescaped in passwords, so that form runs to the last `@`, unless it is a port. */
function userInfo({ text, isCut }: Scan, start: number): Secret | undefined {
  const userEnd = nextMatch(USER_END, text, start);
  const hasPassword = text[userEnd] === ':' && matchAt(PORT, text, userEnd) === '';
  let end = nextMatch(hasPassword ? URL_END : HOST_END, text, start);
  const word = text.slice(start, end);
  const isOpen = end === text.length && (isCut || (hasPassword && /(?:…|\.\.\.)$/.test(word.slice(-3))));
  if (isOpen) return { start, end };
  let length = word.lastIndexOf('@');
  if (length < 0 && hasPassword && text[end] === ' ' && end > userEnd + 1) {
    end = nextMatch(LINE_OR_URL_END, text, end);
    length = text.slice(start, end).indexOf('@');
  }
  return length > 0 ? { start, end: start + length, substitute: USER_INFO } : undefined;
}

const PASSWORD_END = /[\s:"'/]/g;
const HOST = /@(?:tcp\(|unix\(|(?!sha\d)[\w.-]{1,100}:\d{2,5}\b)/y;

/** As in `app:x@tcp(db)/shop` or `app:x@db:5432`. A word that is too long to see its end may be such a password. */
function passwordBeforeHost({ text, isCut }: Scan, start: number): Secret | undefined {
  const wordEnd = nextMatch(PASSWORD_END, text, start);
  if (isCut && wordEnd === text.length) return { start, end: wordEnd };
  const end = start + text.slice(start, wordEnd).lastIndexOf('@');
  return end > start && matchAt(HOST, text, end) !== '' ? { start, end } : undefined;
}

const STATEMENT =
  /^[\s(]{0,99}(?:select\s[\s\S]*\sfrom\s|(?:insert|replace|merge)\s[\w ]{0,20}into\s|update\s[\s\S]{1,200}\sset\s|delete\s+from\s|with\s[^:=]{1,200}\sas\s)/i;

/** How far a text is SQL with no string in it, where `a.token = b.token` compares columns. */
function sqlEndOf(scan: Scan): number {
  scan.sqlEnd ??= STATEMENT.test(scan.text) ? nextMatch(/'|: |\/\*|--/g, scan.text, 0) : 0;
  return scan.sqlEnd;
}

const ENCODED_END = /[^\w.%~+!*()-]/g;

/** A percent-encoded word is left out whole if it holds a secret. */
function encodedWord(scan: Scan, at: number): Secret | undefined {
  const { text, depth } = scan;
  if (at < scan.decodedTo || depth === DEEPEST_ENCODING) return undefined;
  let start = at;
  while (start > scan.taken && /[\w.%~+!*()-]/.test(text[start - 1] as string)) start--;
  const end = nextMatch(ENCODED_END, text, at);
  scan.decodedTo = end;
  const plain = decoded(text.slice(start, end));
  const isCut = scan.isCut && end === text.length;
  return replaced(plain, plain.length, isCut, depth + 1) === plain ? undefined : { start, end };
}

const LONG_FLAG = /--[\w.-]{1,60} +(?![-<])/y;
const USER_FLAG = /(?: -u ?|--(?:proxy-)?user[ =])(?=\\{0,16}["']?[^\s:]{0,200}:(?!\d{1,5}\s))/y;
const SHORT_FLAG = / -[pa] ?(?![-\s])/y;
/** The programs whose `-p` or `-a` takes a password, up to that flag. */
const TAKES_PASSWORD =
  /\b(?:(?:mysql\w*|mariadb[\w-]*)\b[^\n|;]* -p|(?:sshpass|mongo\w*|docker login)\b[^\n|;]* -p ?|(?:redis|valkey)-cli\b[^\n|;]* -a ?)$/;
const PRIVATE_KEY = /--BEGIN [A-Z ]{0,20}PRIVATE KEY[A-Z ]{0,10}-----/y;

function flagValue({ text }: Scan, at: number): Secret | undefined {
  const armour = matchAt(PRIVATE_KEY, text, at) || matchAt(PRIVATE_KEY, text, at + 1);
  if (armour !== '') {
    const start = text.indexOf(armour, at) + armour.length;
    return { start, end: nextMatch(/-----END/g, text, start) };
  }
  const long = matchAt(LONG_FLAG, text, at);
  if (long !== '' && namesSecret(long.trim())) return valueAt(text, at + long.length, ENDS.word);
  const user = matchAt(USER_FLAG, text, at);
  if (user !== '') return valueAt(text, at + user.length, ENDS.word);
  const short = matchAt(SHORT_FLAG, text, at);
  const takesPassword = short !== '' && TAKES_PASSWORD.test(text.slice(Math.max(0, at - 200), at) + short);
  return takesPassword ? valueAt(text, at + short.length, ENDS.word) : undefined;
}

const ELEMENT = /<([\w:.-]{1,60})(?: [^<>]{0,300})?>/y;

function elementValue({ text, isCut }: Scan, at: number): Secret | undefined {
  ELEMENT.lastIndex = at;
  const [tag, name] = ELEMENT.exec(text) ?? [];
  if (tag === undefined || !namesSecret(name as string)) return undefined;
  const start = at + tag.length;
  const end = text.startsWith('<![CDATA[', start) ? nextMatch(/<\//g, text, start) : nextMatch(/</g, text, start);
  // Without an end tag it is a placeholder, as in `/reset/<token>`.
  return text[end + 1] === '/' || text[start + 1] === '!' || (isCut && end === text.length)
    ? { start, end }
    : undefined;
}

/** A word after `Bearer` is a token if it has a digit or is long. */
const BEARER_TOKEN = /[\w.~+/-]{20}|(?=[\w.~+/-]{6})[a-z_.~+/-]{0,20}\d/iy;
const JWT = /(?<![\w-])eyJ[\w-]{10,2000}\.[\w-]/y;

/** As in `CREATE USER app PASSWORD 'x'`. */
const SQL_PASSWORD = /(?<=password|identified by) '(?!\?')/iy;

function secretAt(scan: Scan, at: number): Secret | undefined {
  const { text } = scan;
  switch (text[at]) {
    case ':': {
      const slashes = matchAt(SLASHES, text, at);
      if (slashes !== '') return userInfo(scan, at + slashes.length);
      return secretOfNamedValue(text, at) ?? secretOfPair(text, at, () => 0) ?? passwordBeforeHost(scan, at + 1);
    }
    case '=':
      return secretOfPair(text, at, () => sqlEndOf(scan));
    case '[':
      return secretOfTuple(text, at);
    case '%':
      return encodedWord(scan, at);
    case '<':
      return elementValue(scan, at);
    case ' ':
      return matchAt(SQL_PASSWORD, text, at) === '' ? flagValue(scan, at) : valueAt(text, at + 1, ENDS.word);
    case '-':
      return flagValue(scan, at);
    case 'e':
      return matchAt(JWT, text, at) === '' ? undefined : { start: at, end: nextMatch(/[^\w.-]/g, text, at) };
    default: {
      const start = at + 'Bearer '.length;
      return matchAt(BEARER_TOKEN, text, start) === '' ? undefined : valueAt(text, start, ENDS.word);
    }
  }
}

function replaced(text: string, length: number, isCut: boolean, depth: number): string {
  if (!isCut && !HINT.test(text) && !WITHOUT_KEY.test(text)) return text.slice(0, length);
  const scan: Scan = { text, isCut, depth, taken: 0, decodedTo: 0, sqlEnd: undefined };
  let kept = '';
  for (let at = nextMatch(MARK, text, 0); at < text.length; at = nextMatch(MARK, text, Math.max(at + 1, scan.taken))) {
    const secret = secretAt(scan, at);
    if (secret === undefined || secret.end <= secret.start) continue;
    if (secret.start >= length) break;
    kept += text.slice(scan.taken, secret.start) + (secret.substitute ?? REDACTED);
    scan.taken = secret.end;
  }
  return kept + text.slice(scan.taken, length);
}

/** The last few texts that were cut, since an error is recorded by each observation that it passes through. */
const recent: { readonly head: string; readonly length: number; readonly kept: string }[] = [];
const MOST_RECENT = 4;

/** The first `length` characters of a text, with `REDACTED` in place of each secret. */
export function withoutSecretsUpTo(text: string, length: number): string {
  if (text.length <= length + PAST_CUT) return replaced(text, length, false, 0);
  const head = copyOfText(text.slice(0, length + PAST_CUT));
  const known = recent.find((each) => each.length === length && each.head === head);
  if (known !== undefined) return known.kept;
  const kept = replaced(head, length, true, 0);
  if (recent.push({ head, length, kept }) > MOST_RECENT) recent.shift();
  return kept;
}
