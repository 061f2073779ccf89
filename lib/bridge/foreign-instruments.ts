import type { BatchObservableCallback, Histogram, Meter, MeterProvider, Observable } from '@opentelemetry/api';
import { shared } from '../base/shared';
import { admitsName } from '../meters/admission';
import { Cursor, collect } from '../meters/collect';
import type { MeterRegistry } from '../meters/registry';
import type { Metric, Series } from '../meters/series';
import { gather } from '../model/gather';
import type { Shape } from '../model/point';
import { reportNameTaken, shapesOf } from '../model/point';
import type { TagSet } from '../model/tags';
import { ObservedTotals } from './observed-totals';

/** What a provider has had from us. It outlives a bridge, as the provider's instruments do. */
export interface Account {
  readonly cursor: Cursor;
  /** By kind and name of the metric. */
  readonly totals: Map<string, ObservedTotals>;
  /** Our names, by those of their instruments. */
  readonly names: Map<string, string>;
}

const accounts = shared('provider-accounts', () => new WeakMap<MeterProvider, Account>());

function accountOf(provider: MeterProvider): Account {
  const account = accounts.get(provider) ?? {
    cursor: new Cursor({ temporality: 'delta' }),
    totals: new Map(),
    names: new Map(),
  };
  accounts.set(provider, account);
  return account;
}

/** Instrument names are ASCII, start with a letter, and have at most 255 characters. Those that collide get a number. */
function instrumentName(name: string, { names }: Account): string {
  const stem = name
    .replace(/[^\w./-]/g, '_')
    .replace(/^(?![a-z])/i, 'm_')
    .slice(0, 250);
  for (let number = 1; ; number++) {
    const candidate = number === 1 ? stem : `${stem}_${number}`;
    const key = candidate.toLowerCase();
    if ((names.get(key) ?? name) !== name) continue;
    names.set(key, name);
    return candidate;
  }
}

/** The API has no observable histogram, so a function timer becomes two counters. */
function observableShapesOf(metric: Metric): Shape[] {
  const shapes = shapesOf(metric);
  if (metric.type !== 'functionTimer') return shapes.filter((shape) => shape.kind !== 'histogram');
  const [whole] = shapes as [Shape];
  return [
    {
      ...whole,
      kind: 'counter',
      name: `${whole.name}.count`,
      unit: '',
      values: (each, add) => add(each.tags, each.count),
    },
    { ...whole, kind: 'counter', name: `${whole.name}.sum` },
  ];
}

/** Our meters as instruments of another provider's meter. These cannot be deleted, so their names stay in use. */
export class ForeignInstruments {
  private readonly account: Account;
  private readonly meter: Meter;
  private readonly registry: MeterRegistry;
  private readonly histograms = new Map<string, Histogram>();
  private readonly removals = new Map<string, () => void>();

  constructor(provider: MeterProvider, meter: Meter, registry: MeterRegistry) {
    this.account = accountOf(provider);
    this.meter = meter;
    this.registry = registry;
  }

  /** Registers the observable instruments of a meter, which read our store at each collection. */
  observe(metric: Metric): void {
    const { name, type } = metric;
    const key = `${type} ${name}`;
    if (this.removals.has(key) || !admitsName(this.removals, name)) return;
    const instruments = new Map(observableShapesOf(metric).map((shape) => [this.createObservable(shape), shape]));
    const isCounted = [...instruments.values()].some((shape) => shape.kind === 'counter');
    const callback: BatchObservableCallback = async (result) => {
      const { store } = this.registry;
      const { metrics } = store;
      const isStillOurs = metrics.get(name)?.type === type;
      const cursor = isCounted ? this.account.cursor : new Cursor();
      const all = isStillOurs ? await gather((sink) => collect(store, cursor, sink, name)) : [];
      const points = all.filter((point) => point.metric.type === type);
      for (const [instrument, shape] of instruments) {
        const isTaken = shape.name !== name && metrics.has(shape.name);
        const observe = (tags: TagSet, value: number): void =>
          isTaken ? reportNameTaken(name, shape.statistic) : result.observe(instrument, value, tags);
        // A gauge or a percentile that is gone has no value, not even zero.
        if (type === 'gauge' || shape.statistic === 'percentile') {
          for (const point of points) shape.values(point, observe);
        } else {
          for (const { tags, value } of this.totalsOf(shape).update(shape, points)) observe(tags, value);
        }
      }
    };
    const observables = [...instruments.keys()];
    this.meter.addBatchObservableCallback(callback, observables);
    this.removals.set(key, () => this.meter.removeBatchObservableCallback(callback, observables));
  }

  /** An instrument has one set of buckets: those of the first series recorded. */
  record({ metric, layout, tags }: Series, value: number): void {
    let histogram = this.histograms.get(metric.name);
    if (histogram === undefined) {
      if (!admitsName(this.histograms, metric.name)) return;
      const advice = { explicitBucketBoundaries: [...layout.boundaries] };
      const { unit, description } = metric;
      histogram = this.meter.createHistogram(instrumentName(metric.name, this.account), { unit, description, advice });
      this.histograms.set(metric.name, histogram);
    }
    histogram.record(value, tags);
  }

  close(): void {
    for (const remove of this.removals.values()) remove();
    this.removals.clear();
  }

  private totalsOf({ kind, name }: Shape): ObservedTotals {
    const key = `${kind} ${name}`;
    const totals = this.account.totals.get(key) ?? new ObservedTotals();
    this.account.totals.set(key, totals);
    return totals;
  }

  private createObservable(shape: Shape): Observable {
    const name = instrumentName(shape.name, this.account);
    const options = { unit: shape.unit, description: shape.description };
    if (shape.kind === 'counter') return this.meter.createObservableCounter(name, options);
    if (shape.kind === 'upDownCounter') return this.meter.createObservableUpDownCounter(name, options);
    return this.meter.createObservableGauge(name, options);
  }
}
