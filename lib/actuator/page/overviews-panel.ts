import { type Figure, type Overview, overviewsOf } from '../../integrations/overviews';
import { Cursor, collect } from '../../meters/collect';
import { meters } from '../../meters/global';
import { gather } from '../../model/gather';
import type { Point } from '../../model/point';
import { includesTags } from '../../model/tags';
import { observations } from '../../observation/global';
import { clip } from '../recording/clip';
import { breakable, counted, duration, share, whole } from './format';
import { type Html, html } from './html';

const MOST_ROWS = 12;

interface Cell {
  readonly text: string;
  readonly isTrouble: boolean;
}

function sumOf(readings: readonly Point[], part: 'sum' | 'count'): number {
  return readings.reduce((sum, reading) => sum + reading[part], 0);
}

function cellOf({ reading, where = {}, alert }: Figure, all: readonly Point[]): Cell | undefined {
  const picked = all.filter(({ tags }) => includesTags(tags, where));
  if (picked.length === 0 && reading !== 'share') return undefined;
  const total = sumOf(picked, 'sum');
  const per = (whole: number): number | undefined => (whole > 0 ? total / whole : undefined);
  const plain = (text: string): Cell => ({ text, isTrouble: false });
  if (reading === 'share') return plain(share(per(sumOf(all, 'sum'))));
  if (reading === 'mean') return plain(duration(per(sumOf(picked, 'count'))));
  if (reading === 'age') return plain(duration(total > 0 ? Math.max(0, Date.now() / 1000 - total) : undefined));
  return { text: whole(Math.round(total)), isTrouble: alert !== undefined && total > 0 };
}

/** For each pool, cache, queue or task, its cells by the title of their column. */
async function rowsOf({ figures }: Overview): Promise<[string, Map<string, Cell>][]> {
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
  const troubles = (cells: Map<string, Cell>): number => Number([...cells.values()].some(({ isTrouble }) => isTrouble));
  return [...rows].sort(([a, first], [b, second]) => troubles(second) - troubles(first) || (a < b ? -1 : 1));
}

async function tableOf(overview: Overview): Promise<Html | undefined> {
  const rows = await rowsOf(overview);
  if (rows.length === 0) return undefined;
  const titles = [...new Set(overview.figures.map(({ title }) => title))];
  const lines = rows.slice(0, MOST_ROWS).map(([label, cells]) => {
    const cell = (title: string): Html =>
      html`<td class="${cells.get(title)?.isTrouble ? 'warning' : ''}">${cells.get(title)?.text ?? '–'}</td>`;
    return html`<tr><th scope="row">${breakable(clip(label))}</th>${titles.map(cell)}</tr>`;
  });
  return html`<table>
    <thead><tr><th scope="col">${overview.title}</th>${titles.map((title) => html`<th scope="col">${title}</th>`)}</tr></thead>
    <tbody>${lines}</tbody>
  </table>${rows.length > MOST_ROWS && html`<p class="footnote">and ${counted(rows.length - MOST_ROWS, 'more row')}</p>`}`;
}

/** The pools, caches, queues and schedules that are observed, those in trouble first. Nothing if there are none. */
export async function overviewsPanel(): Promise<Html | undefined> {
  const tables = await Promise.all(overviewsOf(observations.naming.conventions).map(tableOf));
  if (!tables.some(Boolean)) return undefined;
  return html`<section class="panel" id="resources" aria-label="Pools, caches, queues and schedules">
    ${tables}<footer>Counts, shares and means are since the process started.</footer>
  </section>`;
}
