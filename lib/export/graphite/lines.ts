import type { Conventions } from '../../model/naming';
import { type Chunks, TOTALS } from '../chunks';
import { type Dialect, firstUses, type Identity, pathDialect, pathOf, withTag } from '../flat/identity';
import { type FlatSeries, type Kind, known } from '../flat/series';
import { dottedWord, oneLine } from '../flat/spelling';

/** Carbon closes the connection at a line of 16,384 bytes. */
export const TAGGED: Dialect = {
  backEnd: 'Graphite',
  // An empty step of a name would be lost in the store, and a long one refused by the file system.
  name: (text) => dottedWord(text).replace(/^\.|\.(?=\.|$)/g, '_'),
  // Graphite keeps the metric's own name in the tag `name`.
  key: (text) => (text === 'name' ? 'nameTag' : dottedWord(text)),
  // Carbon reads a line that ends in `"}` by the rules of OpenMetrics.
  value: (text) => oneLine(text, '_').replace(/[\s;"]|^~/g, '_') || 'unspecified',
  most: { name: 200, key: 200, value: 1024, tags: Infinity, bytes: 8000 },
};

/** The whole path must be one that the file system takes. */
export const HIERARCHICAL: Dialect = pathDialect('Graphite', 2000);

/**
 * The tag by which Micrometer's Graphite lines tell the figures of a meter apart. Dotted paths of counters, timers and
 * summaries end in the figure there too, so they need none.
 */
function micrometerKey(kind: Kind, isTagged: boolean): string | undefined {
  if (kind === 'tasks') return 'statistic';
  return isTagged && kind !== 'gauge' ? 'metricattribute' : undefined;
}

/** Lines of Graphite's plaintext protocol. Under Micrometer's conventions, a figure is also sent under its name there. */
export function lineWriter(
  into: Chunks,
  dialect: Dialect,
  prefix: string,
  conventions: Conventions,
): (series: FlatSeries) => void {
  const isFirst = firstUses(dialect);
  const isTagged = dialect === TAGGED;
  const write = (identity: Identity, ending: string, value: number, time: number): void => {
    const name = prefix + (isTagged ? identity.name : pathOf(identity)) + ending;
    const tags = isTagged ? identity.tags.map(([key, text]) => `;${key}=${text}`).join('') : '';
    if (isFirst(name + tags, name)) into.addText(TOTALS, `${name}${tags} ${value} ${Math.floor(time / 1000)}\n`);
  };
  return (series) => {
    const { tags, kind, time } = series;
    const figures = known(series.figures);
    for (const [figure, value] of figures) write(series, figure === 'value' ? '' : `.${figure}`, value, time);
    const key = conventions === 'micrometer' ? micrometerKey(kind, isTagged) : undefined;
    if (key === undefined || tags.some(([own]) => own === key)) return;
    for (const [figure, value] of figures) {
      if (figure === 'sum') continue;
      // Micrometer gives Graphite the ages of tasks in nanoseconds.
      const isAge = kind === 'tasks' && figure !== 'active';
      write(withTag(series, [key, figure]), '', isAge ? Math.round(value * 1e6) : value, time);
    }
  };
}
