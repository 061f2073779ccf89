import { type Figure, type Overview, overviewsOf } from '../../integrations/overviews';
import { Cursor, collect } from '../../meters/collect';
import { meters } from '../../meters/global';
import { gather } from '../../model/gather';
import type { Point } from '../../model/point';
import { includesTags } from '../../model/tags';
import { observations } from '../../observation/global';
import { clip } from '../recording/clip';
import { breakable, duration, share, whole } from './format';
import { type Html, html } from './html';
import { NO_MATCH, shortened } from './lists';
import type { View } from './view';

const MOST_ROWS = 12;

interface Cell {
  readonly text: string;
  /** Above zero where the figure is trouble, and the greater the worse. */
  readonly trouble: number;
}

/** A pool, cache, queue or task, and its cells by the title of their column. */
type Row = [label: string, cells: Map<string, Cell>];
type Table = [Overview, Row[]];

function sumOf(readings: readonly Point[], part: 'sum' | 'count'): number {
  return readings.reduce((sum, reading) => sum + reading[part], 0);
}

function cellOf({ reading, where = {}, alert }: Figure, all: readonly Point[]): Cell | undefined {
  const picked = all.filter(({ tags }) => includesTags(tags, where));
  if (picked.length === 0 && reading !== 'share') return undefined;
  const total = sumOf(picked, 'sum');
  const per = (whole: number): number | undefined => (whole > 0 ? total / whole : undefined);
  const plain = (text: string): Cell => ({ text, trouble: 0 });
  if (reading === 'share') return plain(share(per(sumOf(all, 'sum'))));
  if (reading === 'mean') return plain(duration(per(sumOf(picked, 'count'))));
  if (reading === 'age') return plain(duration(total > 0 ? Math.max(0, Date.now() / 1000 - total) : undefined));
  return { text: whole(Math.round(total)), trouble: alert === undefined ? 0 : total };
}

/** The worst first: by the first column that can show trouble, then by the next. */
async function rowsOf({ figures }: Overview): Promise<Row[]> {
  const names = [...new Set(figures.map(({ meter }) => meter.name))];
  const read = (name: string): Promise<Point[]> => gather((sink) => collect(meters.store, new Cursor(), sink, name));
  const points = (await Promise.all(names.map(read))).flat();
  const rows = new Map<string, Map<string, Cell>>();
  for (const figure of figures) {
    const byLabel = new Map<string, Point[]>();
    for (const reading of points.filter(({ metric }) => metric.name === figure.meter.name)) {
      const label = figure.keys.flatMap((key) => reading.tags[key] ?? []).join(' · ') || 'other';
      const readings = byLabel.get(label) ?? [];
      if (readings.push(reading) === 1) byLabel.set(label, readings);
    }
    for (const [label, readings] of byLabel) {
      const cell = cellOf(figure, readings);
      if (cell) rows.set(label, (rows.get(label) ?? new Map()).set(figure.title, cell));
    }
  }
  const worse = ([, first]: Row, [, second]: Row): number =>
    figures.map(({ title }) => (second.get(title)?.trouble ?? 0) - (first.get(title)?.trouble ?? 0)).find(Boolean) ?? 0;
  return [...rows].sort((a, b) => worse(a, b) || (a[0] < b[0] ? -1 : 1));
}

/** The pools, caches, queues and schedules that are observed. */
export async function readOverviews(): Promise<Table[]> {
  const read = async (overview: Overview): Promise<Table> => [overview, await rowsOf(overview)];
  const tables = await Promise.all(overviewsOf(observations.naming.conventions).map(read));
  return tables.filter(([, rows]) => rows.length > 0);
}

function tableOf(view: View, [overview, rows]: Table): Html {
  const found = rows.filter(([label]) => view.finds(clip(label), overview.title));
  const [shown, more] = shortened(view, overview.title, found, MOST_ROWS, 'row');
  const footnote = found.length === 0 ? NO_MATCH : more;
  const titles = [...new Set(overview.figures.map(({ title }) => title))];
  const lines = shown.map(([label, cells]) => {
    const cell = (title: string): Html =>
      html`<td class="${cells.get(title)?.trouble ? 'warning' : ''}">${cells.get(title)?.text ?? '–'}</td>`;
    return html`<tr><th scope="row">${breakable(clip(label))}</th>${titles.map(cell)}</tr>`;
  });
  return html`<table>
    <thead><tr><th scope="col">${overview.title}</th>${titles.map((title) => html`<th scope="col">${title}</th>`)}</tr></thead>
    <tbody>${lines}</tbody>
  </table>${footnote && html`<p class="footnote">${footnote}</p>`}`;
}

/** Nothing if there are no tables. */
export function overviewsPanel(view: View, tables: readonly Table[]): Html | undefined {
  if (tables.length === 0) return undefined;
  return html`<section class="panel" id="resources" aria-label="Pools, caches, queues and schedules">
    ${tables.map((table) => tableOf(view, table))}<footer>Counts, shares and means are since the process started.</footer>
  </section>`;
}
