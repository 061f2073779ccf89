// The one shape in which a series travels from the store to every back end, and the OTel metrics that it stands for.
import type { HrTime } from '@opentelemetry/api';
import { show } from '../base/options';
import type { Work } from '../base/tasks';
import { warn } from '../base/warnings';
import { ExponentialHistogram } from './exponential';
import { bucketOf, type MeterType, rebucket } from './layout';
import type { Percentile } from './percentiles';
import { NO_TAGS, type TagSet, type TagValue } from './tags';

/** The instrumentation scope of our spans and metrics. */
export const SCOPE_NAME = 'otel-observation';

/**
 * Which of a meter's figures an OTel metric holds. Its name is the meter's, with `.<statistic>` after it unless it is `value`.
 * - `value`: the sum of a counter, the histogram of a timer or summary, a gauge, or the number of running tasks.
 * - `max`: the recent maximum, or the age of the oldest running task.
 * - `duration`: the summed age of the running tasks.
 * - `percentile`: one value for each percentile, tagged `phi`.
 * - `by_age`: the running tasks no older than the tag `max_age`.
 */
export type Statistic = 'value' | 'max' | 'duration' | 'percentile' | 'by_age';

type MetricKind = 'counter' | 'upDownCounter' | 'gauge' | 'histogram';

/** An instrumentation scope. */
export interface Scope {
  readonly name: string;
  readonly version?: string | undefined;
  readonly schemaUrl?: string | undefined;
  readonly attributes?: Readonly<Record<string, unknown>> | undefined;
}

/** What the points of one meter have in common, in one collection. */
export interface MetricInfo {
  readonly name: string;
  /** For another library's instrument, the nearest type. */
  readonly type: MeterType;
  readonly unit: string;
  readonly description: string;
  /** Whether counts and sums are those since the reader's last collection. */
  readonly isDelta?: boolean;
  /** Whether its histograms go out with exponential buckets in place of classic ones. */
  readonly isExponential?: boolean;
  /** Whether its series have percentiles and no buckets. */
  readonly hasOnlyPercentiles?: boolean;
  /** The statistics that are left out, because another meter has their name. */
  readonly taken?: readonly Statistic[] | undefined;
  /** Set for the percentiles of one worker in a cluster, whose other figures are merged with those of the others. */
  readonly only?: 'percentile';
  /** Set for another library's instrument, whose tags may hold arrays. `descriptor` is the SDK's. */
  readonly foreign?: { readonly scope: Scope; readonly kind: MetricKind; readonly descriptor: { valueType: number } };
}

export interface Exemplar {
  readonly traceId: string;
  readonly spanId: string;
  readonly value: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
}

/** By bucket for a histogram, and at index 0 for a counter. May have holes. */
export type Exemplars = readonly (Exemplar | undefined)[];

/** Takes points one by one. The caller fills the same object again, so a sink must not change it, and keeps a `copy`. */
export type Sink = (point: Point) => void;

/** One collection, which gives its points to a sink. */
export type Points = (sink: Sink) => Work<unknown>;

export const NONE: readonly never[] = [];

/** One series at one collection. */
export class Point {
  metric: MetricInfo;
  tags: TagSet;
  /** When its counts began and when it was read, in milliseconds since the epoch. */
  since = 0;
  time = 0;
  /** The same two as another library's instrument gave them, to the nanosecond. */
  exactTimes: readonly [HrTime, HrTime] | undefined = undefined;
  /** Values recorded, or tasks running. */
  count = 0;
  /** Their sum or summed age, or the value of a counter or gauge. */
  sum = 0;
  /** The least and the greatest of the values counted; NaN where they are not known. */
  min: number = Number.NaN;
  max: number = Number.NaN;
  /** The greatest value in the sliding window, or the age of the oldest task. */
  recentMax = 0;
  boundaries: readonly number[] = NONE;
  /** By bucket, one more than the boundaries. Empty for counters and gauges. */
  counts: number[] = [];
  exponential: ExponentialHistogram | undefined = undefined;
  percentiles: readonly Percentile[] = NONE;
  exemplars: Exemplars | undefined = undefined;
  /** True for a delta with nothing new. Only its maximum and percentiles are worth sending. */
  isUnchanged = false;
  /** Identifies the series across collections, for deltas: an object whose totals never fall, or else a key. */
  source: object | string | undefined = undefined;
  /** If several sources add up to these totals, the point of each. */
  parts: readonly Point[] | undefined = undefined;

