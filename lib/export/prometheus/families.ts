import type { Attributes } from '@opentelemetry/api';
import { show } from '../../base/options';
import type { Work } from '../../base/tasks';
import { warn } from '../../base/warnings';
import { sourceOf } from '../../model/deltas';
import { Merge } from '../../model/merge';
import type { Naming } from '../../model/naming';
import type { MetricInfo, Scope, Shape } from '../../model/point';
import { Point, SCOPE_NAME, shapesOf } from '../../model/point';
import type { TagSet } from '../../model/tags';
import { Labeller } from './labels';
import type { FamilyType } from './names';
import { SUFFIXES, scrapedAs } from './names';

/** The series under one `HELP` and `TYPE`. */
export interface Family {
  /** As `scrapedAs` gives it, unless that was taken. */
  name: string;
  help: string;
  readonly type: FamilyType;
  readonly unit: string;
  /** The OTel name, or the name in an included registry. */
  readonly owner: string;
  /** Whose it is. The names and labels of an included registry are kept. */
  readonly origin: 'meter' | 'instrument' | 'included';
  readonly boundsAsDoubles: boolean;
  /** An included registry may give a histogram or summary no sum. */
  readonly lacksSum?: boolean;
  /** The field of a point that a counter or gauge shows. */
  readonly field: 'sum' | 'count' | 'recentMax';
  readonly labeller: Labeller;
  /** The points, by the text of their labels. Until `mergeParts` has merged them, they are in `parts`. */
  points: ReadonlyMap<string, Point>;
  readonly parts: { readonly points: readonly Point[]; readonly shape?: Shape }[];
}

const START_TIME = 'process_start_time_seconds';
const PRECEDENCE = Object.keys(SUFFIXES);
const NO_POINTS: ReadonlyMap<string, Point> = new Map();

/** For a point that merges by plain addition. */
export const PLAIN: MetricInfo = { name: '', type: 'gauge', unit: '', description: '' };

function emptyFamilyFor(metric: MetricInfo, shape: Shape, naming: Naming, taken: readonly string[]): Family {
  const { statistic } = shape;
  const origin = metric.foreign ? undefined : { name: metric.name, type: metric.type, statistic };
  const kind = shape.kind === 'upDownCounter' ? 'gauge' : shape.kind;
  const { hasOnlyPercentiles } = metric;
  const { name, type, unit } = scrapedAs(
    { name: shape.name, unit: shape.unit, kind, origin, hasOnlyPercentiles },
    naming,
  );
  const isCount = statistic === 'value' && metric.type === 'longTaskTimer';
  return {
    ...{ name, help: '', type, unit, boundsAsDoubles: naming.boundsAsDoubles, points: NO_POINTS, parts: [] },
    owner: type === 'summary' ? metric.name : shape.name,
    origin: metric.foreign ? 'instrument' : 'meter',
    // A percentile is kept in `recentMax`, since merging takes the larger of two.
    field: statistic === 'max' || statistic === 'percentile' ? 'recentMax' : isCount ? 'count' : 'sum',
    labeller: new Labeller(type, false, taken),
  };
}

/** A family whose points are given as they are to be shown. */
export function plainFamily(
  head: Pick<Family, 'name' | 'help' | 'type' | 'owner' | 'origin' | 'lacksSum'>,
  points: Point[],
  taken: readonly string[],
): Family {
  const labeller = new Labeller(head.type, head.origin === 'included', taken);
  return { ...head, unit: '', boundsAsDoubles: false, field: 'sum', labeller, points: NO_POINTS, parts: [{ points }] };
}

/** Dashboards already query the names in an included registry, so those come first. */
function byPrecedence(a: Family, b: Family): number {
  const byType = PRECEDENCE.indexOf(a.type) - PRECEDENCE.indexOf(b.type);
  return (
    Number(b.origin === 'included') - Number(a.origin === 'included') ||
    byType ||
    Number(a.owner > b.owner) - Number(a.owner < b.owner)
  );
}

/**
 * Numbers the families whose names are taken. The outcome does not depend on the order in which meters were made,
 * so that all instances of a service agree.
 */
function* separateNames(families: readonly Family[]): Work {
  const holders = new Map<string, Family>();
  /** Gives the family that is in the way, if there is one. */
  const take = (family: Family): Family | undefined => {
    const names = SUFFIXES[family.type].map((suffix) => family.name + suffix);
    const taken = names.find((name) => holders.has(name));
    if (taken !== undefined) return holders.get(taken);
    for (const name of names) holders.set(name, family);
    return undefined;
  };
  const displaced = new Map<Family, Family>();
  for (const family of families.toSorted(byPrecedence)) {
    const holder = take(family);
    if (holder !== undefined) displaced.set(family, holder);
    yield;
  }
  const lastNumbers = new Map<string, number>();
  for (const [family, holder] of displaced) {
    const { name: wanted, type, owner } = family;
    const ending = type === 'counter' && wanted.endsWith('_total') ? '_total' : '';
    do {
      const number = (lastNumbers.get(wanted) ?? 1) + 1;
      lastNumbers.set(wanted, number);
      family.name = `${wanted.slice(0, wanted.length - ending.length)}_${number}${ending}`;
    } while (take(family) !== undefined);
    const other = holder.origin === 'included' ? 'a metric of an included registry' : 'another metric';
    const outcome = `is scraped as ${family.name}, because ${other} uses the name ${wanted}`;
    warn('name-collision', owner, `The ${type} ${show(owner || wanted)} ${outcome}. Rename one of them.`);
    yield;
  }
}

