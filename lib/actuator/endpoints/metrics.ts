import { show } from '../../base/options';
import type { MeterType } from '../../model/layout';
import type { Telemetry } from '../../node/telemetry';
import { type Endpoint, json, type Reply, refusal } from '../call';
import { hasTags, parseTag, type TagPair } from '../tag-query';
import { type MeterFigures, meterNames, type PointFigures, readMeter } from './metric-readings';

/** Micrometer's names for the figures of each type. */
const STATISTICS: Record<MeterType, Record<string, 'count' | 'total' | 'max'>> = {
  counter: { COUNT: 'total' },
  functionCounter: { COUNT: 'total' },
  gauge: { VALUE: 'total' },
  timer: { COUNT: 'count', TOTAL_TIME: 'total', MAX: 'max' },
  functionTimer: { COUNT: 'count', TOTAL_TIME: 'total' },
  summary: { COUNT: 'count', TOTAL: 'total', MAX: 'max' },
  longTaskTimer: { ACTIVE_TASKS: 'count', DURATION: 'total' },
};

const UNIT_WORDS = new Map([
  ['s', 'seconds'],
  ['ms', 'milliseconds'],
  ['By', 'bytes'],
]);

function baseUnitOf({ type, unit }: MeterFigures): string | undefined {
  if (type === 'longTaskTimer') return 'seconds';
  return UNIT_WORDS.get(unit) ?? (unit.replace(/^\{(.*)\}$/, '$1') || undefined);
}

function measurementsOf(type: MeterType, points: readonly PointFigures[]): object[] {
  return Object.entries(STATISTICS[type]).map(([statistic, figure]) => ({
    statistic,
    value: points.map((each) => each[figure] ?? 0).reduce((a, b) => (figure === 'max' ? Math.max(a, b) : a + b)),
  }));
}

function availableTags(points: readonly PointFigures[], chosen: readonly TagPair[]): object[] {
  const values = new Map<string, Set<string>>();
  for (const { tags } of points) {
    for (const [key, value] of Object.entries(tags)) values.set(key, (values.get(key) ?? new Set()).add(String(value)));
  }
  for (const [key] of chosen) values.delete(key);
  return [...values.keys()].sort().map((tag) => ({ tag, values: [...(values.get(tag) ?? [])].sort() }));
}

/** Spring also reads `tag=a:1,b:2` as two tags. A value may hold a comma, so that reading comes second. */
function interpretations(texts: readonly string[]): TagPair[][] {
  return [texts, texts.flatMap((text) => text.split(','))]
    .map((each) => each.map(parseTag))
    .filter((pairs): pairs is TagPair[] => !pairs.includes(undefined));
}

/** Spring Boot also tags a cache's meters with `name`, and Spring Boot Admin finds caches by that tag alone. */
function withCacheName(point: PointFigures): PointFigures {
  const { tags } = point;
  return tags.cache === undefined ? point : { ...point, tags: { name: tags.cache, ...tags } };
}

async function describe(telemetry: Telemetry, name: string, tagTexts: readonly string[]): Promise<Reply> {
  const malformed = tagTexts.find((text) => parseTag(text) === undefined);
  if (malformed !== undefined) return refusal(400, `A tag must be key:value, but one is ${show(malformed)}.`);
  const meter = await readMeter(telemetry, name);
  if (meter === undefined) return refusal(404, `No meter is named ${show(name)}.`);
  const all = name.startsWith('cache.') ? meter.points.map(withCacheName) : meter.points;
  for (const chosen of interpretations(tagTexts)) {
    const points = all.filter(({ tags }) => hasTags(tags, chosen));
    if (points.length === 0) continue;
    return json({
      name,
      description: meter.description || undefined,
      baseUnit: baseUnitOf(meter),
      measurements: measurementsOf(meter.type, points),
      availableTags: availableTags(points, chosen),
    });
  }
  return refusal(404, `No series of ${show(name)} has these tags.`);
}

export function metricsEndpoint(telemetry: Telemetry): Endpoint {
  return {
    beneath: { link: 'requiredMetricName', template: '{requiredMetricName}' },
    GET: async ({ path, query }) =>
      path.length === 0
        ? json({ names: await meterNames(telemetry) })
        : describe(telemetry, path.join('/'), query.getAll('tag')),
  };
}
