// Points in a form that JSON keeps, for their way from a worker to its parent.

import { asText } from '../../export/prometheus/labels';
import { ExponentialHistogram } from '../../model/exponential';
import type { MetricInfo } from '../../model/point';
import { NONE, Point } from '../../model/point';
import type { TagSet } from '../../model/tags';

/** JSON has no NaN and no infinities, so those travel as text. */
type PackedNumber = number | string;

interface PackedPoint
  extends Pick<Point, 'since' | 'time' | 'count' | 'counts' | 'percentiles' | 'exemplars' | 'tags'> {
  readonly sum: PackedNumber;
  readonly max: PackedNumber;
  readonly recentMax: number;
  /** Left out where they are those of the point before. */
  readonly boundaries: PackedNumber[] | undefined;
  readonly exponential: object | undefined;
}

/** Some points of one metric. */
export interface PackedMetric {
  readonly metric: MetricInfo;
  readonly rows: PackedPoint[];
}

/** A message is encoded and decoded in one go, which for this many takes a few milliseconds. */
const POINTS_PER_PART = 500;

function packNumber(value: number): PackedNumber {
  return Number.isFinite(value) ? value : String(value);
}

function packTags(tags: TagSet): TagSet {
  const isPlain = (value: unknown): boolean => typeof value === 'string' || value === !!value || Number.isFinite(value);
  if (Object.values(tags).every(isPlain)) return tags;
  return Object.fromEntries(Object.entries(tags).map(([key, value]) => [key, isPlain(value) ? value : asText(value)]));
}

function packMetric(metric: MetricInfo): MetricInfo {
  const { foreign } = metric;
  return foreign
    ? { ...metric, foreign: { ...foreign, descriptor: { valueType: foreign.descriptor.valueType } } }
    : metric;
}

/** Cuts a collection into parts, each small enough to send without holding either event loop. */
export function* pack(points: readonly Point[]): Generator<PackedMetric[]> {
  for (let start = 0; start < points.length; start += POINTS_PER_PART) {
    const part: PackedMetric[] = [];
    let last: Point | undefined;
    for (const point of points.slice(start, start + POINTS_PER_PART)) {
      const { metric, since, time, count, counts, recentMax, percentiles, exemplars, exponential } = point;
      if (metric !== last?.metric) part.push({ metric: packMetric(metric), rows: [] });
      const boundaries =
        metric === last?.metric && point.boundaries === last.boundaries ? undefined : point.boundaries.map(packNumber);
      const amounts = { sum: packNumber(point.sum), max: packNumber(point.max), recentMax };
      part.at(-1)?.rows.push({
        tags: packTags(point.tags),
        since,
        time,
        count,
        ...amounts,
        boundaries,
        counts,
        percentiles,
        exemplars,
        exponential,
      });
      last = point;
    }
    yield part;
  }
}

export function unpack({ metric, rows }: PackedMetric): Point[] {
  let boundaries: readonly number[] = NONE;
  return rows.map((row) => {
    boundaries = row.boundaries?.map(Number) ?? boundaries;
    const exponential = row.exponential && Object.assign(new ExponentialHistogram(), row.exponential);
    return Object.assign(new Point(metric), row, {
      sum: Number(row.sum),
      max: Number(row.max),
      boundaries,
      exponential,
    });
  });
}
