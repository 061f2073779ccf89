// Follows a message that quotes the user's data into every text that it is copied to, whichever object holds the copy.
import { shared } from './shared';
import { copyOfText } from './text';

/** A shorter text could be part of any other by chance. The hash forgets a character after this many. */
const SHORTEST = 8;
/** Of a longer text, only the start and the length are kept. */
const LONGEST = 1024;
const MOST_BYTES = 2 ** 20;
const BYTES_OF_AN_ENTRY = 160;
const SLOT_BITS = 14;
/** What may follow a copy that was cut short. */
const AFTER_A_CUT = /…|\.\.|(?<=\.)\.|\n {4}at |$/y;
const SHORTEST_CUT = 16;

interface Quoted {
  readonly start: string;
  readonly length: number;
  readonly substitute: string;
}

export interface QuotedTexts {
  bytes: number;
  /** By `start`, oldest first. */
  readonly known: Map<string, Quoted>;
  readonly sorted: string[];
  /** How many texts begin with each hash, so that most places in a text need no search. */
  readonly slots: Uint16Array;
  /** Texts that `redact` has found clean, since the same ones come again and again. A new text to follow empties it. */
  readonly clean: string[];
}

export const quotedTexts: QuotedTexts = shared('quoted-texts', () => ({
  bytes: 0,
  known: new Map(),
  sorted: [],
  slots: new Uint16Array(2 ** SLOT_BITS),
  clean: Array(256).fill(''),
}));

const roll = (hash: number, text: string, at: number): number => (hash << 4) ^ text.charCodeAt(at);
const slotOf = (hash: number): number => Math.imul(hash, 0x9e3779b1) >>> (32 - SLOT_BITS);

function sharedLength(one: string, other: string): number {
  let length = 0;
  while (length < one.length && one[length] === other[length]) length++;
  return length;
}

/** The index of the first known text that sorts after this one. */
function indexAfter(text: string): number {
  const { sorted } = quotedTexts;
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as string) <= text) low = middle + 1;
    else high = middle;
  }
  return low;
}

function count({ start, substitute }: Quoted, change: 1 | -1): void {
  let hash = 0;
  for (let at = 0; at < SHORTEST; at++) hash = roll(hash, start, at);
  (quotedTexts.slots[slotOf(hash)] as number) += change;
  quotedTexts.bytes += change * (BYTES_OF_AN_ENTRY + 2 * (start.length + substitute.length));
}

function forget(entry: Quoted): void {
  quotedTexts.known.delete(entry.start);
  quotedTexts.sorted.splice(indexAfter(entry.start) - 1, 1);
  count(entry, -1);
}

function remember(start: string, length: number, substitute: string): void {
  const { known, sorted } = quotedTexts;
  const earlier = known.get(start);
  if (earlier !== undefined) forget(earlier);
  const entry = {
    start: copyOfText(start),
    length: Math.max(length, earlier?.length ?? 0),
    substitute: copyOfText(substitute),
  };
  known.set(entry.start, entry);
  sorted.splice(indexAfter(start), 0, entry.start);
  count(entry, 1);
  if (earlier === undefined) quotedTexts.clean.fill('');
  while (quotedTexts.bytes > MOST_BYTES) forget(known.values().next().value as Quoted);
}

/** Has `substitute` recorded in place of `text`, also as JSON spells it, until newer texts take its room. */
export function followText(text: string, substitute: string): void {
  // A substitute that holds the text hides nothing, and would grow each time that it is recorded.
  if (text.length < SHORTEST || substitute.includes(text)) return;
  const [start, short] = [text.slice(0, LONGEST), substitute.slice(0, LONGEST)];
  remember(start, text.length, short);
  const escaped = JSON.stringify(start).slice(1, -1);
  if (escaped !== start) remember(escaped.slice(0, LONGEST), text.length > LONGEST ? Infinity : escaped.length, short);
}

