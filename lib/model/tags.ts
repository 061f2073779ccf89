import { limits } from '../base/limits';
import { show } from '../base/options';
import { mayHoldSecret, redact } from '../base/redact';
import { warn } from '../base/warnings';

export type TagValue = string | number | boolean;
export type AttributeValue = TagValue | readonly string[] | readonly number[] | readonly boolean[];

/** Keys with few distinct values, for meters and spans. `null` and `undefined` mean absent. */
export type Tags = Readonly<Record<string, TagValue | null | undefined>>;
/** Keys with any number of values, for spans and logs only. `null` and `undefined` mean absent. */
export type Attributes = Readonly<Record<string, AttributeValue | null | undefined>>;

/** Tags that have been checked: every key has a value. */
export type TagSet = Readonly<Record<string, TagValue>>;
export type AttributeSet = Readonly<Record<string, AttributeValue>>;

export const NO_TAGS: TagSet = Object.freeze({});

export const ERROR_TYPE = 'error.type';

/** The longest name or key. A low limit on values must not cut these, which would merge meters that have nothing in common. */
export function nameLimit(): number {
  return Math.max(limits.tagValueLength, 1024);
}

export function isTagValue(value: unknown): value is TagValue {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
}

/** Assigning to `__proto__` would set no property, and OTel refuses the empty key. */
function isUsableKey(key: unknown): key is string {
  return typeof key === 'string' && key !== '' && key !== '__proto__';
}

/** The value to keep for a tag, or `undefined` if it is absent or unusable. The latter warns. */
export function checkTag(key: unknown, value: unknown): TagValue | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isUsableKey(key)) {
    warn('invalid-tag', show(key), `${show(key)} cannot be the key of a tag or attribute, and was dropped.`);
    return undefined;
  }
  if (isTagValue(value)) return typeof value === 'string' ? redact(value) : value;
  if (typeof value === 'bigint') return String(value);
  warn('invalid-tag', key, `${show(key)} was dropped: use a string, number or boolean, not this ${typeof value}.`);
  return undefined;
}

/** Like `checkTag`, but an array of one primitive type is kept too, as a copy. */
export function checkAttribute(key: unknown, value: unknown): AttributeValue | undefined {
  if (typeof value !== 'object' || !isUsableKey(key)) return checkTag(key, value);
  try {
    if (Array.isArray(value)) {
      const items = value.filter((item) => item !== null && item !== undefined);
      if (items.every((item) => isTagValue(item) && typeof item === typeof items[0])) {
        return typeof items[0] === 'string' ? items.map(redact) : items;
      }
    }
  } catch {
    // An array that cannot be read is dropped below, like any other object.
  }
  return checkTag(key, value);
}

type Check<Value> = (key: string, value: unknown) => Value | undefined;

function copyEach<Value>(source: object, check: Check<Value>): Record<string, Value> {
  const copy: Record<string, Value> = {};
  const unreadable = (key: string, cause: unknown): void =>
    warn('invalid-tag', key, `Reading the tag or attribute ${show(key)} threw, so it was dropped.`, cause);
  try {
    for (const key of Object.keys(source)) {
      try {
        const value = check(key, (source as Record<string, unknown>)[key]);
        if (value !== undefined) copy[key] = value;
      } catch (cause) {
        unreadable(key, cause);
      }
    }
  } catch (cause) {
    unreadable('*', cause);
  }
  return copy;
}

/** Whether an object with no keys may hold something all the same, as a `Map` or a promise does. */
export function hidesEntries(source: object): boolean {
  return Symbol.iterator in source || 'then' in source;
}

function entriesOf(source: object): object {
  if (Array.isArray(source)) return {};
  if (typeof (source as Map<unknown, unknown>).get === 'function')
    return Object.fromEntries(source as Map<string, unknown>);
  warn('invalid-tag', 'object', `Tags and attributes must be an object or a Map; ${show(source)} was dropped.`);
  return {};
}

function copyChecked<Value>(source: unknown, check: Check<Value>): Record<string, Value | TagValue> {
  if (typeof source !== 'object' || source === null) {
    if (source !== undefined && source !== null) {
      warn('invalid-tag', typeof source, `Tags and attributes must be an object; ${show(source)} was dropped.`);
    }
    return {};
  }
  try {
    const copy: Record<string, unknown> = { ...source };
    let isEmpty = true;
    for (const key in copy) {
      const value = copy[key];
      isEmpty = false;
      const isReady = typeof value === 'string' ? !mayHoldSecret(value) : isTagValue(value);
      if (!isReady || !isUsableKey(key)) return copyEach(copy, check);
    }
    return isEmpty && hidesEntries(source) ? copyEach(entriesOf(source), check) : (copy as Record<string, TagValue>);
  } catch {
    return copyEach(source, check);
  }
}

/** A copy of an object or a `Map` that holds only the usable tags. Never throws, whatever the source is. */
export function copyTags(source: unknown): Record<string, TagValue> {
  return copyChecked(source, checkTag);
}

/** A copy of an object or a `Map` that holds only the usable attributes. Never throws, whatever the source is. */
export function copyAttributes(source: unknown): Record<string, AttributeValue> {
  return copyChecked(source, checkAttribute);
}

/** Equal for equal tags, in any order, and for `200` and `'200'`. Too slow for the hot path. */
export function tagsKey(tags: Readonly<Record<string, unknown>>): string {
  return JSON.stringify(
    Object.keys(tags)
      .sort()
      .flatMap((key) => [key, String(tags[key])]),
  );
}

/** Whether `tags` has every one of `wanted`. */
export function includesTags(tags: TagSet, wanted: TagSet): boolean {
  return Object.keys(wanted).every((key) => Object.hasOwn(tags, key) && String(tags[key]) === String(wanted[key]));
}
