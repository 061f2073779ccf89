// Reads a store into points, for one reader at a time.

import type { Work } from '../base/tasks';
import { Deltas } from '../model/deltas';
import { bucketOf, emptyCounts } from '../model/layout';
import type { Percentile } from '../model/percentiles';
import { percentilesOf } from '../model/percentiles';
import type { MetricInfo, Sink, Statistic } from '../model/point';
import { NONE, Point } from '../model/point';
import type { TagSet } from '../model/tags';
import { askCallbacks, mergeAnswers } from './callbacks';
import type { Reader } from './capacity';
import type { Extremes, Metric, Series } from './series';
import type { SeriesStore } from './store';

export type Temporality = 'cumulative' | 'delta' | 'lowmemory';

export type CursorOptions = {
  /** `'cumulative'` by default. `'lowmemory'` gives deltas, but totals for function meters. */
  readonly temporality?: Temporality | undefined;
  /** `'explicit'` never asks for exponential histograms, and `'exponential'` always. By default each meter decides. */
  readonly histograms?: 'explicit' | 'exponential' | undefined;
  /** What an earlier reader has already given to the same back end. */
  readonly deltas?: Deltas | undefined;
};

/** One reader's progress through a store. */
export class Cursor implements Reader {
  exported = 0;
  readAt: number | undefined = undefined;
  readonly deltas: Deltas | undefined;
  readonly extremes: WeakMap<Series, Extremes> = new WeakMap();
  readonly options: CursorOptions;
  /** All readers of the store, as of the latest collection. */
  peers: Iterable<Reader> = NONE;

  constructor(options: CursorOptions = {}) {
    this.options = options;
    this.deltas = (options.temporality ?? 'cumulative') === 'cumulative' ? undefined : (options.deltas ?? new Deltas());
  }

  isDelta({ type }: Metric): boolean {
    if (this.deltas === undefined || type === 'gauge' || type === 'longTaskTimer') return false;
    return this.options.temporality === 'delta' || (type !== 'functionCounter' && type !== 'functionTimer');
  }

  /** Another reader's wish for exponential buckets does not change what this one gets. */
  getsExponential({ layout: { exponential } }: Series): boolean {
    return exponential === 'meter' || (exponential === 'reader' && this.options.histograms === 'exponential');
  }
}

function joinExtremes(a: Extremes | undefined, b: Extremes | undefined): Extremes | undefined {
  return a && b ? { min: Math.min(a.min, b.min), max: Math.max(a.max, b.max), count: a.count + b.count } : (a ?? b);
}

/** Turns totals into a delta. A series keeps one pair of extremes, so the reader that takes it passes it to the others. */
function readDelta(point: Point, series: Series, cursor: Cursor): void {
  const taken = series.takeExtremes();
  for (const other of taken === undefined ? NONE : cursor.peers) {
    if (other === cursor || other.deltas === undefined) continue;
    other.extremes.set(series, joinExtremes(other.extremes.get(series), taken) as Extremes);
  }
  const extremes = joinExtremes(cursor.extremes.get(series), taken);
  cursor.extremes.delete(series);
  cursor.deltas?.subtract(point, series);
  // A reader that came late has missed the extremes of some of its values.
  if (extremes?.count !== point.count) return;
  point.min = extremes.min;
  point.max = extremes.max;
}

/** Fills a point from a counter, timer or summary, and the series that it has absorbed. */
export function readSeries(
  point: Point,
  series: Series,
  absorbed: readonly Series[],
  now: number,
  cursor: Cursor,
): Point {
  const isExponential = cursor.getsExponential(series);
  const { isDelta } = point.metric;
  series.fill(point, now, isExponential);
  if (isDelta) readDelta(point, series, cursor);
  const parts = absorbed.length === 0 || isDelta ? undefined : [point.copy()];
  for (const each of absorbed) {
    const part = each.fill(new Point(point.metric), now, isExponential);
    if (isDelta) readDelta(part, each, cursor);
    parts?.push(part.copy());
    if (isExponential) part.exponential ??= part.atMean();
    point.add(part.rebucket(point.boundaries));
  }
  point.parts = parts;
  if (series.window !== undefined) {
    const values = [series, ...absorbed].flatMap((part) => part.window?.read(now, part.layout.stepMillis) ?? []);
    // The middle of the highest bin may lie above the greatest value in it.
    const capped = ({ phi, value }: Percentile): Percentile => ({ phi, value: Math.min(value, point.recentMax) });
    point.percentiles = percentilesOf(values, series.layout.percentiles).map(capped);
  }
  return point;
}

/** Fills a point from a long-task timer, with the ages of all running tasks. */
export function readTasks(
  point: Point,
  series: Series,
  absorbed: readonly Series[],
  ages: ReadonlyMap<Series, number[]>,
): Point {
  const { boundaries, percentiles } = series.layout;
  const counted: [number, number][] = [];
  point.since = series.since;
  point.count = point.sum = point.recentMax = 0;
  point.boundaries = boundaries;
  point.counts = emptyCounts(boundaries);
  for (const part of [series, ...absorbed]) {
    for (const age of ages.get(part) ?? NONE) {
      point.count++;
      point.sum += age;
      point.recentMax = Math.max(point.recentMax, age);
      (point.counts[bucketOf(boundaries, age)] as number)++;
      if (percentiles.length > 0) counted.push([age, 1]);
    }
  }
  point.percentiles = counted.length > 0 ? percentilesOf(counted, percentiles) : NONE;
  return point;
}

