// Converts between points and OTel's `ResourceMetrics`, which is what the application's exporters and readers know.
import { type HrTime, ValueType } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import {
  AggregationTemporality,
  type DataPoint,
  DataPointType,
  type Histogram,
  type MetricData,
  type ScopeMetrics,
  type ExponentialHistogram as SdkExponential,
} from '@opentelemetry/sdk-metrics';
import type { Work } from '../base/tasks';
import { ExponentialHistogram } from '../model/exponential';
import type { MeterType } from '../model/layout';
import type { Exemplars, MetricInfo, Points, Scope, Shape, Statistic } from '../model/point';
import { Point, SCOPE_NAME, shapesOf } from '../model/point';
import type { TagSet } from '../model/tags';
import { tagsKey } from '../model/tags';

/** Stands as `origin` on the descriptor of a metric that comes from one of our meters. OTel's exporters ignore it. */
type Origin = { readonly name: string; readonly type: MeterType; readonly statistic: Statistic };

type SdkPoint = DataPoint<unknown> & { readonly exemplars?: Exemplars | undefined };

const OUR_SCOPE: Scope = { name: SCOPE_NAME };

const UNITS_PER_SECOND = new Map(Object.entries({ s: 1, ms: 1e3, us: 1e6, ns: 1e9 }));

/** How many of a timer's unit make a second, or `undefined` for a unit that no timer has. */
export function unitsPerSecond(unit: string): number | undefined {
  return UNITS_PER_SECOND.get(unit);
}

function known(value: number): number | undefined {
  return Number.isNaN(value) ? undefined : value;
}

/** The value of a histogram's data point. */
function histogramOf({
  metric,
  count,
  sum,
  min,
  max,
  boundaries,
  counts,
  exponential,
}: Point): Histogram | SdkExponential {
  const totals = { count, sum: known(sum), ...(!Number.isNaN(min) && { min, max }) };
  if (!metric.isExponential || exponential === undefined)
    return { ...totals, buckets: { boundaries: boundaries as number[], counts: counts.slice() } };
  const { scale, zeroCount, negative, ...positive } = exponential.coarsened();
  const side = (from?: { offset: number; counts: number[] }): SdkExponential['positive'] => ({
    offset: from?.offset ?? 0,
    bucketCounts: from?.counts.slice() ?? [],
  });
  return { ...totals, scale, zeroCount, positive: side(positive), negative: side(negative) };
}

function emptyMetricOf(metric: MetricInfo, { name, unit, description, kind, statistic }: Shape): MetricData {
  const origin: Origin = { name: metric.name, type: metric.type, statistic };
  const histogramType = metric.isExponential ? DataPointType.EXPONENTIAL_HISTOGRAM : DataPointType.HISTOGRAM;
  return {
    descriptor: { ...(metric.foreign?.descriptor ?? { valueType: ValueType.DOUBLE, origin }), name, unit, description },
    aggregationTemporality:
      metric.isDelta && statistic === 'value' ? AggregationTemporality.DELTA : AggregationTemporality.CUMULATIVE,
    dataPointType: kind === 'histogram' ? histogramType : kind === 'gauge' ? DataPointType.GAUGE : DataPointType.SUM,
    isMonotonic: kind === 'counter',
    dataPoints: [],
  } as MetricData;
}

/** A collection in OTel's form. */
export function* scopeMetricsOf(points: Points): Work<ScopeMetrics[]> {
  const metrics = new Map<MetricInfo, (readonly [Shape, MetricData])[]>();
  yield* points((point) => {
    const { metric } = point;
    if (!metrics.has(metric))
      metrics.set(
        metric,
        shapesOf(metric).map((shape) => [shape, emptyMetricOf(metric, shape)]),
      );
    // The wall clock may have been set back, and a point must not end before it starts.
    const [startTime, endTime] =
      point.exactTimes ?? ([Math.min(point.since, point.time), point.time].map(millisToHrTime) as [HrTime, HrTime]);
    for (const [shape, { dataPoints }] of metrics.get(metric) ?? []) {
      const isMain = shape.statistic === 'value';
      if (isMain && point.isUnchanged) continue;
      shape.values(point, (attributes, value) => {
        const exemplars = isMain ? point.exemplars?.slice() : undefined;
        (dataPoints as SdkPoint[]).push({
          attributes,
          startTime,
          endTime,
          value: shape.kind === 'histogram' ? histogramOf(point) : value,
          exemplars,
        });
      });
    }
  });
  const scopes = new Map<Scope, MetricData[]>();
  for (const [{ foreign }, shapes] of metrics) {
    const scope = foreign?.scope ?? OUR_SCOPE;
    const filled = shapes.map(([, data]) => data).filter(({ dataPoints }) => dataPoints.length > 0);
    if (filled.length > 0 && scopes.get(scope)?.push(...filled) === undefined) scopes.set(scope, filled);
  }
  return Array.from(scopes, ([scope, filled]) => ({ scope, metrics: filled }));
}

