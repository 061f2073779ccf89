// Most back ends know no histograms. For them, a series is a name, tags, and a few plain numbers: its figures.
import type { Attributes } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { Work } from '../../base/tasks';
import type { MeterType } from '../../model/layout';
import { Merge } from '../../model/merge';
import type { MetricInfo, Points, Shape, Statistic } from '../../model/point';
import { maxOf, NONE, Point, shapesOf } from '../../model/point';
import type { TagSet } from '../../model/tags';
import type { Head } from '../chunks';
import { TOTALS } from '../chunks';
import { headOf } from '../push-exporter';
import { unitsPerSecond } from '../sdk-data';
import { type Dialect, type Identity, identityOf } from './identity';

export type Figure = 'count' | 'sum' | 'max' | 'value' | 'active' | 'duration';
export type Figures = Partial<Record<Figure, number>>;

/**
 * - `counter` has `count`, and `gauge` has `value`. Percentiles and tasks by age are gauges of their own.
 * - `distribution`, a timer or summary, has `count`, `sum` and, if it is known, `max`.
 * - `tasks`, a long-task timer, has `active`, `duration` and `max`.
 */
export type Kind = 'counter' | 'gauge' | 'distribution' | 'tasks';

export interface FlatSeries extends Identity {
  readonly kind: Kind;
  /** Whether its amounts are times, which are in the back end's unit. */
  readonly isTime: boolean;
  /** The unit of its amounts. */
  readonly unit: string;
  /** All are finite. */
  readonly figures: Figures;
  /** When it was read, in whole milliseconds since the epoch. */
  readonly time: number;
  /** For the chunk that its lines go into. */
  readonly head: Head;
  /** What a gauge of percentiles or of tasks by age holds, and otherwise `value`. */
  readonly statistic: Statistic;
  readonly point: Point;
}

interface Flattening {
  readonly dialect: Dialect;
  /** The resource attributes that become tags. */
  readonly resourceTags: readonly string[];
  /** The unit to convert times to. Without it, they stay as they are. */
  readonly timeUnit?: 's' | 'ms';
  /** The tag that gets the scope of another library's instrument, if any. */
  readonly scopeTag?: string;
  /** Whether the points keep their buckets. */
  readonly hasBuckets?: boolean;
  /** Whether the count and sum of a meter are sent in another way. */
  readonly skips?: (metric: MetricInfo) => boolean;
}

const KINDS: Record<MeterType, Kind> = {
  counter: 'counter',
  functionCounter: 'counter',
  gauge: 'gauge',
  timer: 'distribution',
  functionTimer: 'distribution',
  summary: 'distribution',
  longTaskTimer: 'tasks',
};
const TIMED: readonly MeterType[] = ['timer', 'functionTimer', 'longTaskTimer'];

/** The mean of a distribution that has values. */
export function meanOf({ count, sum }: Figures): number | undefined {
  return count && sum !== undefined ? sum / count : undefined;
}

/** What the points of one OTel metric of a meter have in common for a back end. */
interface Plan extends Pick<FlatSeries, 'kind' | 'isTime' | 'unit' | 'head' | 'statistic'> {
  readonly shape: Shape;
  /** The metric of the merged points. */
  readonly metric: MetricInfo;
  /** What its amounts are multiplied by. */
  readonly factor: number;
}

function plansOf(metric: MetricInfo, { timeUnit, skips }: Flattening): Plan[] {
  return shapesOf(metric).flatMap((shape) => {
    const { statistic } = shape;
    const isMain = statistic === 'value';
    if (statistic === 'max' || statistic === 'duration' || (isMain && skips?.(metric))) return [];
    const isTime = timeUnit !== undefined && TIMED.includes(metric.type) && statistic !== 'by_age';
    const factor = isTime
      ? (unitsPerSecond(timeUnit) as number) / (metric.type === 'longTaskTimer' ? 1 : (unitsPerSecond(shape.unit) ?? 1))
      : 1;
    const own = isMain
      ? { kind: KINDS[metric.type], head: headOf(metric), metric }
      : { kind: 'gauge' as const, head: TOTALS, metric: { ...metric, type: 'gauge' as const } };
    return { ...own, shape, statistic, isTime, factor, unit: isTime ? timeUnit : shape.unit };
  });
}

