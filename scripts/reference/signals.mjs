// The page on every meter and span, from the definitions that the integrations record by.
import { code, page, table } from './markdown.mjs';
import { inSource, requireSame, source } from './source.mjs';

const OWN_METERS = {
  'otel_observation.spans.dropped': ['`reason`', 'Spans that an exporter did not get.'],
  'otel_observation.logs.dropped': ['`reason`', 'Log records that an exporter did not get.'],
  'otel_observation.points.dropped': ['`reason`', 'Data points that no later export makes up for.'],
  'otel_observation.spans.truncated': ['', 'Spans that were cut to fit one request.'],
  'otel_observation.logs.truncated': ['', 'Log records that were cut to fit one request.'],
  'otel_observation.limit.exceeded': ['`limit`', 'How often a [limit](limits.md) was passed.'],
  'otel_observation.cluster.up': ['`cluster.worker`', 'Whether a worker answered the latest scrape.'],
};

const UNFINISHED = 'otel_observation.unfinished';
const MUTED_CHILDREN = 'otel_observation.muted_children';

const codes = (names) => names.map(code).join(', ');
const unique = (items) => [...new Map(items.map((item) => [item.name, item])).values()];

function observationTable(specs) {
  const rows = specs.map(({ name, description, kind, tags, attributes, longTaskTimer }) => [
    `${code(name)}<br>${description ?? ''}`,
    longTaskTimer === false ? 'none' : code(longTaskTimer?.name ?? `${name}.active`),
    kind ?? 'internal',
    codes(Object.keys(tags ?? {})),
    codes(Object.keys(attributes ?? {})),
  ]);
  return rows.length > 0 && table(['Timer', 'Long-task timer', 'Kind of span', 'Tags', 'Attributes'], rows);
}

function meterTable(meters) {
  const rows = meters.map(({ name, type, tags, description }) => [code(name), type, codes(tags), description]);
  return rows.length > 0 && table(['Meter', 'Type', 'Tags', 'Meaning'], rows);
}

/** Under other conventions, only what differs from the default. */
function tablesOf(integration, conventions) {
  const listed = (list = () => []) => {
    const usual = conventions === 'otel' ? [] : list('otel').map((item) => JSON.stringify(item));
    return unique(list(conventions).filter((item) => !usual.includes(JSON.stringify(item))));
  };
  return [observationTable(listed(integration.specs)), meterTable(listed(integration.meters))];
}

export function signalsPage() {
  const integrations = Object.entries(source('catalog/integrations.ts').INTEGRATIONS);
  const dropped = ['spans', 'logs', 'points'].map((signal) => `otel_observation.${signal}.dropped`);
  const found = [...dropped, ...inSource(/'(otel_observation\.[\w.]+)'/g)];
  requireSame([...Object.keys(OWN_METERS), UNFINISHED, MUTED_CHILDREN], found, 'scripts/reference/signals.mjs');
  return page(
    'Meters and spans',
    'This page lists what the integrations and the library itself record. Each row with a timer is an observation, and ' +
      'so also a span. Tags go to the meters and the span, and attributes to the span only. A failure adds the tag ' +
      '`error.type`. [Prometheus](prometheus.md#names) explains how a name is spelled in a scrape.',
    'Other pages list the [runtime metrics](runtime-metrics.md), the [count of log records](logs.md#count-records-by-level) ' +
      "and the [decorators' meters](decorators.md). The HTTP meters are also listed with their buckets and scraped " +
      "names, under [OpenTelemetry's](http-metrics.md) and [Micrometer's](http-metrics-micrometer.md) conventions.",
    ...integrations.map(([name, integration]) => [
      `## ${code(`otel-observation/${name}`)}`,
      ...tablesOf(integration, 'otel'),
    ]),
    '## The library itself',
    'Each of these appears when it first has something to tell. `reason` is `queue_full`, `export_failed`, `rejected`, ' +
      '`too_large` or `shutdown`.',
    table(
      ['Meter', 'Tags', 'Meaning'],
      Object.entries(OWN_METERS).map(([name, cells]) => [code(name), ...cells]),
    ),
    `When [the process ends](setup.md#what-was-still-running), a span that is still running gets ${code(UNFINISHED)}. ` +
      'An uncaught error that no span has becomes the span `process.crash`. ' +
      `A span whose children were [muted](actuator.md#sampling) counts them in ${code(MUTED_CHILDREN)}.`,
    "## Under Micrometer's conventions",
    "With [`conventions: 'micrometer'`](micrometer-names.md), these take the place of their counterparts above.",
    ...integrations.map(([, integration]) => tablesOf(integration, 'micrometer')),
  );
}