/** The known text that is copied at this place, whole or cut short within its data, and the length of the copy. */
function copyAt(text: string, at: number): [substitute: string, length: number] | undefined {
  const { known, sorted } = quotedTexts;
  let rest = text.slice(at, at + LONGEST);
  let index = indexAfter(rest);
  for (const start of sorted.slice(Math.max(0, index - 1), index + 1)) {
    const { substitute } = known.get(start) as Quoted;
    const length = sharedLength(start, rest);
    AFTER_A_CUT.lastIndex = at + length;
    const isCut = length >= SHORTEST_CUT && length < start.length && AFTER_A_CUT.test(text);
    if (isCut && length > sharedLength(start, substitute)) return [substitute, length];
  }
  for (; index > 0 && rest.length >= SHORTEST; index = indexAfter(rest)) {
    const { start, length, substitute } = known.get(sorted[index - 1] as string) as Quoted;
    if (rest.startsWith(start)) return [substitute, length];
    rest = rest.slice(0, sharedLength(start, rest));
  }
  return undefined;
}

/** The text with a substitute in place of each copy of a text that is followed. */
function withoutCopies(text: string): string {
  const { slots } = quotedTexts;
  let [plain, done, hash] = ['', 0, 0];
  for (let end = 0; end < text.length; end++) {
    hash = roll(hash, text, end);
    const at = end + 1 - SHORTEST;
    const copy = at >= done && slots[slotOf(hash)] !== 0 ? copyAt(text, at) : undefined;
    if (copy === undefined) continue;
    plain += text.slice(done, at) + copy[0];
    done = at + copy[1];
  }
  return done === 0 ? text : plain + text.slice(done);
}

/**
 * The words after which a library quotes data, in errors that no hook sees being made or that come from another
 * process. All up to the frames of a stack is left out.
 */
const LEADS = [
  // Mongoose and MongoDB
  /No (?:matching )?document found for (?:query|id) /,
  / failed with \d{1,9} Mongoose validation errors: /,
  /Cast to [\w[\]]{1,40} failed for value /,
  /[a-z] validation failed: (?=[\w.]{1,200}: )/,
  /the same doc multiple times in parallel\. Document: /,
  /optimistic concurrency, document ids: /,
  /eachAsync\(\) finished with \d{1,9} errors: /,
  /Invalid op passed to `bulkWrite\(\)`: /,
  /Tried to set nested object field /,
  /\(\) must be an object, got /,
  / dup key: /,
  // Drizzle, PostgreSQL and MySQL
  /Failed query: (?=[^']{0,256}')/,
  /\nparams: /,
  /invalid input (?:syntax for type|value for enum) [\w ."]{1,80}: /,
  /Failing row contains /,
  /Duplicate entry (?=')/,
  // The status of a gRPC call
  /\d (?:CANCELLED|UNKNOWN|INVALID_ARGUMENT|DEADLINE_EXCEEDED|NOT_FOUND|ALREADY_EXISTS|PERMISSION_DENIED): /,
  /\d (?:RESOURCE_EXHAUSTED|FAILED_PRECONDITION|ABORTED|OUT_OF_RANGE|UNIMPLEMENTED|INTERNAL|UNAVAILABLE): /,
  /\d (?:DATA_LOSS|UNAUTHENTICATED): /,
];
const LED = new RegExp(`(${LEADS.map(({ source }) => source).join('|')})(?!\\?)[^]*?(?=\\n {4}at |$)`, 'g');

/** The text without the data that libraries have quoted in its first `length` characters, and where those now end. */
export function withoutQuoted(text: string, length: number): [text: string, length: number] {
  const head = text.slice(0, length);
  const plain = (quotedTexts.bytes > 0 ? withoutCopies(head) : head).replace(LED, '$1?');
  if (plain === head) return [text, length];
  return text.length > length ? [plain + text.charAt(length), plain.length] : [plain, length];
}
