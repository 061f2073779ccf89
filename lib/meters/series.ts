import type { SpanContext } from '@opentelemetry/api';
import { epochMillisOf, type TimeSource, wallAnchor } from '../base/clock';
import { BYTES_PER_SERIES } from '../base/limits';
import { ExponentialHistogram } from '../model/exponential';
import type { Layout, MeterType } from '../model/layout';
import { bucketOf, emptyCounts } from '../model/layout';
import type { Merge } from '../model/merge';
import { PercentileWindow } from '../model/percentiles';
import type { Exemplar } from '../model/point';
import { NONE, type Point } from '../model/point';
import type { TagNode } from '../model/tag-tree';
import type { TagSet } from '../model/tags';
import { NO_TAGS } from '../model/tags';
import type { Declaration } from './declarations';
import type { MeterId } from './filters/filter';
import { TaskList } from './tasks';

/** The callback of a gauge, multi-gauge, function counter or function timer, which has no stored series. */
export interface Callback {
  readonly declaration: Declaration;
  /** Before filters. */
  readonly node: TagNode;
  /** Milliseconds since the epoch. */
  readonly since: number;
  /** A `value` is filtered once. Rows and a `rareValue` are filtered at each reading, so they count against no limit while absent. */
  gives: 'value' | 'rareValue' | 'rows';
  read: () => unknown;
  /** What a gauge's value is multiplied by. */
  scale: number;
  /** What a function counter or function timer last gave. `run` stands for the time since it last started from zero. */
  last: { readonly count: number; readonly sum: number; readonly run: { readonly since: number } } | undefined;
}

/** All that goes out under one name, after filters. */
export class Metric {
  readonly name: string;
  readonly type: MeterType;
  readonly unit: string;
  description = '';
  /** By `tagsKey`. */
  readonly series: Map<string, Series> = new Map();
  /** Each callback with its tags after filters, or with `undefined` if it is filtered at each reading. */
  readonly callbacks: Map<Callback, TagSet | undefined> = new Map();
  /** The totals of callbacks that filters have merged. */
  merge: Merge | undefined = undefined;
  /** Where recordings past the limit on series go, once there has been one. */
  overflow: Place | undefined = undefined;
  /** Whether a filter has brought a meter of another name here. */
  hasRenamed = false;
  hasWarnedOfGrowth = false;
  readonly tasks: TaskList<Series>;
  readonly time: TimeSource;

  constructor({ name, type, unit }: MeterId, time: TimeSource) {
    this.name = name;
    this.type = type;
    this.unit = unit;
    this.tasks = new TaskList(name);
    this.time = time;
  }
}

/** Where in the store recordings belong, and the declaration and unfiltered tags that led there. */
export type Place = {
  readonly metric: Metric;
  readonly id: MeterId;
  readonly key: string;
  readonly declaration: Declaration;
  readonly ownTags: TagSet;
};

// The offsets of a series' numbers among its cells. Only timers and summaries have more than the sum.
const SUM = 0;
/** The least and the greatest of the values since `takeExtremes`. */
const LEAST = 1;
const GREATEST = 2;
/** The greatest value of the current step of time and of the two before it, and when the current one ends. */
const OLDEST_MAX = 3;
const PREVIOUS_MAX = 4;
const CURRENT_MAX = 5;
const STEP_END = 6;
const COUNTS = 7;

// The numbers of many series lie side by side in pages. V8 boxes each fractional field of an object, so with thousands
// of series a recording would miss the processor's caches for each. A page lives as long as any series in it.
const CELLS_PER_PAGE = 1024;
let page = new Float64Array(0);
let used = 0;
/** The cells of evicted series, by size. Without reuse, series that come and go would leave a page behind for each one that stays. */
const freed = new Map<number, [cells: Float64Array, at: number][]>();

/** Room for `size` numbers, all zero. */
function allocateCells(size: number): [cells: Float64Array, at: number] {
  const reused = freed.get(size)?.pop();
  if (reused !== undefined) return reused;
  if (used + size > page.length) [page, used] = [new Float64Array(Math.max(size, CELLS_PER_PAGE)), 0];
  used += size;
  return [page, used - size];
}

function freeCells(cells: Float64Array, at: number, size: number): void {
  const rooms = freed.get(size) ?? [];
  freed.set(size, rooms);
  if (rooms.length < CELLS_PER_PAGE) rooms.push([cells.fill(0, at, at + size), at]);
}

/** How often a bucket takes a new exemplar. It is shorter than the usual time between two scrapes. */
const EXEMPLAR_PERIOD_MILLIS = 5000;

const DAY_MILLIS = 86_400_000;