  constructor(metric: MetricInfo, tags: TagSet = NO_TAGS) {
    this.metric = metric;
    this.tags = tags;
  }

  copy(): Point {
    const copy = new Point(this.metric, this.tags).setTotals(this);
    copy.recentMax = this.recentMax;
    copy.percentiles = this.percentiles;
    copy.exemplars = this.exemplars?.slice();
    copy.isUnchanged = this.isUnchanged;
    copy.source = this.source;
    copy.parts = this.parts;
    return copy;
  }

  /** Copies the other point's counts, sum, extremes, buckets and times. */
  setTotals(other: Point): this {
    this.since = other.since;
    this.time = other.time;
    this.exactTimes = other.exactTimes;
    this.count = other.count;
    this.sum = other.sum;
    this.min = other.min;
    this.max = other.max;
    this.boundaries = other.boundaries;
    this.counts = other.counts.slice();
    this.exponential = other.exponential?.copy();
    return this;
  }

  /**
   * Merges another series into this one. A maximum or percentile takes the larger value, and all else adds up. Only the
   * boundaries that both have are kept, since at any other the merged count is not known.
   */
  add(other: Point): this {
    if (other.count > 0) {
      this.min = this.count === 0 ? other.min : Math.min(this.min, other.min);
      this.max = this.count === 0 ? other.max : Math.max(this.max, other.max);
      this.exponential = other.exponential && this.exponential?.add(other.exponential, 1);
    }
    this.since = Math.min(this.since, other.since);
    this.exactTimes = undefined;
    this.count += other.count;
    this.sum += other.sum;
    this.recentMax = Math.max(this.recentMax, other.recentMax);
    this.isUnchanged &&= other.isUnchanged;
    if (other.percentiles.length > 0) this.percentiles = largerPercentiles(this.percentiles, other.percentiles);
    if (this.boundaries !== other.boundaries)
      this.rebucket(this.boundaries.filter((at) => other.boundaries.includes(at)));
    this.addCounts(other, 1);
    if (other.exemplars !== undefined) this.fileExemplars([...(this.exemplars ?? NONE), ...other.exemplars]);
    return this;
  }

  /** Leaves what is new since an earlier point of the same source. */
  subtract(earlier: Point): this {
    this.isUnchanged = this.count === earlier.count && this.sum === earlier.sum;
    this.count -= earlier.count;
    this.sum -= earlier.sum;
    this.min = this.max = Number.NaN;
    this.addCounts(earlier, -1);
    if (earlier.exponential !== undefined) this.exponential?.add(earlier.exponential, -1);
    else if (this.exponential !== undefined && earlier.count > 0) this.exponential = this.atMean();
    return this;
  }

  /** Moves the counts to other boundaries. Nothing is ever reported as smaller than it was. */
  rebucket(boundaries: readonly number[]): this {
    const { length } = boundaries;
    if (length === this.boundaries.length && boundaries.every((at, index) => at === this.boundaries[index]))
      return this;
    if (this.counts.length > 0) this.counts = rebucket(this.counts, this.boundaries, boundaries);
    this.boundaries = boundaries;
    if (this.exemplars !== undefined) this.fileExemplars(this.exemplars);
    return this;
  }

  /** An exponential histogram for values of which only the count and the sum are known. */
  atMean(): ExponentialHistogram {
    const histogram = new ExponentialHistogram();
    if (this.count > 0) histogram.record(this.sum / this.count, this.count);
    return histogram;
  }

  private addCounts({ counts, boundaries }: Point, sign: 1 | -1): void {
    const moved = boundaries === this.boundaries ? counts : rebucket(counts, boundaries, this.boundaries);
    for (let index = 0; index < this.counts.length; index++)
      (this.counts[index] as number) += sign * (moved[index] ?? 0);
  }

  /** Keeps the newest exemplar of each bucket. */
  private fileExemplars(all: Exemplars): void {
    const filed: (Exemplar | undefined)[] = [];
    for (const exemplar of all) {
      if (!exemplar) continue;
      const bucket = bucketOf(this.boundaries, exemplar.value);
      if (!((filed[bucket]?.time as number) >= exemplar.time)) filed[bucket] = exemplar;
    }
    this.exemplars = filed;
  }
}

function largerPercentiles(first: readonly Percentile[], second: readonly Percentile[]): Percentile[] {
  const ascending = [...first, ...second].sort((a, b) => a.phi - b.phi || a.value - b.value);
  return [...new Map(ascending.map((each) => [each.phi, each])).values()];
}

