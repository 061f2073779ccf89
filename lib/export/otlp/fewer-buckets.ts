import type { Points } from '../../model/point';

/** The first, the last, and others evenly between them. The choice depends on the boundaries alone, so it lasts. */
function thinned(boundaries: readonly number[], count: number): number[] {
  const step = (boundaries.length - 1) / (count - 1);
  return Array.from({ length: count }, (_, index) => boundaries[Math.round(index * step)] as number);
}

/** Merges neighbouring buckets of each histogram that has more than `most`. The counts stay exact at the bounds that remain. */
export function withFewerBuckets(points: Points, most: number): Points {
  return (sink) =>
    points((point) => {
      // The ages of running tasks go out as a series for each bound, and not as a histogram.
      const fits = point.boundaries.length < most || point.metric.type === 'longTaskTimer';
      sink(fits ? point : point.copy().rebucket(thinned(point.boundaries, most - 1)));
    });
}
