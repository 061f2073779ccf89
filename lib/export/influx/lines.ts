import type { Chunks } from '../chunks';
import type { Dialect } from '../flat/identity';
import { type Figures, type FlatSeries, type Kind, known, meanOf } from '../flat/series';
import { oneLine, snakeCase } from '../flat/spelling';

/** InfluxDB refuses the key `time`, and keeps names that begin with `_` for itself. */
const RESERVED_KEYS = /^(?:time|metric_type)$/;

/** Nothing in the result needs an escape. */
function plainName(text: string): string {
  const name = snakeCase(oneLine(text, '_')).replace(/[\s,="\\]/g, '_');
  return /^[^_#]/.test(name) ? name : `m${name}`;
}

export const INFLUX: Dialect = {
  backEnd: 'InfluxDB',
  name: plainName,
  key: (text) => plainName(text).replace(RESERVED_KEYS, '$&_tag'),
  value: (text) => (text.trim() === '' ? undefined : oneLine(text, ' ')),
  // A series' key may have 65,535 bytes, and escapes can double the length.
  most: { name: 256, key: 256, value: 4096, tags: Infinity, bytes: 30_000 },
};

/** A backslash cannot itself be escaped in every version, so none may stand where it could be taken for an escape. */
function escaped(value: string): string {
  return value.replace(/\\(?=[\\, ="]|$)/g, '_').replace(/[, =]/g, '\\$&');
}

const METRIC_TYPES: Record<Kind, string> = {
  counter: 'counter',
  gauge: 'gauge',
  distribution: 'histogram',
  tasks: 'long_task_timer',
};

function fieldsOf(kind: Kind, figures: Figures): Record<string, number | undefined> {
  const { count, sum, max, value, active, duration } = figures;
  if (kind === 'distribution') return { count, sum, mean: meanOf(figures), upper: max };
  return kind === 'tasks' ? { active_tasks: active, duration, upper: max } : { value: value ?? count };
}

/** Every field is a float, so that no two meters can disagree on a field's type. `timeOf` gives the time of all lines, in milliseconds. */
export function lineWriter(into: Chunks, timeOf: (read: number) => number): (series: FlatSeries) => void {
  let time: number | undefined;
  return (series) => {
    time ??= timeOf(series.time);
    const { name, tags, kind, figures } = series;
    const tagSet = tags.map(([key, value]) => `,${key}=${escaped(value)}`).join('');
    const fields = known(fieldsOf(kind, figures)).map(([field, value]) => `${field}=${value}`);
    const text = `${name}${tagSet},metric_type=${METRIC_TYPES[kind]} ${fields.join()} ${time}\n`;
    into.addText(series.head, text);
  };
}
