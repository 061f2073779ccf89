// The figures of a cluster that describe the present and are no totals: gauges, running tasks and percentiles.

import type { Work } from '../../base/tasks';
import { metricKey } from '../../model/deltas';
import { Merge } from '../../model/merge';
import type { MetricInfo } from '../../model/point';
import { isRising, NONE, Point } from '../../model/point';
import type { TagSet } from '../../model/tags';
import { tagsKey } from '../../model/tags';

/** The latest such points of one process or thread, and the tags that tell it from the others. */
export interface Present {
  readonly tags: TagSet;
  readonly points: readonly Point[];
}

const UP: MetricInfo = {
  name: 'otel_observation.cluster.up',
  type: 'gauge',
  unit: '',
  description: '1 if the worker answered in time, and 0 if its totals are old and its gauges missing.',
};

/** The point that tells whether a worker answered. */
export function upPoint(isUp: boolean): Point {
  return Object.assign(new Point(UP), { sum: Number(isUp) });
}

/** Whether a point goes into the totals of the cluster. */
export function isTotal({ metric }: Point): boolean {
  return isRising(metric) && metric.only === undefined;
}

/** The points that are no totals. Percentiles do not add up, so they become points of their own. */
export function presentOf(points: readonly Point[]): Point[] {
  return points.flatMap((point) => {
    const { metric, tags, percentiles } = point;
    if (metric.only !== undefined || percentiles.length === 0) return isTotal(point) ? [] : point;
    const own = Object.assign(new Point({ ...metric, only: 'percentile' }, tags), { percentiles });
    return isTotal(point) ? own : [own, Object.assign(point.copy(), { percentiles: NONE })];
  });
}

/** Running tasks are merged. A gauge may be a ratio or a shared figure, so it stays apart, as percentiles do. */
export function* mergePresent(all: readonly Present[]): Work<Point[]> {
  const merge = new Merge();
  const infos = new Map<string, MetricInfo>();
  for (const { tags, points } of all) {
    for (const point of points) {
      const key = metricKey(point.metric);
      const metric = infos.get(key) ?? point.metric;
      infos.set(key, metric);
      const isMerged = metric.type === 'longTaskTimer' && metric.only === undefined;
      const own = Object.assign(point.copy(), { metric, tags: isMerged ? point.tags : { ...point.tags, ...tags } });
      yield void merge.add(key + tagsKey(own.tags), own);
    }
  }
  return [...(yield* merge.end()).values()];
}
