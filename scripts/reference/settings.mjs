// The pages on environment variables and on limits, from the tables that the library itself goes by.
import { join } from 'node:path';
import { root } from '../npm.mjs';
import { membersOf, resolve } from './declarations.mjs';
import { code, page, table } from './markdown.mjs';
import { source } from './source.mjs';

const TYPES = {
  text: 'text',
  boolean: '`true` or `false`',
  count: 'an integer',
  size: 'a positive integer',
  duration: 'milliseconds',
  interval: 'milliseconds',
  timeout: 'milliseconds; 0 for no limit',
  port: 'a port',
  ratio: 'a number from 0 to 1',
};

function typeText(type) {
  if (typeof type === 'string') return TYPES[type];
  return `${type.oneOf ? 'one of' : 'a list of'} ${(type.oneOf ?? type.listOf).map(code).join(', ')}`;
}

export function variablesPage() {
  const rows = Object.entries(source('base/environment.ts').VARIABLES);
  const supported = rows.filter(([, [type]]) => type !== 'unsupported');
  return page(
    'Environment variables',
    '`setup` reads these once, when it is called. An option wins over the environment variable that says the same. ' +
      'Letter case and surrounding blanks do not matter in a choice, and a blank value counts as not set. A wrong value ' +
      'is ignored with a warning, because it comes from the deployment and must not stop the application.',
    'Each `OTEL_EXPORTER_OTLP_*` setting also exists for one signal, and then wins over the general one: ' +
      '`OTEL_EXPORTER_OTLP_TRACES_ENDPOINT`, and likewise with `METRICS` and `LOGS`.',
    table(
      ['Name', 'Value', 'Default', 'Meaning'],
      supported.map(([name, [type, fallback, meaning]]) => [code(name), typeText(type), fallback, meaning]),
    ),
    '## Not supported',
    "These are in OpenTelemetry's specification. Setting one gives a warning.",
    table(
      ['Name', 'What to do'],
      rows.filter((row) => !supported.includes(row)).map(([name, [, , meaning]]) => [code(name), meaning]),
    ),
  );
}

export function limitsPage() {
  const { limits } = source('base/limits.ts');
  const rows = membersOf(resolve(join(root, 'lib/base/limits.ts'), 'Limits')).map(({ name, doc }) => [
    code(name),
    name === 'totalSeries' ? 'from the heap limit' : limits[name].toLocaleString('en'),
    doc,
  ]);
  return page(
    'Limits',
    'These keep memory bounded, whatever the application or its callers send. They hold for the whole process. Change ' +
      'them with `setup({ limits })` or `setLimits`. [Control cost and cardinality](cardinality.md) shows how they work.',
    table(['Limit', 'Default', 'What it limits, and what happens past it'], rows),
    'Passing a limit warns once, and is counted in `otel_observation.limit.exceeded` with the tag `limit`. Evictions are ' +
      'counted there under `idleSeriesMillis`, with no warning. A recording that is NaN, infinite, negative or no number ' +
      'is dropped, and counted under `invalidValue`.',
    "Spans have OpenTelemetry's own limits, which [environment variables](environment-variables.md) set. The queue of " +
      'each exporter has [its own bound](back-ends.md#the-size-of-the-queue).',
  );
}
