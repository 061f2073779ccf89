import { isRecord, requireFunction, requireName, requireOption, show } from '../../base/options';
import { warn } from '../../base/warnings';
import { checkDistribution } from '../../model/distribution-options';
import type { TagsInput } from '../../model/inputs';
import type { DistributionOptions } from '../../model/layout';
import { copyTags, isTagValue, type Tags, type TagValue, tagsKey } from '../../model/tags';
import { checkFilter, isProbe, type MeterFilter, type MeterId } from './filter';

/** The start of a meter's name, or a test of its id. */
export type MeterMatcher = string | ((id: MeterId) => boolean);

export interface MeterFilters {
  /** Adds tags to every meter. A meter's own value wins. */
  commonTags(tags: TagsInput): MeterFilter;
  renameTag(meters: MeterMatcher, from: string, to: string): MeterFilter;
  ignoreTags(...keys: string[]): MeterFilter;
  /** Replaces each value of a tag, except those listed. */
  replaceTagValues(key: string, replace: (value: TagValue) => Tags[string], ...except: TagValue[]): MeterFilter;
  /** Accepts what matches, or everything. */
  accept(meters?: MeterMatcher): MeterFilter;
  /** Denies what matches, or everything. */
  deny(meters?: MeterMatcher): MeterFilter;
  /** Denies what does not match, and leaves the rest to later filters. */
  denyUnless(meters: MeterMatcher): MeterFilter;
  acceptNameStartsWith(prefix: string): MeterFilter;
  denyNameStartsWith(prefix: string): MeterFilter;
  /** Denies series beyond the first `limit`, over all names. */
  maximumAllowableMetrics(limit: number): MeterFilter;
  /** Allows `limit` values of a tag over the meters that match. Further ones go to `onLimit`, which denies by default. */
  maximumAllowableTags(meters: MeterMatcher, key: string, limit: number, onLimit?: MeterFilter): MeterFilter;
  /** Sets the least bound of generated buckets, for timers and summaries. */
  minExpected(meters: MeterMatcher, min: number): MeterFilter;
  /** Sets the greatest bound of generated buckets, for timers and summaries. */
  maxExpected(meters: MeterMatcher, max: number): MeterFilter;
  /** Applies `filter` only to the meters that match. */
  forMeters(meters: MeterMatcher, filter: MeterFilter): MeterFilter;
}

function testOf(meters: MeterMatcher): (id: MeterId) => boolean {
  if (typeof meters === 'string') return (id) => id.name.startsWith(meters);
  requireOption(typeof meters === 'function', 'the meters of a filter', 'a name prefix or a function', meters);
  return meters;
}

function decide(meters: MeterMatcher, onMatch: boolean | undefined, otherwise: boolean | undefined): MeterFilter {
  const matches = testOf(meters);
  return { accept: (id) => (matches(id) ? onMatch : otherwise) };
}

function forMeters(meters: MeterMatcher, filter: MeterFilter): MeterFilter {
  const matches = testOf(meters);
  checkFilter(filter);
  return {
    map: (id) => (filter.map && matches(id) ? filter.map(id) : id),
    accept: (id) => (filter.accept && matches(id) ? filter.accept(id) : undefined),
    configure: (id, options) => (filter.configure && matches(id) ? filter.configure(id, options) : options),
    reset: () => filter.reset?.(),
  };
}

function configuring(meters: MeterMatcher, settings: DistributionOptions): MeterFilter {
  checkDistribution(settings, 'a meter filter');
  // A range meant for the timer `x` would otherwise also turn on an age distribution for `x.active`.
  return forMeters(meters, {
    configure: (id, options) => (id.type === 'longTaskTimer' ? options : { ...options, ...settings }),
  });
}

