import type { Attributes } from '@opentelemetry/api';
import { show } from '../../base/options';
import { warn } from '../../base/warnings';
import { camelCase, shortened, word } from './spelling';

export type Tag = readonly [key: string, value: string];

/** How one back end spells names and tags, and how much of them it takes. */
export interface Dialect {
  /** What messages call the back end. */
  readonly backEnd: string;
  name(text: string): string;
  key(text: string): string;
  /** `undefined` leaves the tag out. */
  value(text: string, key: string): string | undefined;
  /** What stands between the values of keys that come out the same. `_` by default. */
  readonly joiner?: string;
  /** The code of the warning for a tag that is left out. */
  readonly warning?: 'wavefront-tags';
  /** Whether there is room for `phi` or `max_age` beyond `most.tags`. */
  readonly hasSpareTag?: boolean;
  readonly most: {
    /** In characters, as are `key` and `value`. */
    readonly name: number;
    readonly key: number;
    readonly value: number;
    readonly tags: number;
    /** Of the name and all tags in UTF-8, with two separators for each tag. */
    readonly bytes: number;
  };
}

/** A series as a back end knows it. The tags are sorted, and their keys differ. */
export interface Identity {
  readonly name: string;
  readonly tags: readonly Tag[];
}

/** Below this, a shortened text would be little but its digest. */
const SHORTEST = 16;

/** For back ends without tags, where every key and value is one step of a dotted path. */
export function pathDialect(backEnd: string, bytes: number): Dialect {
  return {
    backEnd,
    name: (text) => word(camelCase(text)),
    key: (text) => word(camelCase(text)),
    value: (text) => (text === '' ? 'unspecified' : word(text)),
    // A step becomes the name of a file.
    most: { name: Math.min(200, bytes >> 1), key: 200, value: 200, tags: Infinity, bytes },
  };
}

/** `name.key.value.key.value` */
export function pathOf({ name, tags }: Identity): string {
  return name + tags.map(([key, value]) => `.${key}.${value}`).join('');
}

function byKey([a]: Tag, [b]: Tag): number {
  return a < b ? -1 : 1;
}

/** With one more tag, in its place by key. */
export function withTag({ name, tags }: Identity, tag: Tag): Identity {
  return { name, tags: [...tags, tag].sort(byKey) };
}

function bytesOf(tags: readonly Tag[]): number {
  return tags.reduce((sum, [key, value]) => sum + Buffer.byteLength(key) + Buffer.byteLength(value) + 2, 0);
}

/** Keys that come out the same share one tag, with their values joined. */
function spelled(dialect: Dialect, attributes: Attributes): Tag[] {
  const joined = new Map<string, string>();
  for (const given of Object.keys(attributes).sort()) {
    const key = shortened(dialect.key(given), dialect.most.key);
    const value = String(attributes[given] ?? '');
    joined.set(key, joined.has(key) ? `${joined.get(key)}${dialect.joiner ?? '_'}${value}` : value);
  }
  const tags: Tag[] = [];
  for (const [key, text] of joined) {
    const value = dialect.value(text, key);
    if (value !== undefined) tags.push([key, shortened(value, dialect.most.value)]);
  }
  return tags;
}

/** The longest values are shortened first, since that keeps series apart. Only then are tags left out. */
function fitted(dialect: Dialect, name: string, all: Tag[], kept: readonly string[], spare: number): Tag[] {
  const room = dialect.most.bytes - Buffer.byteLength(name);
  let tags = all;
  for (let length = 512; length >= SHORTEST && bytesOf(tags) > room; length /= 2) {
    tags = all.map(([key, value]) => [key, shortened(value, length)]);
  }
  const fits = (): boolean => tags.length <= dialect.most.tags + spare && bytesOf(tags) <= room;
  if (fits()) return tags;
  const keptKeys = kept.map((key) => dialect.key(key));
  while (tags.length > 0 && !fits()) {
    const place = tags.findLastIndex(([key]) => !keptKeys.includes(key));
    const [[key]] = tags.splice(place, 1) as [Tag];
    const problem = `${show(name)} has more tags than ${dialect.backEnd} takes, so ${show(key)} is left out.`;
    const message = `${problem} Choose which go, with a filter on the exporter.`;
    if (dialect.warning) warn('wavefront-tags', name, message);
    else warn('export-tags', `${dialect.backEnd} ${name}`, message);
  }
  return tags;
}

/** The tags whose keys are in `kept` are the last to be left out. */
export function identityOf(
  dialect: Dialect,
  meterName: string,
  attributes: Attributes,
  kept: readonly string[],
  hasOwnTag = false,
): Identity {
  const name = shortened(dialect.name(meterName), dialect.most.name);
  const tags = fitted(
    dialect,
    name,
    spelled(dialect, attributes),
    kept,
    Number(hasOwnTag && dialect.hasSpareTag === true),
  );
  return { name, tags: tags.sort(byKey) };
}

/** Gives a function that is true for the first use of a key. A back end would keep only one of two such values. */
export function firstUses({ backEnd }: Dialect): (key: string, name: string) => boolean {
  const used = new Set<string>();
  return (key, name) => {
    if (used.size < used.add(key).size) return true;
    warn('name-collision', name, `Two meters give ${backEnd} the name ${show(name)}. Rename one of them.`);
    return false;
  };
}
