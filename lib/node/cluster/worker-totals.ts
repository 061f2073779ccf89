import { processTime } from '../../base/clock';
import { countLimit, limitPassed, limits } from '../../base/limits';
import { show } from '../../base/options';
import type { Work } from '../../base/tasks';
import { OVERFLOW_KEY, OVERFLOW_TAGS } from '../../meters/admission';
import { Deltas, hasLeft, metricKey } from '../../model/deltas';
import type { MetricInfo } from '../../model/point';
import { NONE, type Point } from '../../model/point';
import { tagsKey } from '../../model/tags';

/** A process or thread. */
export class Source {
  /** The number of its latest report. */
  round = 0;
  /** False while its latest report may be out of date. */
  isUp = true;
  readonly deltas: Deltas = new Deltas();
}

/** One series of a counter or histogram over all sources. It grows by their deltas, so nothing that one does makes it fall. */
interface Total {
  readonly point: Point;
  /** The sources that have it, with the last report that did and its maximum. */
  readonly holders: Map<Source, { readonly round: number; readonly recentMax: number }>;
  /** A source that has ended cannot say that the series is gone, so it stays until it is idle and its room is needed. */
  hasOutlivedSource: boolean;
  /** When it last grew, on the process's clock, and whether a collection has shown that. */
  changedAt: number;
  isRead: boolean;
}

interface MetricTotals {
  readonly metric: MetricInfo;
  /** What the keys of its series begin with, in the deltas of a source. */
  readonly prefix: string;
  readonly totals: Map<string, Total>;
}

const OVERFLOW = tagsKey(OVERFLOW_TAGS);

function isHeld({ holders }: Total): boolean {
  for (const [source, { round }] of holders) if (round === source.round) return true;
  return false;
}

/** The keys of the totals that may give their room to a new series, the oldest last. */
function idleKeys({ totals }: MetricTotals, now: number): string[] {
  const isIdle = (total: Total): boolean =>
    total.isRead && ((!isHeld(total) && !total.hasOutlivedSource) || now - total.changedAt >= limits.idleSeriesMillis);
  return [...totals].flatMap(([key, total]) => (key !== OVERFLOW && isIdle(total) ? key : [])).reverse();
}

/** The counters and histograms of all sources, the dead included. Run one piece of its work at a time. */
export class WorkerTotals {
  private readonly byMetric = new Map<string, MetricTotals>();
  private hasBeenRead = false;

  /** Takes in all the totals of one source. New series come last, when it is known which others it has given up. */
  *update(source: Source, points: readonly Point[]): Work {
    source.round++;
    const now = processTime.now();
    const known = new Map<MetricInfo, MetricTotals | undefined>();
    const fresh: [MetricTotals, string, Point][] = [];
    for (const point of points) {
      if (!known.has(point.metric)) known.set(point.metric, this.totalsOf(point.metric));
      const ofMetric = known.get(point.metric);
      if (ofMetric === undefined) continue;
      const key = tagsKey(point.tags);
      // `subtract` clears the maximum, but the source's maximum since its start still holds for the merged total.
      const delta = Object.assign(source.deltas.subtract(point.copy(), ofMetric.prefix + key), { max: point.max });
      if (ofMetric.totals.has(key)) this.add(ofMetric, key, delta, source, now);
      else fresh.push([ofMetric, key, delta]);
      yield;
    }
    const idle = new Map<MetricTotals, string[]>();
    for (const [ofMetric, key, delta] of fresh) {
      const { totals, metric } = ofMetric;
      // A worker at its limit has one more series, for its own overflow.
      const isFull = (): boolean =>
        !totals.has(key) && totals.size - Number(totals.has(OVERFLOW)) > limits.seriesPerMeter;
      if (isFull() && !delta.isUnchanged) {
        if (!idle.has(ofMetric)) idle.set(ofMetric, idleKeys(ofMetric, now));
        if (totals.delete(idle.get(ofMetric)?.pop() as string)) countLimit('idleSeriesMillis');
      }
      if (!isFull() || key === OVERFLOW) this.add(ofMetric, key, delta, source, now);
      else if (!delta.isUnchanged || totals.has(OVERFLOW)) {
        const outcome = `new ones are scraped under ${OVERFLOW_KEY}=true`;
        limitPassed(
          'seriesPerMeter',
          metric.name,
          () => `${show(metric.name)} has too many series over all workers; ${outcome}.`,
        );
        this.add(ofMetric, OVERFLOW, Object.assign(delta, { tags: OVERFLOW_TAGS }), source, now);
      }
      yield;
    }
    source.deltas.endRound();
  }

