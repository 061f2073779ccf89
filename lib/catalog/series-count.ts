import { limits } from '../base/limits';
import type { TagSpec } from '../observation/types';
import type { Entry, Meter } from './entries';

/** The most Prometheus series that one process can make. */
interface SeriesCount {
  /** While no operation fails. */
  readonly succeeding: number;
  /** What each type of error can add. */
  readonly perErrorType: number;
  /** Whatever the tags and errors are, under the default limit. */
  readonly ceiling: number;
  /** The tags that can have any value. */
  readonly openKeys: readonly string[];
}

/** Any tag can be left out, which is one more choice. */
function choicesOf(spec: TagSpec | undefined): number {
  if (typeof spec === 'object') return new Set(spec.map(String)).size + 1;
  return spec === 'boolean' ? 3 : Infinity;
}

export function seriesCountOf({ spec, meters }: Entry): SeriesCount {
  const choices = (key: string): number => choicesOf(spec.tags?.[key]);
  // Past the limit there is one more set of tags, for the overflow.
  const mostTagSets = limits.seriesPerMeter + 1;
  const tagSetsOf = ({ keys }: Meter): number =>
    Math.min(
      keys.reduce((sets, key) => sets * choices(key), 1),
      mostTagSets,
    );
  const total = (tagSets: (meter: Meter) => number): number =>
    meters.reduce((sum, meter) => sum + tagSets(meter) * meter.metrics.reduce((all, { width }) => all + width, 0), 0);
  return {
    succeeding: total(tagSetsOf),
    perErrorType: total((meter) => (meter.errorKey ? tagSetsOf(meter) : 0)),
    ceiling: total((meter) => (meter.errorKey ? mostTagSets : tagSetsOf(meter))),
    openKeys: [...new Set(meters.flatMap(({ keys }) => keys))].filter((key) => choices(key) === Infinity),
  };
}