function originOf({ descriptor }: MetricData): Origin | undefined {
  return (descriptor as { origin?: Origin }).origin;
}

function foreignInfoOf(scope: Scope, data: MetricData): Pick<MetricInfo, 'type' | 'foreign'> {
  const { descriptor, dataPointType } = data;
  const sum = dataPointType === DataPointType.SUM && data.isMonotonic ? 'counter' : 'upDownCounter';
  const kind =
    dataPointType === DataPointType.GAUGE ? 'gauge' : dataPointType === DataPointType.SUM ? sum : 'histogram';
  const distribution = UNITS_PER_SECOND.has(descriptor.unit) ? 'timer' : 'summary';
  return {
    type: kind === 'histogram' ? distribution : kind === 'counter' ? kind : 'gauge',
    foreign: { scope, kind, descriptor },
  };
}

function infoOf(scope: Scope, data: MetricData): MetricInfo {
  const { name, unit = '', description = '' } = data.descriptor;
  const origin = originOf(data);
  return {
    ...(origin === undefined ? { name, ...foreignInfoOf(scope, data) } : { name: origin.name, type: origin.type }),
    unit,
    description,
    isDelta: data.aggregationTemporality === AggregationTemporality.DELTA,
    isExponential: data.dataPointType === DataPointType.EXPONENTIAL_HISTOGRAM,
  };
}

function sideOf(scale: number, { offset, bucketCounts }: SdkExponential['positive']): ExponentialHistogram {
  return Object.assign(new ExponentialHistogram(), { scale, offset, counts: bucketCounts.slice() });
}

function setValue(point: Point, { value, exemplars }: SdkPoint): void {
  point.exemplars = exemplars;
  if (typeof value === 'number') point[point.metric.type === 'longTaskTimer' ? 'count' : 'sum'] = value;
  else {
    const { count, sum = Number.NaN, min = Number.NaN, max = Number.NaN } = value as Histogram;
    Object.assign(point, { count, sum, min, max }, (value as Histogram).buckets);
  }
  if (!point.metric.isExponential) return;
  const { scale, zeroCount, positive, negative } = value as SdkExponential;
  point.exponential = Object.assign(sideOf(scale, positive), { zeroCount });
  if (negative.bucketCounts.length > 0 || negative.offset !== 0) point.exponential.negative = sideOf(scale, negative);
}

const OWN_TAGS: Partial<Record<Statistic, string>> = { percentile: 'phi', by_age: 'max_age' };

/** Puts the value of a derived metric back into the point of its meter. */
function setStatistic(point: Point, statistic: Statistic, own: unknown, value: number): void {
  if (statistic === 'max') point.recentMax = value;
  else if (statistic === 'duration') point.sum = value;
  else if (statistic === 'percentile') point.percentiles = [...point.percentiles, { phi: Number(own), value }];
  else {
    if (own !== '+Inf') point.boundaries = [...point.boundaries, Number(own)];
    point.counts.push(value - point.counts.reduce((sum, count) => sum + count, 0));
  }
}

/** The points of OTel's data. The derived metrics of one of our meters, such as its maximum, are joined again. */
export function pointsOf(scopeMetrics: readonly ScopeMetrics[]): Points {
  return function* (sink) {
    const ours = new Map<string, { readonly info: MetricInfo; readonly points: Map<string, Point> }>();
    for (const { scope, metrics } of scopeMetrics) {
      for (const data of metrics) {
        const { statistic = 'value', name } = originOf(data) ?? {};
        const meter = (name !== undefined && ours.get(name)) || {
          info: infoOf(scope, data),
          points: new Map<string, Point>(),
        };
        if (name !== undefined) ours.set(name, meter);
        for (const given of data.dataPoints as SdkPoint[]) {
          const ownKey = OWN_TAGS[statistic] ?? '';
          const { [ownKey]: own, [`exported_${ownKey}`]: moved, ...others } = given.attributes;
          const tags = (
            ownKey === '' ? given.attributes : { ...others, ...(moved !== undefined && { [ownKey]: moved }) }
          ) as TagSet;
          const key = name === undefined ? '' : tagsKey(tags);
          const point =
            meter.points.get(key) ?? Object.assign(new Point(meter.info, tags), { isUnchanged: statistic !== 'value' });
          if (statistic === 'value' || point.isUnchanged) {
            [point.since, point.time] = [given.startTime, given.endTime].map(
              (time) => time[0] * 1000 + time[1] / 1e6,
            ) as [number, number];
          }
          if (statistic === 'value') setValue(point, given);
          else setStatistic(point, statistic, own, given.value as number);
          if (name === undefined) sink(Object.assign(point, { exactTimes: [given.startTime, given.endTime] }));
          else meter.points.set(key, point);
          yield;
        }
      }
    }
    for (const { points } of ours.values()) for (const point of points.values()) yield void sink(point);
  };
}
