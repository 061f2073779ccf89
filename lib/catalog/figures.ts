// The panels and alerts for the meters of pools, caches, queues and schedules.
import { type FamilyType, type NamedMetric, scrapedAs } from '../export/prometheus/names';
import { type Figure, type Overview, overviewsOf } from '../integrations/overviews';
import type { MeterSpec } from '../integrations/resources/gauges';
import type { Catalog } from './entries';
import type { Panel } from './panels';
import { labelOf, namesOf, selector } from './promql';

const UNITS: Record<Figure['reading'], string> = {
  level: 'short',
  backlog: 'short',
  age: 's',
  count: 'ops',
  share: 'percentunit',
  mean: 's',
};

/** Those that the chosen integrations feed. */
export function overviewsIn({ naming, integrations }: Catalog): Overview[] {
  return overviewsOf(naming.conventions).filter(({ entryPoints }) =>
    entryPoints.some((name) => integrations.includes(name)),
  );
}

function namedMetricOf({ name, type, unit }: MeterSpec): NamedMetric {
  if (type === 'timer') return { name, unit: 's', kind: 'histogram' };
  return { name, unit, kind: type === 'counter' ? 'counter' : 'gauge' };
}

export function familyOf(meter: MeterSpec, { naming }: Catalog): { name: string; type: FamilyType } {
  return scrapedAs(namedMetricOf(meter), naming);
}

function matchersOf({ where = {} }: Figure): string[] {
  return Object.entries(where).map(([key, value]) => `${labelOf(key, 'gauge')}="${value}"`);
}

function labelsOf({ keys }: Figure): string[] {
  return keys.map((key) => labelOf(key, 'gauge'));
}

function queryOf(figure: Figure, catalog: Catalog): string {
  const names = namesOf(namedMetricOf(figure.meter), catalog.naming);
  const by = `by (${labelsOf(figure).join(', ')})`;
  const where = matchersOf(figure);
  const series = (suffix: string, ...matchers: string[]): string =>
    selector(names, suffix, ['job=~"$job"', ...matchers]);
  const rate = (suffix: string, ...matchers: string[]): string =>
    `sum ${by} (rate(${series(suffix, ...matchers)}[$__rate_interval]))`;
  switch (figure.reading) {
    case 'level':
      return `sum ${by} (${series('', ...where)})`;
    case 'backlog':
      return `sum ${by} (${series('', ...where, 'messaging_system="kafka"')}) or max ${by} (${series('', ...where)})`;
    case 'age':
      return `time() - max ${by} (${series('', ...where)})`;
    case 'count':
      return rate('', ...where);
    case 'share':
      return `(${rate('', ...where)} or 0 * ${rate('')}) / ${rate('')}`;
    case 'mean':
      return `${rate('_sum', ...where)} / ${rate('_count', ...where)}`;
  }
}

/** One panel for each title, with a line for each pool, cache, queue or task. */
export function figurePanels({ figures }: Overview, catalog: Catalog): Panel[] {
  return figures
    .filter(({ title }, index) => figures.findIndex((other) => other.title === title) === index)
    .map(({ title, meter, reading }) => ({
      title,
      description: meter.description,
      unit: UNITS[reading],
      queries: figures
        .filter((figure) => figure.title === title)
        .map((figure) => ({
          expr: queryOf(figure, catalog),
          legendFormat: labelsOf(figure)
            .map((label) => `{{${label}}}`)
            .join(' '),
        })),
    }));
}

/** When a figure that should be zero is worth an alert, and for how long that must hold. */
export function troubleOf(figure: Figure, catalog: Catalog): { expression: string; lasting: string | undefined } {
  const series = selector(namesOf(namedMetricOf(figure.meter), catalog.naming), '', matchersOf(figure));
  const by = `by (job, ${labelsOf(figure).join(', ')})`;
  if (figure.reading === 'count') {
    // A series that begins with its first count shows no increase.
    const isNew = `(${series} > 0 unless last_over_time(${series}[1h] offset 15m))`;
    return { expression: `sum ${by} (increase(${series}[15m]) > 0 or ${isNew})`, lasting: undefined };
  }
  // Of a gauge, `resets` counts the falls.
  if (figure.reading === 'backlog')
    return { expression: `max ${by} (${series} > 0 and resets(${series}[5m]) == 0)`, lasting: '15m' };
  return { expression: `max ${by} (${series} > 0)`, lasting: '5m' };
}
