import { limits } from '../base/limits';
import type { FamilyType } from '../export/prometheus/names';
import type { Statistic } from '../model/point';
import { ERROR_TYPE } from '../model/tags';
import type { AttributeSpec } from '../observation/types';
import type { Catalog, Entry, Meter } from './entries';
import { familyOf } from './figures';
import { INTEGRATIONS } from './integrations';
import { code, table, text } from './markdown';
import { labelOf, percent } from './promql';
import { seriesCountOf } from './series-count';

const MEANINGS: Record<Meter['role'], Partial<Record<Statistic, string>>> = {
  timer: { value: 'Duration', max: 'Recent maximum', percentile: 'Recent percentiles, by `phi`' },
  running: {
    value: 'Running now',
    duration: 'Their summed age',
    max: 'Age of the oldest',
    percentile: 'Percentiles of age, by `phi`',
    by_age: 'Running, by `max_age`',
  },
  event: { value: 'Events' },
};

function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

function codes(items: readonly unknown[]): string {
  return items.map((item) => code(String(item))).join(', ');
}

function valuesOf(spec: AttributeSpec): string {
  if (typeof spec === 'object') return codes(spec);
  if (spec === 'boolean') return codes([true, false]);
  return spec.endsWith('[]') ? `a list of ${spec.slice(0, -2)}s` : `any ${spec}`;
}

function tagsOf({ role, keys, errorKey }: Meter, { timer }: Entry): string {
  const hasAll = keys.length > 0 && timer.keys.every((key) => keys.includes(key));
  if (role === 'running') return keys.length === 0 ? 'none' : `${hasAll ? 'all' : codes(keys)}, as at start`;
  if (role === 'event') return keys.length === 0 ? 'none' : 'all, as at the event';
  return hasAll && errorKey ? 'all' : codes(errorKey ? [...keys, errorKey] : keys) || 'none';
}

/** A timer's summary has its quantiles under `name` itself. That of running tasks has one metric for each suffix. */
function scrapedNames(name: string, type: FamilyType, quantiles?: string): string {
  if (type === 'histogram') return codes(['_bucket', '_sum', '_count'].map((suffix) => name + suffix));
  if (quantiles === name) return codes([name, `${name}_sum`, `${name}_count`]);
  return codes(quantiles === undefined ? [name] : [name, quantiles]);
}

function meterTable(entry: Entry): string {
  const rows = entry.meters.flatMap((meter) =>
    meter.metrics.map(({ name, unit, family, prometheus, quantiles, statistic }) => [
      MEANINGS[meter.role][statistic] as string,
      code(name),
      unit && code(unit),
      scrapedNames(prometheus, family, quantiles),
      tagsOf(meter, entry),
    ]),
  );
  return table(['Meter', 'OTel name', 'Unit', 'Prometheus name', 'Tags'], rows);
}

function tagTable({ spec, timer }: Entry, { naming }: Catalog): string {
  const row = (key: string, values: string): string[] => [code(key), code(labelOf(key, 'histogram')), values];
  const rows = timer.keys.map((key) => row(key, valuesOf(spec.tags?.[key] as AttributeSpec)));
  const onSuccess = naming.noError === undefined ? 'absent' : code(naming.noError);
  const errors = row(timer.errorKey ?? ERROR_TYPE, `the type of the error; ${onSuccess} on success`);
  return table(['Tag', 'Prometheus label', 'Values'], [...rows, errors]);
}

function seriesText(entry: Entry): string {
  const { succeeding, perErrorType, ceiling, openKeys } = seriesCountOf(entry);
  const limit = `the limit of ${grouped(limits.seriesPerMeter)} tag sets for each meter`;
  if (openKeys.length > 0)
    return `at most ${grouped(ceiling)}. Only ${limit} bounds them, since ${codes(openKeys)} can have any value.`;
  if (succeeding === ceiling)
    return `at most ${grouped(ceiling)}. The tags have more combinations than ${limit} allows.`;
  const errors = `and ${grouped(perErrorType)} more for each type of error`;
  return `at most ${grouped(succeeding)}, ${errors}. With ${limit}, never more than ${grouped(ceiling)}.`;
}

function factsOf(entry: Entry): string {
  const { name, spec, meters } = entry;
  const { success, latency, maxRunningSeconds } = spec.objectives ?? {};
  const spanName = spec.byConvention.spanName ?? spec.spanName ?? name;
  const objectives = [
    success && `${percent(success)} succeed`,
    latency && `${percent(latency.share)} end within ${latency.seconds} s`,
    maxRunningSeconds && `none runs for more than ${maxRunningSeconds} s`,
  ].filter(Boolean);
  const bucketed = meters.filter(({ boundaries }) => boundaries.length > 0);
  const facts = [
    spec.byConvention.name === true &&
      'Name: its convention may choose another one as it runs. The meters then take that.',
    `Span: ${spanName === true ? 'named by its convention' : code(spanName)}, of kind ${spec.kind ?? 'internal'}.`,
    spec.events?.length && `Events: ${codes(spec.events)}.`,
    objectives.length > 0 && `Objectives: ${objectives.join('; ')}.`,
    ...bucketed.map(
      ({ metrics, boundaries }) => `Buckets of ${code(metrics[0].name)}, in seconds: ${boundaries.join(', ')}.`,
    ),
    `Series: ${seriesText(entry)}`,
  ];
  return facts.flatMap((fact) => (fact ? [`- ${fact}`] : [])).join('\n');
}

function sectionOf(entry: Entry, catalog: Catalog): string[] {
  const attributes = Object.entries(entry.spec.attributes ?? {}).map(([key, spec]) => [code(key), valuesOf(spec)]);
  return [
    `## ${code(entry.name)}`,
    text(entry.spec.description ?? ''),
    factsOf(entry),
    meterTable(entry),
    tagTable(entry, catalog),
    attributes.length > 0 ? table(['Attribute (span only)', 'Values'], attributes) : '',
  ];
}

/** The meters that the chosen integrations feed beside their observations. */
function otherMeters(catalog: Catalog): string[] {
  const all = catalog.integrations.flatMap((name) => INTEGRATIONS[name].meters?.(catalog.naming.conventions) ?? []);
  const rows = [...new Map(all.map((meter) => [meter.name, meter])).values()].map((meter) => {
    const { name, type } = familyOf(meter, catalog);
    return [code(meter.name), meter.type, scrapedNames(name, type), codes(meter.tags), text(meter.description)];
  });
  return rows.length === 0
    ? []
    : ['## Other meters', table(['OTel name', 'Type', 'Prometheus name', 'Tags', 'Meaning'], rows)];
}

/** A Markdown reference, with a section for each observation. */
export function docsOf(catalog: Catalog): string {
  const { title, naming, entries } = catalog;
  const blocks = [
    '<!-- Generated by otel-observation catalog. Change the definitions, not this file. -->',
    `# ${text(title)}`,
    `Names are those of \`conventions: '${naming.conventions}'\`. Tags go to the meters and the span, and any of them may be absent.\n` +
      'Series are counted as Prometheus counts them, for one process.',
    ...entries.flatMap((entry) => sectionOf(entry, catalog)),
    ...otherMeters(catalog),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}