/** The least and the greatest of `count` values. */
export type Extremes = { readonly min: number; readonly max: number; readonly count: number };

/** How many ordinary series this one counts as. Its tags are held twice, in its key and in a scrape's labels. */
function weightOf(key: string, { boundaries, percentiles, exponential }: Layout): number {
  const bytes =
    6 * key.length + 24 * boundaries.length + (percentiles.length > 0 ? 24_000 : 0) + (exponential ? 2500 : 0);
  return 1 + Math.floor(bytes / BYTES_PER_SERIES);
}

/** The totals of one name and set of tags. A long-task timer uses only `count`, for its running tasks. */
export class Series {
  count = 0;
  /** How many collections had begun when it was last used. */
  usedAfter = 0;
  /** Milliseconds on the registry's clock, wrapped to 32 bits, which V8 stores without a box. */
  private usedAt = 0;
  /** Whoever remembers an overflow series or an evicted one must ask the store whether it is still the right one. */
  place: 'own' | 'overflow' | 'evicted' = 'own';
  /** The task list of its metric, kept here because a long-task timer reads it at each start. */
  tasks: TaskList<Series>;
  private exemplarPeriod: number;
  /** A bit for each of the first 31 buckets that has taken an exemplar in that period. */
  private bucketsWithExemplar: number;
  private readonly cells: Float64Array;
  private readonly at: number;
  readonly layout: Layout;
  window: PercentileWindow | undefined;
  exponential: ExponentialHistogram | undefined;
  private readonly isSampled: boolean;
  metric: Metric;
  tags: TagSet;
  /** Its `tagsKey`. */
  key: string;
  readonly weight: number;
  /** Whether `remove` has taken it out of the store. */
  isRemoved: boolean;
  private countAtExtremes: number;
  /** The first unfiltered name and tags that led here. A change of filters starts from these again. */
  readonly declaration: Declaration;
  ownTags: TagSet;
  /** Milliseconds since the epoch. */
  readonly since: number;
  exemplars: (Exemplar | undefined)[] | undefined;
  /**
   * Series that a later filter gave the same identity, or other buckets. They take no more recordings and are added in
   * at each reading. Keeping them whole keeps every reader's deltas right.
   */
  absorbed: Series[] | undefined;

  /** What a recording reads is set first, so that it lies together in memory. */
  constructor({ metric, id, key, declaration, ownTags }: Place, layout: Layout) {
    const isSampled = metric.type === 'timer' || metric.type === 'summary';
    const [cells, at] = allocateCells(isSampled ? COUNTS + layout.boundaries.length + 1 : LEAST);
    if (isSampled) cells[at + STEP_END] = Number.NEGATIVE_INFINITY;
    if (isSampled) cells[at + LEAST] = Number.POSITIVE_INFINITY;
    this.tasks = metric.tasks;
    this.cells = cells;
    this.at = at;
    this.layout = layout;
    this.window = isSampled && layout.percentiles.length > 0 ? new PercentileWindow() : undefined;
    this.exponential = isSampled && layout.exponential ? new ExponentialHistogram() : undefined;
    this.exemplarPeriod = -1;
    this.bucketsWithExemplar = 0;
    this.isSampled = isSampled;
    this.metric = metric;
    this.tags = id.tags;
    this.key = key;
    this.weight = weightOf(key, layout);
    this.isRemoved = false;
    this.countAtExtremes = 0;
    this.declaration = declaration;
    this.ownTags = ownTags;
    this.since = Date.now();
    this.exemplars = undefined;
    this.absorbed = undefined;
  }

  /** The time since its last use. A coarse `now` may make that slightly negative; far below zero, it has wrapped. */
  idleMillis(now: number): number {
    const millis = (now - this.usedAt) | 0;
    return millis < -DAY_MILLIS ? millis + 2 ** 32 : millis;
  }

  markUsed(collections: number, now: number): void {
    this.usedAfter = collections;
    this.usedAt = now | 0;
  }

  add(amount: number): void {
    (this.cells[this.at + SUM] as number) += amount;
  }

  /** For timers and summaries. `now` is on the registry's clock. */
  record(value: number, now: number, sampledSpan: SpanContext | undefined): void {
    const { cells, at } = this;
    const { boundaries, stepMillis } = this.layout;
    const bucket = bucketOf(boundaries, value);
    this.count++;
    this.add(value);
    (cells[at + COUNTS + bucket] as number)++;
    if (value < (cells[at + LEAST] as number)) cells[at + LEAST] = value;
    if (value > (cells[at + GREATEST] as number)) cells[at + GREATEST] = value;
    if (now >= (cells[at + STEP_END] as number)) this.advance(now);
    if (value > (cells[at + CURRENT_MAX] as number)) cells[at + CURRENT_MAX] = value;
    this.window?.record(value, this.metric.time.now(), stepMillis);
    this.exponential?.record(value);
    if (sampledSpan !== undefined) this.offerExemplar(bucket, value, now, sampledSpan);
  }

