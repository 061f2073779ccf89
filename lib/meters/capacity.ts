import type { TimeSource } from '../base/clock';
import { countLimit, limits, totalSeries } from '../base/limits';
import { afterTurn } from '../base/platform';
import type { Deltas } from '../model/deltas';
import { isOwnMeter } from './admission';
import { reportOverflow, warnOfGrowth } from './overflow-warnings';
import type { Extremes, Metric, Series } from './series';

/** Something that collects all meters again and again. No series is evicted before each has had its last value. */
export interface Reader {
  /** The number of the last collection that it has exported. */
  exported: number;
  /** When it last collected, on the registry's clock; `undefined` for one that says when it has ended. */
  readAt: number | undefined;
  readonly deltas: Deltas | undefined;
  /** The extremes that other delta readers have taken from a series since this one last read it. */
  readonly extremes: WeakMap<Series, Extremes>;
}

/** The series that were idle at the last search, the oldest last. */
type Search = { readonly idle: Series[]; readonly collections: number; readonly time: number };

/** A reader that has not collected for this long, and for four times the idle time, is taken to have ended. */
const LONGEST_SILENCE_MILLIS = 3_600_000;
const SEARCHES_PER_IDLE_TIME = 100;
/** The share of a limit at which a warning names the tag that grows. */
const NEARLY_FULL = 0.8;

/** Keeps a store's series within `seriesPerMeter` and `totalSeries`, and evicts idle ones for the sake of new ones. */
export class Capacity {
  /** How many collections have begun. */
  collections = 0;
  readonly readers: Set<Reader> = new Set();
  /** The summed weight of the store's series, without the overflow series. */
  weight = 0;
  private readonly store: { readonly metrics: ReadonlyMap<string, Metric>; readonly time: TimeSource };
  private readonly searches = new WeakMap<object, Search>();
  private hasWarnedOfGrowth = false;

  constructor(store: Capacity['store']) {
    this.store = store;
  }

  /** Returns the number of the collection. */
  beginCollection(reader: Reader): number {
    const now = this.store.time.refresh();
    if (reader.readAt !== undefined) {
      reader.readAt = now;
      this.readers.add(reader);
    }
    this.dropSilentReaders(now);
    return ++this.collections;
  }

  /** For a reader that will not collect again. */
  release(reader: Reader): void {
    reader.readAt = undefined;
    this.readers.delete(reader);
  }

  /** Whether a new series of this metric would get room now. */
  mayHaveRoom(metric: Metric): boolean {
    const scope = isFull(metric) ? metric : this.weight >= totalSeries() ? this : undefined;
    return scope === undefined || this.nextIdle(scope, this.store.time.recent()) !== undefined;
  }

  /**
   * Makes room for a new series, or reports that there is none. One with no tags of its own takes no more memory than
   * its overflow would, and our own meters tell what went wrong, so the limit on all series stops neither.
   */
  makeRoom(metric: Metric, hasTags: boolean): boolean {
    const isExempt = !hasTags || isOwnMeter(metric.name);
    for (;;) {
      const scope = isFull(metric) ? metric : !isExempt && this.weight >= totalSeries() ? this : undefined;
      if (scope === undefined) return true;
      const idle = this.nextIdle(scope, this.store.time.refresh());
      if (idle !== undefined) this.evict(idle);
      else {
        const culprit = scope === metric ? () => metric : () => this.largest(metric);
        reportOverflow(scope === metric ? 'seriesPerMeter' : 'totalSeries', culprit);
        return false;
      }
    }
  }

  /** Counts a new series, and warns near a limit. The warning waits a turn, so a burst past the limit gets only that limit's. */
  noteAdded({ metric, weight, place }: Series): void {
    if (place === 'overflow') return;
    this.weight += weight;
    if (!metric.hasWarnedOfGrowth && metric.series.size >= NEARLY_FULL * limits.seriesPerMeter) {
      metric.hasWarnedOfGrowth = true;
      afterTurn(() => metric.overflow ?? warnOfGrowth('seriesPerMeter', metric));
    } else if (!this.hasWarnedOfGrowth && this.weight >= NEARLY_FULL * totalSeries()) {
      this.hasWarnedOfGrowth = true;
      afterTurn(() => this.weight < totalSeries() && warnOfGrowth('totalSeries', this.largest(metric)));
    }
  }

  remove(series: Series): void {
    series.metric.series.delete(series.key);
    if (series.place === 'own') this.weight -= series.weight;
  }

  private largest(first: Metric): Metric {
    return [...this.store.metrics.values()].reduce((a, b) => (b.series.size > a.series.size ? b : a), first);
  }

  /** Drops an idle series. Its counts do not go to the overflow series, where they would look like new traffic. */
  private evict(series: Series): void {
    this.remove(series);
    for (const part of series.parts()) {
      for (const { deltas } of this.readers) deltas?.forget(part);
      part.evict();
    }
    countLimit('idleSeriesMillis');
  }

  private dropSilentReaders(now: number): void {
    const longest = Math.max(LONGEST_SILENCE_MILLIS, 4 * limits.idleSeriesMillis);
    for (const reader of this.readers) {
      if (now - (reader.readAt ?? now) > longest) this.readers.delete(reader);
    }
  }

  private isIdle(series: Series, now: number): boolean {
    const { metric, usedAfter } = series;
    if (series.place !== 'own' || series.idleMillis(now) < limits.idleSeriesMillis || this.readers.size === 0)
      return false;
    for (const { exported } of this.readers) if (usedAfter >= exported) return false;
    if (metric.type === 'longTaskTimer' && series.parts().some((part) => part.count > 0)) return false;
    return this.store.metrics.get(metric.name)?.series.get(series.key) === series;
  }

  /** A search walks all series, so its findings are used until a collection, or some time, may have changed them. */
  private nextIdle(scope: Metric | Capacity, now: number): Series | undefined {
    let search = this.searches.get(scope);
    while (search?.idle.length && !this.isIdle(search.idle.at(-1) as Series, now)) search.idle.pop();
    const isFresh =
      search?.collections === this.collections && now - search.time < limits.idleSeriesMillis / SEARCHES_PER_IDLE_TIME;
    if (search === undefined || (search.idle.length === 0 && !isFresh)) {
      const idle: Series[] = [];
      for (const metric of scope === this ? this.store.metrics.values() : [scope as Metric]) {
        for (const series of metric.series.values()) if (this.isIdle(series, now)) idle.push(series);
      }
      search = { idle: idle.reverse(), collections: this.collections, time: now };
      this.searches.set(scope, search);
    }
    return search.idle.at(-1);
  }
}

/** The overflow series does not count against the limit. */
function isFull({ series, overflow }: Metric): boolean {
  return series.size - (overflow !== undefined && series.has(overflow.key) ? 1 : 0) >= limits.seriesPerMeter;
}
