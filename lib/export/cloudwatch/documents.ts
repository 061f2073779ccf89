// CloudWatch's embedded metric format: a line of JSON that names its own metrics and dimensions.

import type { Chunks } from '../chunks';
import { type Dialect, firstUses } from '../flat/identity';
import { type FlatSeries, known, meanOf } from '../flat/series';
import { ascii, oneLine } from '../flat/spelling';

function printable(text: string): string {
  return ascii(oneLine(text, ' ')).trim();
}

/** Dimensions and metrics are members of one object, with `_aws`. Every metric's name has one of these endings. */
const TAKEN_KEYS = /^_aws$|\.(?:count|sum|avg|max|value|activeTasks|duration)$/;

export const CLOUDWATCH: Dialect = {
  backEnd: 'CloudWatch',
  name: (text) => printable(text) || '_',
  key: (text) => printable(text).replace(/^:|^$/, '_').replace(TAKEN_KEYS, '$&_tag'),
  value: (text) => printable(text) || undefined,
  // Docker cuts a line of output at 16 KiB. A key is written twice, and escapes can double the length.
  most: { name: 255 - '.activeTasks'.length, key: 250, value: 1024, tags: 30, bytes: 3000 },
};

const UNITS = new Map([
  ['s', 'Seconds'],
  ['ms', 'Milliseconds'],
  ['us', 'Microseconds'],
  ['By', 'Bytes'],
  ['bytes', 'Bytes'],
  ['bit', 'Bits'],
  ['By/s', 'Bytes/Second'],
  ['bit/s', 'Bits/Second'],
  ['%', 'Percent'],
]);

/** CloudWatch refuses a number beyond these. */
const [SMALLEST, LARGEST] = [2 ** -359, 2 ** 359];

function inRange(value: number): number {
  return Math.abs(value) < SMALLEST ? 0 : Math.max(-LARGEST, Math.min(value, LARGEST));
}

function unitOf({ kind, unit }: FlatSeries, figure: string): string {
  if (kind === 'counter') return UNITS.get(unit) ?? 'Count';
  return figure === 'count' || figure === 'activeTasks' ? 'Count' : (UNITS.get(unit) ?? 'None');
}

/** One line for each series. */
export function documentWriter(into: Chunks, namespace: string, highResolution: boolean): (series: FlatSeries) => void {
  const isFirst = firstUses(CLOUDWATCH);
  const resolution = highResolution ? { StorageResolution: 1 } : {};
  return (series) => {
    const { name, tags, time } = series;
    const { active: activeTasks, ...others } = series.figures;
    const figures = known({ activeTasks, ...others, avg: meanOf(others) }).filter(([figure]) =>
      isFirst(JSON.stringify([name, figure, tags]), `${name}.${figure}`),
    );
    if (figures.length === 0) return;
    const directive = {
      Namespace: namespace,
      Dimensions: [tags.map(([key]) => key)],
      Metrics: figures.map(([figure]) => ({ Name: `${name}.${figure}`, Unit: unitOf(series, figure), ...resolution })),
    };
    const document = {
      _aws: { Timestamp: time, CloudWatchMetrics: [directive] },
      ...Object.fromEntries(tags),
      ...Object.fromEntries(figures.map(([figure, value]) => [`${name}.${figure}`, inRange(value)])),
    };
    into.addText(series.head, `${JSON.stringify(document)}\n`);
  };
}
