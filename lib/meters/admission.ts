import { limitPassed, limits } from '../base/limits';
import { show } from '../base/options';
import { redact } from '../base/redact';
import { cut } from '../base/text';
import { warn } from '../base/warnings';
import type { TagSet, TagValue } from '../model/tags';
import { copyTags, nameLimit } from '../model/tags';

/** Our own meters tell what went wrong, so they may go this far past the limit on names. */
const OWN_PREFIX = 'otel_observation.';
const RESERVED_NAMES = 32;

export function isOwnMeter(name: string): boolean {
  return name.startsWith(OWN_PREFIX);
}

/** Whether `byName` can take one more name. If not, that is counted and reported. */
export function admitsName(byName: ReadonlyMap<string, unknown>, name: string): boolean {
  if (byName.size < limits.meterNames + (isOwnMeter(name) ? RESERVED_NAMES : 0)) return true;
  limitPassed(
    'meterNames',
    '',
    () => `There are too many meter names; ${show(name)} and later ones record nothing. Keep ids out of names.`,
  );
  return false;
}

type Named = { readonly name: string; readonly type: string; readonly unit: string };

/** Whether a series can go out under the metric's name. Warns if its type or its unit is another. */
export function canJoin(metric: Named, { name, type, unit }: Named): boolean {
  if (metric.type !== type) {
    warn(
      'meter-type-conflict',
      name,
      `${show(name)} is a ${metric.type}, so the ${type} of that name records nothing. Rename one of them.`,
    );
    return false;
  }
  if (unit !== metric.unit && unit !== '') {
    warn(
      'meter-unit-conflict',
      name,
      `${show(name)} goes out with its first unit, ${show(metric.unit)}, and not ${show(unit)}. Give it one unit.`,
    );
  }
  return true;
}

export const OVERFLOW_KEY = 'otel.metric.overflow';
export const OVERFLOW_TAGS: TagSet = Object.freeze({ [OVERFLOW_KEY]: true });

/** Whether these are the tags of an overflow series, before filters. */
export function isOverflow(tags: TagSet): boolean {
  return tags[OVERFLOW_KEY] === true && Object.keys(tags).length === 1;
}

const ROOM_FOR_SUFFIX = 128;

/** `what` tells a warning whose text it is. */
function boundText(text: string, length: number, what: () => string): string {
  if (text.length > length) {
    const culprit = what();
    limitPassed('tagValueLength', culprit, () => `${culprit} is too long, and was cut.`);
  }
  return cut(text, length);
}

/** For the name of a meter or the key of a tag. */
export function boundName(name: string, what: () => string): string {
  return boundText(redact(name), nameLimit(), what);
}

/** For a name to which suffixes are added. */
export function boundStem(name: string): string {
  return boundText(name, nameLimit() - ROOM_FOR_SUFFIX, () => `The name ${show(name)}`);
}

/** A name and tags as a series would have them. For searching, so nothing is counted or reported as too long. */
export function asStored(name: string, tags: unknown): { name: string; tags: TagSet } {
  const entries = Object.entries(copyTags(tags)).map(([key, value]) => [
    cut(key, nameLimit()),
    cut(String(value), limits.tagValueLength),
  ]);
  return { name: cut(name, nameLimit()), tags: Object.fromEntries(entries) };
}

/**
 * The usable tags of `source`, within the limits on their number and length. Never throws. With `frozenIsSafe`, a frozen
 * source is a tag tree's, and is given back itself if it needs no change.
 */
export function boundTags(meterName: string, source: unknown, frozenIsSafe = false): TagSet {
  const tags = copyTags(source);
  let keys = Object.keys(tags);
  if (keys.length > limits.tagsPerSeries) {
    // Sorted, so that the order of keys does not decide which stay.
    const dropped = keys.sort()[limits.tagsPerSeries];
    keys = keys.slice(0, limits.tagsPerSeries);
    limitPassed(
      'tagsPerSeries',
      meterName,
      () => `${show(meterName)} has too many tags; ${show(dropped)} and those after it were dropped.`,
    );
  }
  const bounded: Record<string, TagValue> = {};
  for (const key of keys) {
    const value = tags[key] as TagValue;
    const what = (): string => `The tag ${show(key)} of ${show(meterName)}`;
    const isText = typeof value === 'string' || (typeof value === 'number' && !Number.isFinite(value));
    bounded[boundName(key, what)] = isText ? boundText(String(value), limits.tagValueLength, what) : value;
  }
  const isSame =
    frozenIsSafe &&
    Object.isFrozen(source) &&
    keys.length === Object.keys(Object(source)).length &&
    keys.every((key) => bounded[key] === (source as TagSet)[key]);
  return isSame ? (source as TagSet) : bounded;
}
