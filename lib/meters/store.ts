import type { SpanContext } from '@opentelemetry/api';
import type { TimeSource } from '../base/clock';
import { limitPassed } from '../base/limits';
import { show } from '../base/options';
import { definedMeters, hasDistribution, layoutOf } from '../model/layout';
import type { TagNode } from '../model/tag-tree';
import type { TagSet, Tags } from '../model/tags';
import { tagsKey } from '../model/tags';
import { admitsName, boundTags, canJoin, isOverflow, OVERFLOW_TAGS } from './admission';
import { Capacity } from './capacity';
import { type Declaration, Declarations } from './declarations';
import type { MeterFilter, MeterId } from './filters/filter';
import { configureDistribution, isAccepted, mapId } from './filters/filter';
import type { Callback } from './series';
import { Metric, type Place, Series } from './series';
import { type RunningTask, RunningTasks } from './tasks';

/** How a bridge, or an exporter of single recordings, hears of what happens in the store. It must not throw. */
export interface StoreListener {
  onMetric?(metric: Metric): void;
  /** A timer or summary has taken a value. */
  onRecord(series: Series, value: number): void;
  /** Any other meter has been used. */
  onActivity?(): void;
}

/** A warning handler or a filter may itself record. One level of that works; more could recurse without end. */
const DEEPEST_LOOK_UP = 2;

export function isRecordable(value: number, name: string): boolean {
  if (typeof value === 'number' && value >= 0 && value < Infinity) return true;
  limitPassed(
    'invalidValue',
    name,
    () => `${show(name)} dropped ${show(value)}: a value must be a finite number, not negative.`,
  );
  return false;
}

/** The series of one registry, under the names and tags that its filters give them. */
export class SeriesStore {
  /** Rises when the series that a tag node remembers may no longer be the right one. */
  version = 0;
  metrics: Map<string, Metric> = new Map();
  /** All gauges and function meters, denied ones too, by unfiltered name and tags. */
  callbacks: Map<string, Map<string, Callback>> = new Map();
  filters: readonly MeterFilter[] = [];
  listeners: readonly StoreListener[] = [];
  readonly tasks: RunningTasks<Series> = new RunningTasks();
  readonly time: TimeSource;
  capacity: Capacity = new Capacity(this);
  /** How many readers want exponential buckets for every timer and summary. */
  exponentialReaders = 0;
  readonly declarations: Declarations = new Declarations();
  /** Each is called before the series are filed anew. */
  readonly refilingListeners: Set<() => void> = new Set();
  private depth = 0;

  constructor(time: TimeSource) {
    this.time = time;
  }

  /** Returns the undo. */
  addListener(listener: StoreListener): () => void {
    this.listeners = [...this.listeners, listener];
    return () => {
      this.listeners = this.listeners.filter((other) => other !== listener);
    };
  }

  noteActivity(): void {
    if (this.listeners.length > 0) for (const listener of this.listeners) listener.onActivity?.();
  }

  /** For timers and summaries. A denied meter has no series. `now` is on the registry's clock. */
  record(series: Series | null, value: number, now: number, sampledSpan: SpanContext | undefined): void {
    if (series === null) return;
    series.record(value, now, sampledSpan);
    series.markUsed(this.capacity.collections, now);
    if (this.listeners.length > 0) for (const listener of this.listeners) listener.onRecord(series, value);
  }

  /** Like `record`, for counters. */
  increment(series: Series | null, amount: number, sampledSpan: SpanContext | undefined): void {
    if (series === null) return;
    series.add(amount);
    const now = this.time.recent();
    series.markUsed(this.capacity.collections, now);
    if (sampledSpan !== undefined) series.offerExemplar(0, amount, now, sampledSpan);
    this.noteActivity();
  }

  /** Like `record`, for long-task timers. */
  startTask(series: Series | null, now: number): RunningTask<Series> | undefined {
    this.noteActivity();
    return series === null ? undefined : this.tasks.start(series, series.tasks, now);
  }

  stopTask(task: RunningTask<Series>, now: number): void {
    task.series?.markUsed(this.capacity.collections, now);
    this.tasks.stop(task);
  }

  /** The series of a node in the declaration's own tree, made if need be; `null` if it is denied. */
  seriesOf(declaration: Declaration, node: TagNode): Series | null {
    const { series } = node;
    return this.isCurrent(node, series) ? series : this.remember(node, 'series', declaration, node.tags);
  }

  /** Whether a series that a node remembers is still the right one. */
  isCurrent(node: TagNode, remembered: unknown): remembered is Series | null {
    const series = remembered as Series | null | undefined;
    if (node.version !== this.version || series === undefined) return false;
    if (series === null || series.place === 'own') return true;
    return series.place === 'overflow' && !this.capacity.mayHaveRoom(series.metric);
  }

  /** Finds or makes the series for these tags, and has the node remember it, so that the hot path runs no filter. */
  remember(node: TagNode, slot: 'series' | 'taskSeries', declaration: Declaration, tags: Tags): Series | null {
    if (this.depth >= DEEPEST_LOOK_UP) return null;
    this.depth++;
    try {
      const place = this.locate(declaration, boundTags(declaration.name, tags, tags === node.tags));
      const series = place === undefined ? null : this.seriesAt(place);
      if (node.version !== this.version) node.series = node.taskSeries = undefined;
      node.version = this.version;
      node[slot] = series;
      return series;
    } finally {
      this.depth--;
    }
  }

