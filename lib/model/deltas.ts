import type { MetricInfo, Point } from './point';
import { tagsKey } from './tags';

/** For how many rounds a source that may come back is remembered while it is absent. */
const ROUNDS_KEPT = 100;

/** Whether a series can be missing from one collection, and go on in the next: a callback may fail. */
function mayReturn({ type, foreign }: MetricInfo): boolean {
  return foreign !== undefined || type === 'functionCounter' || type === 'functionTimer';
}

/** Whether something that was last seen `rounds` rounds ago should be forgotten. */
export function hasLeft(metric: MetricInfo, rounds: number): boolean {
  return rounds > (mayReturn(metric) ? ROUNDS_KEPT : 0);
}

/** Equal for the same metric in different collections, and in different workers. */
export function metricKey({ name, type, unit, only, foreign }: MetricInfo): string {
  const { scope, kind } = foreign ?? {};
  return JSON.stringify([name, type, unit, only, kind, scope?.name, scope?.version ?? '', scope?.schemaUrl ?? '']);
}

/** Like `tagsKey`, but another library's attributes differ by their type too. */
export function seriesKey({ metric, tags }: Pick<Point, 'metric' | 'tags'>): string {
  return metric.foreign === undefined
    ? tagsKey(tags)
    : JSON.stringify(Object.entries(tags).sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function sourceOf(point: Point): object | string {
  return point.source ?? metricKey(point.metric) + seriesKey(point);
}

function hasFallen(point: Point, last: Point): boolean {
  return point.count < last.count || (point.count === last.count && point.sum < last.sum);
}

/** Whether a keyed source has started from zero. An observable counter's start time is no sign: the SDK renews it after each absence. */
function hasRestarted(point: Point, last: Point): boolean {
  const isForeignSum = point.metric.foreign !== undefined && point.metric.type === 'counter';
  if (hasFallen(point, last)) return point.since !== last.since || point.counts.length === 0;
  return !isForeignSum && point.since > last.since && point.since >= last.time;
}

/** Turns totals into what is new, by remembering the last totals of each source. */
export class Deltas {
  /** When the last round began, in milliseconds since the epoch, for an owner that needs it. */
  time: number | undefined = undefined;
  private round = 0;
  private readonly byObject = new WeakMap<object, Point>();
  private readonly byKey = new Map<string, { readonly last: Point; readonly round: number }>();

  /** Changes the point in place. The first point of a source is new as a whole, as is one that has started again. */
  subtract(point: Point, source: object | string = sourceOf(point)): Point {
    const isKey = typeof source === 'string';
    let last = isKey ? this.byKey.get(source)?.last : this.byObject.get(source);
    if (last !== undefined && isKey && hasRestarted(point, last)) last = undefined;
    // Under an object, totals never fall, so lower ones are those of an older collection.
    const isOld = last !== undefined && !isKey && hasFallen(point, last);
    const isSame = last?.count === point.count && last.sum === point.sum;
    const kept = isOld || isSame ? (last as Point) : point.copy();
    kept.source = kept.parts = kept.exemplars = undefined;
    kept.time = Math.max(point.time, last?.time ?? 0);
    if (isKey) this.byKey.set(source, { last: kept, round: this.round });
    else if (kept !== last) this.byObject.set(source, kept);
    if (last === undefined) return point;
    // Where counts have fallen without a restart, nobody knows which values are new.
    return point.subtract(hasFallen(point, last) ? point.copy() : last);
  }

  forget(source: object | string): void {
    if (typeof source === 'string') this.byKey.delete(source);
    else this.byObject.delete(source);
  }

  /** Call it after each whole collection. It forgets the keys that have left, `grace` rounds later than `hasLeft` says. */
  endRound(grace = 0): void {
    for (const [key, { last, round }] of this.byKey) {
      if (hasLeft(last.metric, this.round - round - grace)) this.byKey.delete(key);
    }
    this.round++;
  }
}