/** One OTel metric of a meter. The encoders, the bridge and the catalog all go by these. */
export interface Shape {
  readonly name: string;
  readonly statistic: Statistic;
  readonly kind: MetricKind;
  readonly unit: string;
  readonly description: string;
  /** Gives what a point has for this metric. For a histogram that is its sum. */
  values(point: Point, add: (tags: TagSet, value: number) => void): void;
}

const KINDS: Readonly<Record<MeterType, MetricKind>> = {
  counter: 'counter',
  functionCounter: 'counter',
  gauge: 'gauge',
  timer: 'histogram',
  summary: 'histogram',
  functionTimer: 'histogram',
  longTaskTimer: 'upDownCounter',
};

/** The kind of the metric that holds a meter's value. */
export function kindOf({ type, foreign }: MetricInfo): MetricKind {
  return foreign?.kind ?? KINDS[type];
}

/** Whether a meter's value only ever rises, unless it starts again. */
export function isRising(metric: MetricInfo): boolean {
  return kindOf(metric) === 'counter' || kindOf(metric) === 'histogram';
}

/** The greatest value of a delta, or else a meter's recent maximum. NaN where there is none. */
export function maxOf({ metric, count, max, recentMax }: Point): number {
  const hasWindow = metric.foreign === undefined && metric.type !== 'functionTimer' && !metric.taken?.includes('max');
  return hasWindow && !metric.isDelta ? recentMax : count > 0 ? max : Number.NaN;
}

/** Adds `phi` or `max_age`. A user's tag of that key becomes `exported_<key>`, or its series would merge. */
function withOwnTag(tags: TagSet, key: string, value: string): TagSet {
  const moved = Object.hasOwn(tags, key) ? { [`exported_${key}`]: tags[key] as TagValue } : undefined;
  return { ...tags, ...moved, [key]: value };
}

type Values = Shape['values'];

const sum: Values = (point, add) => add(point.tags, point.sum);
const count: Values = (point, add) => add(point.tags, point.count);
const max: Values = (point, add) => add(point.tags, point.recentMax);

const percentiles: Values = (point, add) => {
  for (const { phi, value } of point.percentiles) add(withOwnTag(point.tags, 'phi', String(phi)), value);
};

const byAge: Values = ({ tags, boundaries, counts }, add) => {
  let within = 0;
  for (let index = 0; boundaries.length > 0 && index < counts.length; index++) {
    within += counts[index] as number;
    add(withOwnTag(tags, 'max_age', String(boundaries[index] ?? '+Inf')), within);
  }
};

/** For a derived metric that is left out, because a meter has its name. */
export function reportNameTaken(meterName: string, statistic: Statistic): void {
  const name = `${meterName}.${statistic}`;
  const problem = `The ${statistic} of ${show(meterName)} is left out, because a meter is named ${show(name)}.`;
  warn('meter-name-taken', name, `${problem} Rename that meter.`);
}

/** The meter's own metric first, then those derived from it. A derived one may turn out to have no values. */
export function shapesOf(metric: MetricInfo): Shape[] {
  const { name, type, unit, description, taken } = metric;
  const values = type === 'longTaskTimer' ? count : sum;
  const main: Shape = { name, statistic: 'value', kind: kindOf(metric), unit, description, values };
  const derived = (statistic: Statistic, itsUnit: string, what: string, itsValues: Values): Shape => {
    const report = (): void => reportNameTaken(name, statistic);
    return {
      name: `${name}.${statistic}`,
      statistic,
      kind: 'gauge',
      unit: itsUnit,
      description: `${description || name} (${what})`,
      values: taken?.includes(statistic) ? (point) => itsValues(point, report) : itsValues,
    };
  };
  if (metric.only)
    return [
      derived(
        'percentile',
        type === 'longTaskTimer' ? 's' : unit,
        type === 'longTaskTimer' ? 'percentiles of age' : 'recent percentiles',
        percentiles,
      ),
    ];
  if (metric.foreign === undefined && (type === 'timer' || type === 'summary')) {
    return [
      main,
      derived('max', unit, 'recent maximum', max),
      derived('percentile', unit, 'recent percentiles', percentiles),
    ];
  }
  if (type !== 'longTaskTimer') return [main];
  return [
    main,
    derived('duration', 's', 'summed age', sum),
    derived('max', 's', 'age of the oldest', max),
    derived('percentile', 's', 'percentiles of age', percentiles),
    derived('by_age', '', 'how many are no older than max_age seconds', byAge),
  ];
}
