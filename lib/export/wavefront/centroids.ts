import type { ExponentialHistogram } from '../../model/exponential';
import type { Point } from '../../model/point';

interface Centroid {
  count: number;
  mean: number;
}

interface Bucket {
  readonly count: number;
  readonly low: number;
  readonly width: number;
}

type Buckets = Pick<Point, 'boundaries' | 'counts'>;

const MOST_CENTROIDS = 100;

/** The counts of an exponential histogram under explicit bounds. OTel's instruments record no negative values. */
function classicBucketsOf({ scale, zeroCount, offset, counts }: ExponentialHistogram): Buckets {
  const bound = (position: number): number => 2 ** ((offset + position) * 2 ** -scale);
  return {
    boundaries: [0, bound(0), ...counts.map((_, position) => bound(position + 1))],
    counts: [zeroCount, 0, ...counts, 0],
  };
}

function total(buckets: readonly Bucket[], value: (bucket: Bucket) => number): number {
  return buckets.reduce((sum, bucket) => sum + bucket.count * value(bucket), 0);
}

/** The last bucket has no upper bound, so its values stand where the sum says they are. */
function filledBuckets({ boundaries, counts }: Buckets, sum: number): Bucket[] {
  const buckets: Bucket[] = [];
  counts.forEach((count, index) => {
    if (count <= 0) return;
    const high = boundaries[index] ?? Infinity;
    const low = boundaries[index - 1] ?? Math.min(0, high);
    if (Number.isFinite(high)) buckets.push({ count, low, width: high - low });
    else {
      const mean = (sum - total(buckets, (bucket) => bucket.low + bucket.width / 2)) / count;
      buckets.push({ count, low: mean > low && Number.isFinite(mean) ? mean : low, width: 0 });
    }
  });
  return buckets;
}

/**
 * A centroid for each bucket that has values. All stand equally far into their buckets, so far that the distribution
 * has the true sum. A single value thus comes out exact.
 */
export function centroidsOf(point: Point): Centroid[] {
  const { sum, exponential, metric } = point;
  const buckets = filledBuckets(metric.isExponential && exponential ? classicBucketsOf(exponential) : point, sum);
  const needed = (sum - total(buckets, ({ low }) => low)) / total(buckets, ({ width }) => width);
  const depth = Number.isFinite(needed) ? Math.min(Math.max(needed, 0), 1) : 0.5;
  const perCentroid = Math.ceil(buckets.length / MOST_CENTROIDS);
  const centroids: Centroid[] = [];
  for (let first = 0; first < buckets.length; first += perCentroid) {
    const group = buckets.slice(first, first + perCentroid);
    const count = total(group, () => 1);
    const exact = group.reduce((mean, each) => mean + (each.count / count) * (each.low + depth * each.width), 0);
    // Twelve digits leave out what subtracting two large sums has made up.
    const mean = Math.min(Number(exact.toPrecision(12)), Number.MAX_VALUE);
    const last = centroids.at(-1);
    if (last?.mean === mean) last.count += count;
    else centroids.push({ count, mean });
  }
  return centroids;
}
