import { type Chunks, TOTALS } from '../chunks';
import { type Dialect, firstUses, pathDialect, pathOf } from '../flat/identity';
import { type FlatSeries, known } from '../flat/series';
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

/** Lines of Graphite's plaintext protocol. */
export function lineWriter(into: Chunks, dialect: Dialect, prefix: string): (series: FlatSeries) => void {
  const isFirst = firstUses(dialect);
  return (series) => {
    const isTagged = dialect === TAGGED;
    const stem = prefix + (isTagged ? series.name : pathOf(series));
    const tags = isTagged ? series.tags.map(([key, value]) => `;${key}=${value}`).join('') : '';
    for (const [figure, value] of known(series.figures)) {
      const name = figure === 'value' ? stem : `${stem}.${figure}`;
      if (isFirst(name + tags, name))
        into.addText(TOTALS, `${name}${tags} ${value} ${Math.floor(series.time / 1000)}\n`);
    }
  };
}