  /** The series of a node in the declaration's own tree, if it exists. With `isExact`, never its overflow. */
  peek(declaration: Declaration, node: TagNode, isExact = false): Series | undefined {
    const known = node.series as Series | null | undefined;
    if (!isExact && node.version === this.version && known?.place !== 'evicted') return known ?? undefined;
    if (this.depth >= DEEPEST_LOOK_UP) return undefined;
    this.depth++;
    try {
      const id = this.mappedId(declaration, boundTags(declaration.name, node.tags));
      return this.existingMetric(id)?.series.get(tagsKey(id.tags));
    } finally {
      this.depth--;
    }
  }

  /** The id after the filters' `map`. The tags must be within the limits. */
  mappedId(declaration: Declaration, ownTags: TagSet): MeterId {
    const { name, type } = declaration;
    const defined = definedMeters.get(`${type} ${name}`);
    const unit = declaration.unit || (defined?.unit ?? '');
    const description = declaration.description || (defined?.description ?? '');
    if (this.filters.length === 0) return { name, tags: ownTags, type, unit, description };
    const id = mapId(this.filters, { name, tags: { ...ownTags }, type, unit, description });
    // A filter may have changed the tags in place. None may make the overflow series look like an ordinary one.
    const tags = boundTags(id.name, id.tags);
    return { ...id, tags: isOverflow(ownTags) ? { ...tags, ...OVERFLOW_TAGS } : tags };
  }

  accepts(id: MeterId): boolean {
    return this.filters.length === 0 || isAccepted(this.filters, id);
  }

  /** The one place of a metric for all that is past the limit on series. */
  overflowOf(metric: Metric, declaration: Declaration): Place {
    if (metric.overflow === undefined) {
      const id = this.mappedId(declaration, OVERFLOW_TAGS);
      metric.overflow = { metric, id, key: tagsKey(id.tags), declaration, ownTags: OVERFLOW_TAGS };
    }
    return metric.overflow;
  }

  /** Files a callback under its filtered name, unless it is denied. Doing so again does no harm. */
  placeCallback(callback: Callback): void {
    const { declaration, node, gives } = callback;
    const id = this.mappedId(declaration, boundTags(declaration.name, node.tags, true));
    const tags = gives === 'value' ? Object.freeze(id.tags) : undefined;
    if (tags !== undefined && !this.accepts(id)) this.existingMetric(id)?.callbacks.delete(callback);
    else this.metricOf(id, declaration)?.callbacks.set(callback, tags);
    this.noteActivity();
  }

  private existingMetric({ name, type }: MeterId): Metric | undefined {
    const metric = this.metrics.get(name);
    return metric?.type === type ? metric : undefined;
  }

  private metricOf(id: MeterId, declaration: Declaration): Metric | undefined {
    let metric = this.metrics.get(id.name);
    if (metric === undefined) {
      if (!admitsName(this.metrics, id.name)) return undefined;
      metric = new Metric(id, this.time);
      metric.description = id.description;
      this.metrics.set(id.name, metric);
      for (const listener of this.listeners) listener.onMetric?.(metric);
    }
    if (!canJoin(metric, id)) return undefined;
    metric.description ||= id.description;
    metric.hasRenamed ||= id.name !== declaration.name;
    return metric;
  }

  /** Where these unfiltered tags belong, or `undefined` if they are denied. It makes room if it has to. */
  locate(declaration: Declaration, ownTags: TagSet): Place | undefined {
    const id = this.mappedId(declaration, ownTags);
    // The overflow has lost its tags, so a filter that goes by tags cannot judge it. It stays while its name does.
    const isWanted = (isOverflow(ownTags) && this.existingMetric(id) !== undefined) || this.accepts(id);
    const metric = isWanted ? this.metricOf(id, declaration) : undefined;
    if (metric === undefined) return undefined;
    const key = tagsKey(id.tags);
    const hasRoom =
      !isOverflow(ownTags) &&
      (metric.series.has(key) || this.capacity.makeRoom(metric, Object.keys(ownTags).length > 0));
    return hasRoom ? { metric, id, key, declaration, ownTags } : this.overflowOf(metric, declaration);
  }

  seriesAt(place: Place): Series {
    const { metric, id, key } = place;
    const existing = metric.series.get(key);
    if (existing !== undefined) return existing;
    const { name, type, distribution } = place.declaration;
    const defined = Object.keys(distribution).length === 0 ? definedMeters.get(`${type} ${name}`) : undefined;
    Object.freeze(id.tags);
    let options = hasDistribution(type) ? (defined?.distribution ?? distribution) : {};
    if (this.filters.length > 0 && hasDistribution(type)) options = configureDistribution(this.filters, id, options);
    // A filter that records may have made the series meanwhile.
    if (metric.series.has(key)) return this.seriesAt(place);
    const series = new Series(place, layoutOf(type, options, this.exponentialReaders > 0));
    if (place === metric.overflow) series.place = 'overflow';
    series.markUsed(this.capacity.collections, this.time.recent());
    metric.series.set(key, series);
    this.capacity.noteAdded(series);
    return series;
  }
}
