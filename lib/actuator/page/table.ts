import type { Figures } from './figures';
import { breakable, duration, rate, share, whole } from './format';
import { type Content, type Html, html } from './html';
import { plot } from './plot';
import type { Sort, View } from './view';

export interface Row {
  readonly label: string;
  readonly link: string | undefined;
  readonly figures: Figures;
}

export interface RowGroup {
  readonly heading?: Content;
  /** In the order in which they are shown. */
  readonly rows: readonly Row[];
  readonly footnote?: Content;
}

/** More than this in the plot of a row would be noise. */
export const ROW_POINTS = 20;

const RANKS: Record<Sort, (figures: Figures) => number> = {
  name: () => 0,
  rate: ({ rate }) => rate,
  errors: ({ errorShare }) => errorShare ?? -1,
  latency: ({ p95 }) => p95 ?? -1,
};

/** The greatest first, and equals by their labels. */
export function sorted(rows: readonly Row[], sort: Sort): Row[] {
  const rank = RANKS[sort];
  return rows.toSorted((a, b) => rank(b.figures) - rank(a.figures) || (a.label < b.label ? -1 : 1));
}

/** The slowest and the most failing in turn, so that neither kind of trouble hides the other. */
export function worstFirst(rows: readonly Row[]): Row[] {
  const failing = sorted(rows, 'errors').filter(({ figures }) => figures.failed > 0);
  return [...new Set(sorted(rows, 'latency').flatMap((slow, rank) => [slow, failing[rank] ?? slow]))];
}

function rowOf({ label, link, figures }: Row): Html {
  const { plots, errorShare } = figures;
  return html`<tr data-key="${label}">
    <th scope="row">${link === undefined ? html`<span class="dim">${label}</span>` : html`<a href="${link}">${breakable(label)}</a>`}</th>
    <td><div class="trend">${plot(plots.rate, 'rate')}<span>${rate(figures.rate)}</span></div></td>
    <td><div class="trend">${plot(plots.errorShare, 'errors')}<span class="${errorShare ? 'bad' : 'dim'}">${share(errorShare)}</span></div></td>
    <td><div class="trend">${plot(plots.p95, 'latency')}<span>${duration(figures.p95)}</span></div></td>
    ${[duration(figures.p50), duration(figures.p99), duration(figures.max), whole(figures.count)].map(
      (text) => html`<td class="more">${text}</td>`,
    )}
  </tr>`;
}

function groupOf({ heading, rows, footnote }: RowGroup): Html {
  return html`<tbody>
    ${heading !== undefined && html`<tr class="group"><th scope="rowgroup" colspan="8">${heading}</th></tr>`}
    ${rows.map(rowOf)}
    ${footnote && html`<tr><td class="footnote" colspan="8">${footnote}</td></tr>`}
  </tbody>`;
}

export function figuresTable(view: View, subject: string, groups: readonly RowGroup[]): Html {
  const column = (sort: Sort, title: string): Html => {
    const order = view.sort !== sort ? 'none' : sort === 'name' ? 'ascending' : 'descending';
    return html`<th scope="col" aria-sort="${order}"><a id="sort-${sort}" href="${view.link({ sort })}">${title}</a></th>`;
  };
  return html`<table>
    <thead><tr>
      ${column('name', subject)}${column('rate', 'Rate')}${column('errors', 'Errors')}${column('latency', 'Latency p95')}
      ${['p50', 'p99', 'Max', 'Calls'].map((title) => html`<th scope="col" class="more">${title}</th>`)}
    </tr></thead>
    ${groups.map(groupOf)}
  </table>`;
}
