// Reads each format into samples that can be compared, free of the order of tags and the spelling of numbers.
import assert from 'node:assert/strict';
import { FIRST_ODD_VALUE, ODD_TEXTS } from './workload';

export const FLAVORS = ['datadog', 'telegraf', 'etsy'] as const;

/** Each format, with its name in the manual. */
export const TITLES = {
  scrape: 'scrape',
  datadog: 'Datadog',
  telegraf: 'Telegraf',
  etsy: 'Etsy',
  influx: 'Influx',
  graphite: 'Graphite',
  graphitePaths: 'Graphite paths',
};
export type Format = keyof typeof TITLES;
export const FORMATS = Object.keys(TITLES) as Format[];

/** The lines that one library sent. */
export type Output = Record<Format, string[]>;

type Sample = [series: string, value: string];

function fieldsOf(line: string, pattern: RegExp): string[] {
  return (pattern.exec(line) ?? assert.fail(`Cannot read the line: ${line}`)).slice(1).map((field) => field ?? '');
}

const seriesOf = ([name, ...tags]: string[]): string => [name, ...tags.filter(Boolean).sort()].join(';');

function scrapeSamples(line: string): Sample[] {
  if (/^# (HELP|TYPE \S+ gauge$)/.test(line)) return [];
  if (line.startsWith('#')) return [[line.slice(2), '1']];
  const [name = '', labels = '', value = ''] = fieldsOf(line, /^(\w+)(?:\{(.*)\})? (\S+)$/);
  return [[seriesOf([name, ...labels.replaceAll('"', '').split(',')]), value]];
}

function statsdSamples(line: string): Sample[] {
  const [head = '', value = '', type, tags = ''] = fieldsOf(line, /^([^:]+):([^|]+)\|(\w+)(?:\|#(.*))?$/);
  const pairs = tags.split(',').map((tag) => tag.replace(':', '='));
  return [[`${seriesOf([...head.split(','), ...pairs])} ${type}`, value]];
}

function influxSamples(line: string): Sample[] {
  const [head = '', fields = ''] = fieldsOf(line, /^(\S+) (\S+) \d+$/);
  const series = seriesOf(head.replaceAll('\\=', '=').split(','));
  return fields.split(',').map((field) => `${series} ${field}`.split(/=(?!.*=)/) as Sample);
}

function graphiteSamples(line: string): Sample[] {
  const [head = '', value = ''] = fieldsOf(line, /^(\S+) (\S+) \d+$/);
  return [[seriesOf(head.split(';')), value]];
}

const READERS: Record<Format, (line: string) => Sample[]> = {
  scrape: scrapeSamples,
  datadog: statsdSamples,
  telegraf: statsdSamples,
  etsy: statsdSamples,
  influx: influxSamples,
  graphite: graphiteSamples,
  graphitePaths: graphiteSamples,
};

/** The place in `ODD_TEXTS` of the gauge that a line holds, or -1. */
function oddIndexOf(line: string): number {
  const index = Number(/[ :=](\d{4})(?:\.0+)?(?:$| \d+$|\|g)/.exec(line)?.[1]) - FIRST_ODD_VALUE;
  return index in ODD_TEXTS ? index : -1;
}

/**
 * Texts such as `db.query;shop=eu ms 125,250`, without the odd gauges. A StatsD server adds up the lines of a counter,
 * so they are added here. Other lines of one series keep each value.
 */
export function samplesOf(output: Output, format: Format): string[] {
  const values = new Map<string, number[]>();
  for (const [series, value] of output[format].filter((line) => oddIndexOf(line) < 0).flatMap(READERS[format])) {
    values.set(series, [...(values.get(series) ?? []), Number(Number(value).toFixed(6))]);
  }
  return Array.from(
    values,
    ([series, all]) => `${series} ${series.endsWith(' c') ? all.reduce((a, b) => a + b) : all}`,
  );
}

/** What a line has beside the name and the tag that were given. */
const FRAMES: Record<Format, RegExp> = {
  scrape: /\}? \S+$/,
  datadog: /:\d+\|g\|#|,?statistic:value/g,
  telegraf: /,statistic=value|:\d+\|g$/g,
  etsy: /\.statistic\.value:\d+\|g$/,
  influx: /,metric_type=gauge .*/,
  graphite: / \S+ \d+$/,
  graphitePaths: / \S+ \d+$/,
};

/** How the odd name, key or value at this index stands in the line. `undefined` if its tag is left out. */
export function spellingOf(output: Output, format: Format, index: number): string | undefined {
  const line = output[format].find((each) => oddIndexOf(each) === index);
  assert.ok(line, `${format} has no line for ${ODD_TEXTS[index]}`);
  const part = ODD_TEXTS[index]?.[0];
  const text = line.replace(FRAMES[format], '');
  if (part === 'name') return text;
  const tag = text.replace(/^odd\d+[{,.;]?/, '');
  if (tag === '') return undefined;
  const plain = format === 'scrape' ? tag.replace(/="(.*)"$/, '=$1') : tag;
  return part === 'key' ? plain.replace(/[=:.]v$/, '') : plain.replace(/^k[=:.]?/, '');
}
