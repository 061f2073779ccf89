// The warnings for a meter that has too many series, or soon will. They name the tag to blame.

import { limitPassed, limits } from '../base/limits';
import { show } from '../base/options';
import { warn } from '../base/warnings';
import type { TagSet } from '../model/tags';
import { OVERFLOW_KEY } from './admission';

type SeriesLimit = 'seriesPerMeter' | 'totalSeries';

/** A meter's name, and the tags of its series. */
type Culprit = { readonly name: string; readonly series: { values(): Iterable<{ readonly tags: TagSet }> } };

/** Fewer values than this are a list that somebody chose, such as methods or statuses, and no sign of growth. */
const MANY_VALUES = 30;

function mostVariedTag({ series }: Culprit): { key: string | undefined; count: number } {
  const values = new Map<string, Set<string>>();
  for (const { tags } of series.values()) {
    for (const [key, value] of Object.entries(tags)) values.set(key, (values.get(key) ?? new Set()).add(String(value)));
  }
  const [key, distinct] = [...values].sort(([, a], [, b]) => b.size - a.size)[0] ?? [];
  return { key, count: distinct?.size ?? 0 };
}

/** Counts a series that found no room, and names the tag to blame. */
export function reportOverflow(limit: SeriesLimit, culpritOf: () => Culprit): void {
  limitPassed(limit, limit === 'totalSeries' ? '' : culpritOf().name, () => {
    const culprit = culpritOf();
    const [name, key] = [show(culprit.name), show(mostVariedTag(culprit).key)];
    const effect = `new ones are recorded under ${OVERFLOW_KEY}=true`;
    return limit === 'totalSeries'
      ? `There are too many series in all; ${effect}. ${name} has the most, for its tag ${key}: make it an attribute.`
      : `${name} has too many series; ${effect}. Its tag ${key} has the most values: make it an attribute.`;
  });
}

/** Once for a tag, however many meters have it. */
export function warnOfGrowth(limit: SeriesLimit, culprit: Culprit): void {
  const { key, count } = mostVariedTag(culprit);
  if (key === undefined || count < MANY_VALUES) return;
  const problem = `The tag ${show(key)} of ${show(culprit.name)} keeps getting new values, ${count} so far`;
  const effect = `at limits.${limit} (${limits[limit]}) new series lose their tags`;
  warn('tag-growth', key, `${problem}, and ${effect}. Make it an attribute, or raise the limit.`);
}
