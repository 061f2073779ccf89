import { show } from '../base/options';
import { type FamilyType, SUFFIXES, scrapedAs } from '../export/prometheus/names';
import { declareEvent, declareMeters } from '../handlers/meters';
import { type Declaration, Declarations } from '../meters/declarations';
import { layoutOf } from '../model/layout';
import type { Naming } from '../model/naming';
import type { Statistic } from '../model/point';
import { shapesOf } from '../model/point';
import { ERROR_TYPE } from '../model/tags';
import type { IntegrationName } from './integrations';
import type { PlainSpec } from './plain-spec';
import { Problem } from './problem';
import { namesOf } from './promql';

export interface Metric {
  readonly name: string;
  readonly statistic: Statistic;
  readonly unit: string;
  readonly family: FamilyType;
  /** A histogram's is the part before `_bucket`, `_sum` and `_count`. */
  readonly prometheus: string;
  /** The names that a query matches: `prometheus`, and the one that it gets over OTLP. */
  readonly queried: readonly string[];
  /** The name of the samples with the label `quantile`, for a summary that has percentiles. */
  readonly quantiles: string | undefined;
  /** How many Prometheus series one set of tags makes. */
  readonly width: number;
}

export interface Meter {
  readonly role: 'timer' | 'running' | 'event';
  /** The keys of its tags, without the one for errors. */
  readonly keys: readonly string[];
  /** The key under which it tells errors apart, if it does. */
  readonly errorKey: string | undefined;
  readonly boundaries: readonly number[];
  readonly isExponential: boolean;
  readonly percentiles: readonly number[];
  /** The meter's own metric comes first. */
  readonly metrics: readonly [Metric, ...Metric[]];
}

/** One observation, with the meters that it feeds. */
export interface Entry {
  readonly spec: PlainSpec;
  readonly name: string;
  readonly timer: Meter;
  readonly running: Meter | undefined;
  /** These two, then the extra timers and the counters of events. */
  readonly meters: readonly Meter[];
}

export interface Catalog {
  readonly title: string;
  readonly naming: Naming;
  readonly entries: readonly Entry[];
  readonly integrations: readonly IntegrationName[];
}

function meterOf(
  declaration: Declaration,
  keys: readonly string[],
  errorKey: string | undefined,
  naming: Naming,
): Meter {
  const { type } = declaration;
  const { boundaries, exponential, percentiles } = layoutOf(type, declaration.distribution);
  const hasOnlyPercentiles = boundaries.length === 0 && percentiles.length > 0;
  const widths: Record<Statistic, number> = {
    // The buckets, that for +Inf, the sum and the count.
    value: type === 'timer' ? boundaries.length + 3 : 1,
    max: 1,
    duration: 1,
    percentile: percentiles.length,
    by_age: boundaries.length && boundaries.length + 1,
  };
  const metrics = shapesOf(declaration).map(({ name, statistic, unit, kind: otelKind }): Metric => {
    const kind = otelKind === 'upDownCounter' ? 'gauge' : otelKind;
    const origin = { name: declaration.name, type, statistic };
    const scraped = scrapedAs({ name, unit, kind, origin, hasOnlyPercentiles }, naming);
    const hasQuantiles = scraped.type === 'summary' && statistic === 'value' && percentiles.length > 0;
    // A timer's summary has no bucket for +Inf.
    const more = hasQuantiles ? percentiles.length - Number(type === 'timer') : 0;
    return {
      name,
      statistic,
      unit,
      family: scraped.type,
      prometheus: scraped.name + scraped.suffix,
      queried: namesOf({ name, unit, kind, origin }, naming),
      quantiles: hasQuantiles ? scraped.name : undefined,
      width: widths[statistic] + more,
    };
  });
  const role = type === 'timer' ? 'timer' : type === 'longTaskTimer' ? 'running' : 'event';
  return {
    role,
    keys,
    errorKey,
    boundaries,
    isExponential: exponential !== undefined,
    percentiles,
    metrics: metrics.filter(({ width }) => width > 0) as [Metric],
  };
}

/** Declares the meters just as the meter handler does, in a registry of their own, and reads off their names. */
function entryOf(spec: PlainSpec, naming: Naming): Entry {
  const name = typeof spec.byConvention.name === 'string' ? spec.byConvention.name : spec.name;
  const declarations = new Declarations();
  const declared = declareMeters(declarations, name, spec);
  const errorKey = naming.errorTag;
  const allKeys = Object.keys(spec.tags ?? {}).filter((key) => key !== ERROR_TYPE);
  const among = (kept: readonly string[] | undefined) => allKeys.filter((key) => kept?.includes(key) ?? true);
  const timerOf = (declaration: Declaration, kept?: readonly string[]): Meter => {
    const keys = among(kept).filter((key) => key !== errorKey);
    return meterOf(declaration, keys, kept?.includes(errorKey) === false ? undefined : errorKey, naming);
  };
  const timer = timerOf(declared.timer);
  const { declaration, keys } = declared.tasks;
  const running = spec.longTaskTimer === false ? undefined : meterOf(declaration, among(keys), undefined, naming);
  const extras = declared.extraTimers.map((extra) => timerOf(extra.declaration, extra.keys));
  const events = [...new Set(spec.events)].map((event) =>
    meterOf(declareEvent(declarations, declared, event), allKeys, undefined, naming),
  );
  return { spec, name, timer, running, meters: [timer, ...(running ? [running] : []), ...extras, ...events] };
}

/** A scrape would drop or renumber one of two metrics with one name, and queries would read the wrong one. */
function requireDistinctNames(entries: readonly Entry[]): void {
  const owners = new Map<string, { readonly identity: string; readonly text: string }>();
  for (const { name: observation, meters } of entries) {
    for (const { name, statistic, family, prometheus } of meters.flatMap((meter) => meter.metrics)) {
      const owner = {
        identity: `${family} ${statistic} ${name}`,
        text: `the ${family} ${show(name)} of ${show(observation)}`,
      };
      const scraped = family === 'histogram' ? SUFFIXES.histogram.map((suffix) => prometheus + suffix) : [prometheus];
      for (const taken of [`OTel name ${show(name)}`, ...scraped.map((each) => `Prometheus name ${each}`)]) {
        const first = owners.get(taken) ?? owner;
        owners.set(taken, first);
        if (first.identity === owner.identity) continue;
        throw new Problem(`The ${taken} belongs both to ${first.text} and to ${owner.text}. Rename one of them.`);
      }
    }
  }
}

export function entriesOf(specs: readonly PlainSpec[], naming: Naming): Entry[] {
  const entries = specs.map((spec) => entryOf(spec, naming));
  requireDistinctNames(entries);
  return entries;
}

export function metricOf(meter: Meter, statistic: Statistic): Metric {
  return meter.metrics.find((metric) => metric.statistic === statistic) as Metric;
}