function figuresOf(point: Point, { kind, statistic, factor }: Plan): Figures {
  const { count } = point;
  // Without the noise of binary fractions: 0.07 times 1,000 is 70, and not 70.00000000000001.
  const tidy = (amount: number): number => (factor === 1 ? amount : Number(amount.toPrecision(15)));
  const sum = tidy(statistic === 'percentile' ? point.recentMax : point.sum);
  const figures: Figures =
    kind === 'distribution'
      ? { count, sum, max: tidy(maxOf(point)) }
      : kind === 'tasks'
        ? { active: count, duration: sum, max: tidy(point.recentMax) }
        : { [kind === 'counter' ? 'count' : 'value']: sum };
  for (const figure in figures) if (!Number.isFinite(figures[figure as Figure])) delete figures[figure as Figure];
  return figures;
}

/** A point of its own for one value of a plan, in the back end's unit. A percentile is kept in `recentMax`, which merges to the larger. */
function scaledPoint(
  point: Point,
  value: number,
  { statistic, metric, factor }: Plan,
  hasBuckets: boolean | undefined,
): Point {
  const own =
    statistic === 'value'
      ? point.copy()
      : Object.assign(new Point(metric), { time: point.time, sum: value, recentMax: value });
  const scale = (each: Point): Point => {
    each.sum *= factor;
    each.max *= factor;
    each.recentMax *= factor;
    return hasBuckets
      ? each
      : Object.assign(each, { boundaries: NONE, counts: [], exponential: undefined, exemplars: undefined });
  };
  own.parts = own.parts?.map((part) => scale(part.copy()));
  return scale(own);
}

/** The identity of the series that an object of tags was last seen with. */
interface Spelled extends Identity {
  readonly meterName: string;
  readonly key: string;
}

/** Spelling is most of the cost of an export, and a series gives the same object of tags each time. */
function speller(
  { dialect, resourceTags, scopeTag }: Flattening,
  resource: Attributes,
): (plan: Plan, tags: TagSet) => Spelled {
  const common = Object.fromEntries(Object.entries(resource).filter(([key]) => resourceTags.includes(key)));
  const kept = [...resourceTags, 'phi', 'max_age', ...(scopeTag ? [scopeTag] : [])];
  const cache = new WeakMap<TagSet, Spelled>();
  return ({ shape: { name: meterName }, statistic, metric: { foreign } }, given) => {
    const cached = cache.get(given);
    if (cached?.meterName === meterName) return cached;
    const scope = scopeTag !== undefined && foreign !== undefined && { [scopeTag]: foreign.scope.name };
    const { name, tags } = identityOf(
      dialect,
      meterName,
      { ...common, ...scope, ...given },
      kept,
      statistic !== 'value',
    );
    const spelled = { name, tags, meterName, key: JSON.stringify([name, tags]) };
    if (foreign === undefined) cache.set(given, spelled);
    return spelled;
  };
}

/**
 * Points that the back end could not tell apart are merged, because it would keep only one of them. Collections must
 * pass one after another.
 */
export function flattener(
  flattening: Flattening,
): (points: Points, resource: Resource, write: (series: FlatSeries) => void) => Work {
  const spellers = new WeakMap<object, ReturnType<typeof speller>>();
  const merge = new Merge();
  return function* (points, { attributes }, write) {
    const spell = spellers.get(attributes) ?? speller(flattening, attributes);
    spellers.set(attributes, spell);
    const plans = new Map<MetricInfo, Plan[]>();
    const described = new Map<string, readonly [Plan, Identity]>();
    yield* points((point) => {
      if (!plans.has(point.metric)) plans.set(point.metric, plansOf(point.metric, flattening));
      for (const plan of plans.get(point.metric) as Plan[]) {
        if (point.isUnchanged && plan.statistic === 'value') continue;
        plan.shape.values(point, (tags, value) => {
          if (!Number.isFinite(value) && plan.kind !== 'distribution') return;
          const spelled = spell(plan, tags);
          const key = plan.kind + spelled.key;
          if (!described.has(key)) described.set(key, [plan, spelled]);
          merge.add(key, scaledPoint(point, value, plan, flattening.hasBuckets));
        });
      }
    });
    for (const [key, point] of yield* merge.end()) {
      const [plan, { name, tags }] = described.get(key) as readonly [Plan, Identity];
      const { kind, isTime, unit, head, statistic } = plan;
      const figures = figuresOf(point, plan);
      if (Object.keys(figures).length > 0)
        write({ name, tags, kind, isTime, unit, head, statistic, figures, point, time: Math.round(point.time) });
      yield;
    }
  };
}

/** The figures that are known, by the names that a back end has for them. */
export function known(named: Record<string, number | undefined>): [name: string, value: number][] {
  return Object.entries(named).filter((entry): entry is [string, number] => entry[1] !== undefined);
}
