import type { Naming } from '../model/naming';
import { type Entry, type Meter, type Metric, metricOf } from './entries';
import { countRate, failedMatcher, labelOf, percent, rounded, selector } from './promql';

export interface Query {
  readonly expr: string;
  readonly legendFormat: string;
  readonly exemplar?: boolean;
}

export interface Panel {
  readonly title: string;
  readonly description: string;
  /** Grafana's name for it. */
  readonly unit: string;
  readonly queries: readonly Query[];
  /** The value that an objective should not pass. */
  readonly limit?: number | undefined;
}

const QUANTILES = [0.5, 0.95, 0.99];

/** The dashboard's variable for a tag. No label has two underscores in a row. */
export function variableOf(key: string): string {
  const label = labelOf(key, 'histogram');
  return label === 'datasource' ? 'tag__datasource' : label;
}

function selected(meter: Meter, metric: Metric, suffix = '', ...more: string[]): string {
  // A task that gets a tag only as it ends does not have it yet, and a filter must not hide it while it is stuck.
  const orAbsent = meter.role === 'running' ? '|' : '';
  const byTag = meter.keys.map((key) => `${labelOf(key, metric.family)}=~"$${variableOf(key)}${orAbsent}"`);
  return selector(metric.queried, suffix, ['job=~"$job"', ...new Set(byTag), ...more]);
}

function rateOf(meter: Meter, suffix: string, ...more: string[]): string {
  return `rate(${selected(meter, meter.metrics[0], suffix, ...more)}[$__rate_interval])`;
}

function latencyQueries(timer: Meter): Query[] {
  const legendOf = (quantile: number): string => `p${percent(quantile).slice(0, -1)}`;
  if (timer.boundaries.length > 0) {
    const native = timer.isExponential ? [`sum(${rateOf(timer, '')})`] : [];
    const histograms = [...native, `sum by (le) (${rateOf(timer, '_bucket')})`];
    return QUANTILES.map((quantile) => ({
      expr: histograms.map((histogram) => `histogram_quantile(${quantile}, ${histogram})`).join(' or '),
      legendFormat: legendOf(quantile),
      // Each query would draw the same exemplars again.
      exemplar: quantile === QUANTILES.at(-1),
    }));
  }
  return [
    { expr: `sum(${rateOf(timer, '_sum')}) / sum(${rateOf(timer, '_count')})`, legendFormat: 'mean' },
    ...timer.percentiles.map((phi) => ({
      expr: `max(${selected(timer, metricOf(timer, 'percentile'), '', `phi="${phi}"`)})`,
      legendFormat: `highest ${legendOf(phi)}`,
    })),
    { expr: `max(${selected(timer, metricOf(timer, 'max'))})`, legendFormat: 'recent maximum' },
  ];
}

export function panelsOf({ name, spec, timer, running }: Entry, naming: Naming): Panel[] {
  const { success, latency, maxRunningSeconds } = spec.objectives ?? {};
  const count = (...more: string[]): string =>
    `sum(${countRate(timer.isExponential, (suffix) => rateOf(timer, suffix, ...more))})`;
  const [all, failed] = [count(), count(failedMatcher(name, naming))];
  const panels: Panel[] = [
    {
      title: 'Rate',
      description: 'Operations that end, per second.',
      unit: 'ops',
      queries: [{ expr: all, legendFormat: 'operations' }],
    },
    {
      title: 'Errors',
      description: 'The share of operations that fail.',
      unit: 'percentunit',
      // Until the first failure there is no series for errors.
      queries: [{ expr: `(${failed} or vector(0)) / ${all}`, legendFormat: 'failed' }],
      limit: success && rounded(1 - success),
    },
    {
      title: 'Latency',
      description: 'How long operations took, with those that failed.',
      unit: 's',
      queries: latencyQueries(timer),
      limit: latency?.seconds,
    },
  ];
  if (running === undefined) return panels;
  const oldest: Panel = {
    title: 'Oldest running',
    description: 'The age of the oldest operation that has not ended.',
    unit: 's',
    queries: [{ expr: `max(${selected(running, metricOf(running, 'max'))})`, legendFormat: 'age' }],
    limit: maxRunningSeconds,
  };
  return [...panels, oldest];
}