/** Passes to `onLimit` the ids whose key comes after the first `limit` distinct ones. */
function rationing(
  limit: number,
  keyOf: (id: MeterId) => string | undefined,
  onLimit: MeterFilter,
  what: string,
): MeterFilter {
  requireOption(Number.isSafeInteger(limit) && limit >= 0, `the limit on ${what}`, 'a whole number', limit);
  const seen = new Set<string>();
  const isPast = (id: MeterId): boolean => {
    const key = keyOf(id);
    if (key === undefined || seen.has(key)) return false;
    if (isProbe(id)) return seen.size >= limit;
    if (seen.size < limit) return !seen.add(key);
    warn('meter-filter-limit', what, `${show(id.name)} has passed a filter's limit of ${limit} ${what}.`);
    return true;
  };
  const { accept, configure } = forMeters(isPast, pick(onLimit));
  return { accept, configure, reset: () => seen.clear() };
}

/** The deciding half of a filter. Mapping is over by the time a limit is known. */
function pick(filter: MeterFilter): MeterFilter {
  checkFilter(filter);
  const valid = filter.accept !== undefined || filter.configure !== undefined;
  requireOption(valid, 'onLimit', 'a filter with accept or configure, since its map would come too late', filter);
  return { accept: (id) => filter.accept?.(id), configure: filter.configure?.bind(filter) };
}

/**
 * Ready-made filters that rename, tag, deny or configure meters.
 *
 * @example
 * ```js
 * import { meterFilters, meters } from 'otel-observation';
 *
 * meters.addFilter(meterFilters.ignoreTags('user'));
 * meters.addFilter(meterFilters.deny('debug.'));
 * ```
 */
export const meterFilters: MeterFilters = {
  commonTags(tags) {
    const values: unknown[] | false =
      isRecord(tags) && (tags instanceof Map ? [...tags.values()] : Object.values(tags));
    const valid = values !== false && values.every((value) => isTagValue(value ?? ''));
    requireOption(valid, 'commonTags', 'an object of strings, numbers and booleans', tags);
    const common = copyTags(tags);
    return { map: (id) => ({ ...id, tags: { ...common, ...id.tags } }) };
  },
  renameTag(meters, from, to) {
    requireName(from, 'the old key of renameTag');
    requireName(to, 'the new key of renameTag');
    return forMeters(meters, {
      map: (id) =>
        Object.hasOwn(id.tags, from) ? { ...id, tags: { ...id.tags, [from]: undefined, [to]: id.tags[from] } } : id,
    });
  },
  ignoreTags(...keys) {
    for (const key of keys) requireName(key, 'a key of ignoreTags');
    return {
      map: (id) => ({
        ...id,
        tags: Object.fromEntries(Object.entries(id.tags).filter(([key]) => !keys.includes(key))),
      }),
    };
  },
  replaceTagValues(key, replace, ...except) {
    requireName(key, 'the key of replaceTagValues');
    requireFunction(replace, 'the replacement of replaceTagValues');
    const kept = new Set(except.map(String));
    return {
      map(id) {
        if (!Object.hasOwn(id.tags, key) || kept.has(String(id.tags[key]))) return id;
        return { ...id, tags: { ...id.tags, [key]: replace(id.tags[key] as TagValue) } };
      },
    };
  },
  accept: (meters = '') => decide(meters, true, undefined),
  deny: (meters = '') => decide(meters, false, undefined),
  denyUnless: (meters) => decide(meters, undefined, false),
  acceptNameStartsWith: (prefix) => decide(prefix, true, undefined),
  denyNameStartsWith: (prefix) => decide(prefix, false, undefined),
  maximumAllowableMetrics: (limit) =>
    rationing(limit, (id) => id.name + tagsKey(id.tags), meterFilters.deny(), 'series'),
  maximumAllowableTags(meters, key, limit, onLimit = meterFilters.deny()) {
    const matches = testOf(meters);
    requireName(key, 'the key of maximumAllowableTags');
    const valueOfKey = (id: MeterId) => (matches(id) && Object.hasOwn(id.tags, key) ? String(id.tags[key]) : undefined);
    return rationing(limit, valueOfKey, onLimit, `values of the tag ${show(key)}`);
  },
  minExpected: (meters, minExpected) => configuring(meters, { minExpected }),
  maxExpected: (meters, maxExpected) => configuring(meters, { maxExpected }),
  forMeters,
};