  /** Writes its totals into a point. The point's metric, tags and time are left to the caller. */
  fill(point: Point, now: number, withExponential: boolean): Point {
    const { cells, at, layout } = this;
    point.since = this.since;
    point.count = this.count;
    point.sum = cells[at + SUM] as number;
    point.min = point.max = Number.NaN;
    point.boundaries = layout.boundaries;
    point.exponential = withExponential ? this.exponential?.copy() : undefined;
    point.percentiles = NONE;
    point.exemplars = this.exemplars;
    point.isUnchanged = false;
    point.source = this;
    if (!this.isSampled) return point;
    const buckets = layout.boundaries.length + 1;
    if (point.counts.length !== buckets) point.counts = emptyCounts(layout.boundaries);
    for (let bucket = 0; bucket < buckets; bucket++) point.counts[bucket] = cells[at + COUNTS + bucket] as number;
    if (now >= (cells[at + STEP_END] as number)) this.advance(now);
    point.recentMax = Math.max(
      cells[at + OLDEST_MAX] as number,
      cells[at + PREVIOUS_MAX] as number,
      cells[at + CURRENT_MAX] as number,
    );
    return point;
  }

  /** The extremes of the values recorded since the last call, if there are any. */
  takeExtremes(): Extremes | undefined {
    const { cells, at } = this;
    const count = this.count - this.countAtExtremes;
    if (!this.isSampled || count === 0) return undefined;
    const extremes = { min: cells[at + LEAST] as number, max: cells[at + GREATEST] as number, count };
    this.countAtExtremes = this.count;
    cells[at + LEAST] = Number.POSITIVE_INFINITY;
    cells[at + GREATEST] = 0;
    return extremes;
  }

  /** Gives up its memory, since a cache may hold it for a while yet. Nothing may read it or record into it afterwards. */
  evict(): void {
    this.place = 'evicted';
    this.tags = this.ownTags = NO_TAGS;
    this.key = '';
    this.exemplars = undefined;
    this.window = undefined;
    this.exponential = undefined;
    freeCells(this.cells, this.at, this.isSampled ? COUNTS + this.layout.boundaries.length + 1 : LEAST);
  }

  /** Keeping an exemplar is costly and a scrape shows one, so only a bucket's first of each period is taken. */
  offerExemplar(bucket: number, value: number, now: number, span: SpanContext): void {
    const period = (now / EXEMPLAR_PERIOD_MILLIS) | 0;
    if (period !== this.exemplarPeriod) {
      this.exemplarPeriod = period;
      this.bucketsWithExemplar = 0;
    }
    const bit = bucket < 31 ? 1 << bucket : 0;
    if ((this.bucketsWithExemplar & bit) !== 0) return;
    this.bucketsWithExemplar |= bit;
    this.exemplars ??= [];
    const { traceId, spanId } = span;
    this.exemplars[bucket] = { traceId, spanId, value, time: epochMillisOf(wallAnchor(now), now) };
  }

  parts(): Series[] {
    return this.absorbed === undefined ? [this] : [this, ...this.absorbed];
  }

  isEmpty(): boolean {
    return this.count === 0 && this.cells[this.at + SUM] === 0;
  }

  /** Moves the window of the maximum on. What was recorded under a cached time during a stall counts from the stall's end. */
  private advance(now: number): void {
    const { cells, at } = this;
    const stallEnd = this.metric.time.endOfStall(this.usedAt);
    if (stallEnd !== undefined && stallEnd >= (cells[at + STEP_END] as number)) {
      const current = cells[at + CURRENT_MAX] as number;
      this.shift(stallEnd);
      cells[at + CURRENT_MAX] = current;
    }
    if (now >= (cells[at + STEP_END] as number)) this.shift(now);
  }

  private shift(now: number): void {
    const { cells, at } = this;
    const { stepMillis } = this.layout;
    const stepEnd = (Math.floor(now / stepMillis) + 1) * stepMillis;
    const steps = Math.round((stepEnd - (cells[at + STEP_END] as number)) / stepMillis);
    const current = cells[at + CURRENT_MAX] as number;
    cells[at + OLDEST_MAX] = steps <= 1 ? (cells[at + PREVIOUS_MAX] as number) : steps === 2 ? current : 0;
    cells[at + PREVIOUS_MAX] = steps <= 1 ? current : 0;
    cells[at + CURRENT_MAX] = 0;
    cells[at + STEP_END] = stepEnd;
  }
}