  /** Keeps the totals of a source that is gone, and forgets the source. */
  *retire(source: Source): Work {
    for (const { totals } of this.byMetric.values()) {
      for (const total of totals.values()) {
        total.hasOutlivedSource ||= total.holders.get(source)?.round === source.round;
        yield void total.holders.delete(source);
      }
    }
  }

  /** Gives the totals, and forgets the series that every source has removed, once their last value has been shown. */
  *read(): Work<Point[]> {
    const points: Point[] = [];
    for (const [name, { totals, metric }] of this.byMetric) {
      for (const [key, total] of totals) {
        yield;
        if (!isHeld(total) && !total.hasOutlivedSource && total.isRead && key !== OVERFLOW) {
          const absence = Math.min(...Array.from(total.holders, ([source, { round }]) => source.round - round));
          if (hasLeft(metric, absence)) totals.delete(key);
          continue;
        }
        const point = Object.assign(total.point.copy(), { recentMax: 0 });
        for (const [source, { round, recentMax }] of total.holders) {
          if (source.isUp && round === source.round) point.recentMax = Math.max(point.recentMax, recentMax);
        }
        total.isRead = true;
        points.push(point);
      }
      const overflow = totals.get(OVERFLOW);
      const isOnlyOverflow =
        totals.size === 1 && overflow !== undefined && !isHeld(overflow) && !overflow.hasOutlivedSource;
      if (totals.size === 0 || isOnlyOverflow) this.byMetric.delete(name);
    }
    this.hasBeenRead = true;
    return points;
  }

  private add({ totals, metric }: MetricTotals, key: string, delta: Point, source: Source, now: number): void {
    let total = totals.get(key);
    if (total === undefined) {
      total = { point: delta, holders: new Map(), hasOutlivedSource: false, changedAt: now, isRead: false };
      // Earlier scrapes showed this thread's own series. Keeping its source stops a merging filter from counting it twice.
      const standsFor = (!this.hasBeenRead && delta.source) || total;
      Object.assign(delta, { metric, percentiles: NONE, source: standsFor, parts: undefined, isUnchanged: false });
      totals.set(key, total);
    } else if (!delta.isUnchanged) {
      // A total with one source follows that source's new buckets. Several sources keep the boundaries that they share.
      if (total.holders.size === 1 && total.holders.has(source) && !total.hasOutlivedSource)
        total.point.rebucket(delta.boundaries);
      total.point.add(Object.assign(delta, { percentiles: NONE }));
      Object.assign(total, { changedAt: now, isRead: false });
    }
    const before = total.holders.get(source);
    const recentMax = Math.max(delta.recentMax, before?.round === source.round ? before.recentMax : 0);
    total.holders.set(source, { round: source.round, recentMax });
  }

  private totalsOf(metric: MetricInfo): MetricTotals | undefined {
    const prefix = metricKey(metric);
    const known = this.byMetric.get(prefix);
    if (known !== undefined) return known;
    if (this.byMetric.size >= limits.meterNames) {
      limitPassed(
        'meterNames',
        'cluster',
        () => `The workers have too many names; ${show(metric.name)} and later ones are left out.`,
      );
      return undefined;
    }
    const ofMetric: MetricTotals = { metric, prefix, totals: new Map() };
    this.byMetric.set(prefix, ofMetric);
    return ofMetric;
  }
}