/** Other libraries let a bound repeat, or be no finite number. Its bucket then joins a neighbour. */
function withRisingBounds(point: Point): Point {
  const { boundaries: given } = point;
  if (given.every((bound, at) => Number.isFinite(bound) && (at === 0 || bound > (given[at - 1] as number))))
    return point;
  const boundaries: number[] = [];
  const counts = [0];
  point.counts.forEach((count, at) => {
    const bound = given[at] as number;
    const repeats = bound <= (boundaries.at(-1) as number);
    (counts[counts.length - (repeats ? 2 : 1)] as number) += count;
    if (repeats || !Number.isFinite(bound)) return;
    boundaries.push(bound);
    counts.push(0);
  });
  return Object.assign(point.copy(), { boundaries, counts, exemplars: undefined });
}

/** What tells a point from those of the same name in another scope. */
function withScope(point: Point, { name, version, schemaUrl }: Scope): Point {
  if (name === SCOPE_NAME) return point;
  const tags = { ...point.tags, otel_scope_name: name, otel_scope_version: version, otel_scope_schema_url: schemaUrl };
  return Object.assign(point.copy(), { tags, source: sourceOf(point) });
}

/** Points that Prometheus could not tell apart are merged, because it would keep only one of them. */
function* mergeParts(family: Family, merge: Merge): Work {
  const { labeller, type } = family;
  const add = (point: Point): void => merge.add(labeller.text(point.tags), point);
  for (const { points, shape } of family.parts.splice(0)) {
    const hasRows = shape?.statistic === 'percentile' || shape?.statistic === 'by_age';
    for (let point of points) {
      const { foreign } = point.metric;
      if (foreign !== undefined) point = withScope(point, foreign.scope);
      if (type === 'histogram' && (foreign !== undefined || shape === undefined)) point = withRisingBounds(point);
      if (hasRows)
        shape.values(point, (tags, value) =>
          add(Object.assign(new Point(PLAIN, tags), { sum: value, recentMax: value })),
        );
      // The number of running tasks is the count of Micrometer's summary, and their summed age is its sum.
      else if (type === 'summary' && point.metric.type === 'longTaskTimer') {
        const { count, sum, percentiles } = point;
        add(Object.assign(new Point(PLAIN, point.tags), { count, sum, percentiles }));
      } else add(point);
      yield;
    }
  }
  family.points = yield* merge.end();
}

/**
 * Gives a function that groups a collection into families and adds the included ones, so that no two use the same name.
 * Collections must pass one after another. Tags that come out as one of the labels `taken` move aside.
 */
export function grouper(
  taken: readonly string[] = [],
): (all: readonly Point[], resource: Attributes, naming: Naming, included: readonly Family[]) => Work<Family[]> {
  const merges = new Map<string, Merge>();
  return function* (all, resource, naming, included) {
    const byMetric = new Map<MetricInfo, Point[]>();
    for (const point of all)
      if (byMetric.get(point.metric)?.push(point) === undefined) byMetric.set(point.metric, [point]);
    const families = new Map<string, Family>();
    if (Object.keys(resource).length > 0) {
      const info = Object.assign(new Point(PLAIN, resource as TagSet), { sum: 1 });
      families.set(
        '',
        plainFamily(
          { name: 'target_info', help: 'Target metadata', type: 'gauge', owner: '', origin: 'meter' },
          [info],
          taken,
        ),
      );
    }
    for (const [metric, points] of byMetric) {
      for (const shape of metric.isExponential ? [] : shapesOf(metric)) {
        let hasValues = false;
        for (let index = 0; index < points.length && !hasValues; index++) {
          shape.values(points[index] as Point, () => {
            hasValues = true;
          });
        }
        const empty = hasValues ? emptyFamilyFor(metric, shape, naming, taken) : undefined;
        if (empty === undefined || (empty.type === 'summary' && shape.statistic === 'duration')) continue;
        const key = `${empty.type} ${empty.name} ${empty.field} ${empty.owner}`;
        const family = families.get(key) ?? empty;
        families.set(key, family);
        family.help ||= String(shape.description ?? '').trim();
        family.parts.push({ points, shape });
        yield;
      }
    }
    for (const key of new Set([...families.keys(), ...merges.keys()])) {
      const [family, merge] = [families.get(key), merges.get(key) ?? new Merge()];
      yield* family === undefined ? merge.end() : mergeParts(family, merge);
      if (merge.isIdle) merges.delete(key);
      else merges.set(key, merge);
    }
    // The flush at exit passes the included families of the push before, which are merged already.
    for (const family of included) if (family.parts.length > 0) yield* mergeParts(family, new Merge());
    // The default metrics of prom-client have the start time too, and nobody should have to rename that.
    const isRepeated = ({ name }: Family): boolean =>
      name === START_TIME && included.some((other) => other.name === name);
    const list = [...families.values()].filter((family) => !isRepeated(family)).concat(included);
    yield* separateNames(list);
    // Prometheus's linter wants a description, so the name stands in.
    for (const family of list) family.help ||= family.owner.trim() || family.name;
    return list;
  };
}