/** How many series are read between two chances to pause. One with percentiles is a step of its own. */
const SERIES_PER_STEP = 16;

/** One metric's series, as they were filed when a collection began, and how far it has read them. */
class Filing {
  readonly metric: Metric;
  readonly series: Series[];
  private next = 0;
  /** Set if new filters have refiled the series since. */
  private former: (readonly [TagSet, readonly Series[] | undefined])[] | undefined = undefined;

  constructor(metric: Metric) {
    this.metric = metric;
    this.series = [...metric.series.values()];
  }

  keep(): void {
    this.former ??= this.series.map(({ tags, absorbed }) => [tags, absorbed]);
  }

  /** Reads the next few series, and tells whether there are more. */
  step(point: Point, read: (point: Point, series: Series, absorbed: readonly Series[]) => void): boolean {
    for (let room = SERIES_PER_STEP; room > 0 && this.next < this.series.length; this.next++) {
      const series = this.series[this.next] as Series;
      const former = this.former?.[this.next];
      room -= series.window === undefined ? 1 : SERIES_PER_STEP;
      if (series.place === 'evicted') continue;
      point.tags = former === undefined ? series.tags : former[0];
      read(point, series, (former === undefined ? series.absorbed : former[1]) ?? NONE);
    }
    return this.next < this.series.length;
  }
}

const DERIVED: readonly Statistic[] = ['max', 'duration', 'percentile', 'by_age'];

/**
 * Gives a point for each series of a store, or of the meter with this name after filters. Callbacks are asked first, so
 * that a slow one does not leave the other figures out of date. Returns the number of the collection.
 */
export function* collect(store: SeriesStore, cursor: Cursor, sink: Sink, only?: string): Work<number> {
  const collection = only === undefined ? store.capacity.beginCollection(cursor) : 0;
  cursor.peers = store.capacity.readers;
  const chosen = (): Metric[] =>
    only === undefined ? [...store.metrics.values()] : [store.metrics.get(only) ?? []].flat();
  const asked = chosen();
  const answers = yield* askCallbacks(store, asked);
  const metrics = new Map(asked.map((metric) => [metric.name, answers.has(metric) ? metric : undefined]));
  for (const metric of chosen()) if (metric.series.size > 0) metrics.set(metric.name, metric);
  const filings = [...metrics.values()].flatMap((metric) => (metric === undefined ? [] : new Filing(metric)));

  const [now, time] = [store.time.refresh(), Date.now()];
  const ages = filings.some(({ metric }) => metric.type === 'longTaskTimer') ? store.tasks.ages(now) : undefined;
  const { deltas } = cursor;
  const lastTime = only === undefined ? deltas?.time : undefined;
  if (deltas !== undefined && only === undefined) deltas.time = time;
  const give = (point: Point): void => {
    point.time = time;
    if (point.metric.isDelta && lastTime !== undefined) {
      point.since = lastTime;
      // A delta has only the exemplars of its own interval, or a back end would store them again and again.
      point.exemplars = point.exemplars?.map((each) => (each && each.time >= lastTime ? each : undefined));
    }
    sink(point);
  };

  const read = (point: Point, series: Series, absorbed: readonly Series[]): void =>
    give(
      point.metric.type === 'longTaskTimer'
        ? readTasks(point, series, absorbed, ages as Map<Series, number[]>)
        : readSeries(point, series, absorbed, now, cursor),
    );

  // New filters may refile the series while the collection pauses.
  const keepFilings = (): void => {
    for (const filing of filings) filing.keep();
  };
  store.refilingListeners.add(keepFilings);
  try {
    for (const filing of filings) {
      const { metric, series } = filing;
      const { name, type, unit, description } = metric;
      // One metric has one type of point, so a name with both kinds of histogram goes out as classic.
      const isExponential =
        cursor.options.histograms !== 'explicit' &&
        series.length > 0 &&
        series.every((each) => cursor.getsExponential(each));
      const taken = DERIVED.filter((statistic) => metrics.get(`${name}.${statistic}`) !== undefined);
      const isDelta = cursor.isDelta(metric);
      const hasOnlyPercentiles =
        series.length > 0 && series.every(({ window, layout }) => window && !layout.boundaries.length);
      const info: MetricInfo = { name, type, unit, description, isDelta, isExponential, hasOnlyPercentiles, taken };
      const answered = answers.get(metric);
      if (answered !== undefined)
        for (const point of mergeAnswers(store, metric, info, answered, deltas)) yield void give(point);
      const point = new Point(info);
      while (filing.step(point, read)) yield;
      yield;
    }
  } finally {
    store.refilingListeners.delete(keepFilings);
  }
  return collection;
}
