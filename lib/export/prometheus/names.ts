import type { MeterType } from '../../model/layout';
import type { Naming } from '../../model/naming';
import type { Statistic } from '../../model/point';

export type FamilyType = 'histogram' | 'summary' | 'counter' | 'gauge';

/** What decides the name of a metric in a scrape. */
export interface NamedMetric {
  /** The OTel name, such as `order.checkout.max`. */
  readonly name: string;
  readonly unit?: string | undefined;
  /** A sum that can fall is a gauge. */
  readonly kind: Exclude<FamilyType, 'summary'>;
  /** Whether its meter has percentiles and no buckets. */
  readonly hasOnlyPercentiles?: boolean | undefined;
  /** The meter that it comes from, and which of its figures it holds. Another library's instrument has none. */
  readonly origin?: { readonly name: string; readonly type: MeterType; readonly statistic: Statistic } | undefined;
}

/** What follows a family's name in the names that it takes. */
export const SUFFIXES: Readonly<Record<FamilyType, readonly string[]>> = {
  histogram: ['', '_bucket', '_count', '_sum', '_created'],
  summary: ['', '_count', '_sum', '_created'],
  counter: [''],
  gauge: [''],
};

const UNITS = new Map(
  Object.entries({
    d: 'days',
    h: 'hours',
    min: 'minutes',
    s: 'seconds',
    ms: 'milliseconds',
    us: 'microseconds',
    ns: 'nanoseconds',
    By: 'bytes',
    KiBy: 'kibibytes',
    MiBy: 'mebibytes',
    GiBy: 'gibibytes',
    TiBy: 'tebibytes',
    kBy: 'kilobytes',
    KBy: 'kilobytes',
    MBy: 'megabytes',
    GBy: 'gigabytes',
    TBy: 'terabytes',
    m: 'meters',
    V: 'volts',
    A: 'amperes',
    J: 'joules',
    W: 'watts',
    g: 'grams',
    Cel: 'celsius',
    Hz: 'hertz',
    '%': 'percent',
    '1': '',
  }),
);

const PER_UNITS = new Map(
  Object.entries({ s: 'second', m: 'minute', min: 'minute', h: 'hour', d: 'day', w: 'week', mo: 'month', y: 'year' }),
);

/** One underscore for each run of characters that Prometheus does not allow, which also rules out its reserved `__`. */
function underscored(text: string): string {
  return text.replace(/[^a-zA-Z0-9]+/g, '_');
}

/** The words that an OTel unit adds to a name: `By/s` gives `bytes_per_second`, and `{request}` gives none. */
export function unitSuffix({ unit = '', kind }: NamedMetric): string {
  if (unit === '1') return kind === 'gauge' ? 'ratio' : '';
  const [main = '', per = ''] = unit.replace(/\{[^{}]*\}/g, '').split('/');
  const words = `${UNITS.get(main) ?? main}${per === '' ? '' : `_per_${PER_UNITS.get(per) ?? per}`}`;
  return underscored(words).replace(/^_|_$/g, '');
}

/** The name in the characters that Prometheus allows. */
export function stem(name: string): string {
  const text = underscored(name).replace(/_$/, '');
  if (text === '') return 'unnamed';
  return /^\d/.test(text) ? `_${text}` : text;
}

function withSuffix(name: string, suffix: string): string {
  return suffix === '' || name === suffix || name.endsWith(`_${suffix}`) ? name : `${name}_${suffix}`;
}

/**
 * Where a metric stands in a scrape, by OTel's rules for Prometheus. A counter's name ends in `_total`. `suffix` is
 * what a query adds to `name` for a metric that is only a part of a summary.
 */
export function scrapedAs(
  metric: NamedMetric,
  { conventions, unitBeforeStatistic, tasksAsSummary }: Naming,
): { name: string; suffix: string; type: FamilyType; unit: string } {
  const { origin, kind: type } = metric;
  if (tasksAsSummary && origin?.type === 'longTaskTimer' && ['value', 'duration'].includes(origin.statistic)) {
    const suffix = origin.statistic === 'value' ? '_count' : '_sum';
    return { name: withSuffix(stem(origin.name), 'seconds'), suffix, type: 'summary', unit: 'seconds' };
  }
  const unit = unitSuffix(metric);
  const named = (name: string) => ({ name, suffix: '', type, unit });
  if (unitBeforeStatistic && origin?.statistic === 'max') return named(`${withSuffix(stem(origin.name), unit)}_max`);
  // Spring's dashboards query the label `quantile`, which a summary may have and a histogram may not.
  if (conventions === 'micrometer' && type === 'histogram' && metric.hasOnlyPercentiles)
    return { ...named(withSuffix(stem(metric.name), unit)), type: 'summary' };
  if (type !== 'counter') return named(withSuffix(stem(metric.name), unit));
  return named(`${withSuffix(stem(stem(metric.name).replace(/_total$/, '')), unit)}_total`);
}

/** The label that stands for a tag key. */
export function prometheusLabel(key: string): string {
  const label = underscored(key);
  return label === '' || label === '_' || /^\d/.test(label) ? underscored(`key_${label}`) : label;
}

/** A number as the text formats write it. */
export function numberText(value: number): string {
  if (value === Number.POSITIVE_INFINITY) return '+Inf';
  return value === Number.NEGATIVE_INFINITY ? '-Inf' : `${value}`;
}

/** The value of the label `le` or `quantile`. Java writes a double as `1.0`, and from ten million or below 0.001 as `1.0E7`. */
export function boundText(bound: number, asDouble: boolean): string {
  if (!asDouble || !Number.isFinite(bound)) return numberText(bound);
  const size = Math.abs(bound);
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e7);
  const [digits = '', exponent] = isPlain ? [`${bound}`] : bound.toExponential().split('e');
  return `${digits.includes('.') ? digits : `${digits}.0`}${isPlain ? '' : `E${Number(exponent)}`}`;
}
