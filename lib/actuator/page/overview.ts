import type { Work } from '../../base/tasks';
import { MOST_NAMES } from '../recording/activity';
import { figuresOf } from './figures';
import { breakable, counted, duration, share, whole } from './format';
import { type Content, type Html, html } from './html';
import { NO_MATCH } from './lists';
import { type Scene, secondsSince } from './scene';
import { figuresTable, ROW_POINTS, type Row, sorted } from './table';

interface Finding {
  readonly figure: string;
  readonly note: string;
  readonly name: string;
  readonly link: string;
}

function card(title: string, tone: string, finding: Finding | false | undefined, otherwise: string): Html {
  const content: Content = finding
    ? html`<p class="figure"><strong>${finding.figure}</strong> <span class="dim">${finding.note}</span></p>
        <a href="${finding.link}">${breakable(finding.name)}</a>`
    : html`<p class="figure"><strong class="dim">None</strong></p><p class="dim">${otherwise}</p>`;
  return html`<section class="card ${finding ? tone : 'flat'}"><h2>${title}</h2>${content}</section>`;
}

/** What is slow, what is failing, and what may be stuck. */
function findings(scene: Scene, rows: readonly Row[]): Html {
  const { view, running } = scene;
  const active = rows.filter(({ figures }) => figures.count > 0);
  const [slowest] = sorted(active, 'latency');
  const [failing] = sorted(active, 'errors');
  const brief = running.filter(({ isMeantToLast }) => !isMeantToLast);
  // A handler may have given up on a request whose client left, so what is known to run goes first.
  const oldest = brief.find(({ clientLeftAt }) => clientLeftAt === undefined) ?? brief[0];
  const slow = slowest && {
    figure: duration(slowest.figures.p95),
    note: 'at p95',
    name: slowest.label,
    link: view.linkTo(slowest.label, [], 'slowest'),
  };
  const failed = failing !== undefined &&
    failing.figures.failed > 0 && {
      figure: share(failing.figures.errorShare),
      note: `${whole(failing.figures.failed)} of ${counted(failing.figures.count, 'call')}`,
      name: failing.label,
      link: view.linkTo(failing.label, [], 'failed'),
    };
  const stuck = oldest && {
    figure: duration(secondsSince(scene, oldest.startTime)),
    note: oldest.clientLeftAt === undefined ? 'and counting' : 'without an answer',
    name: oldest.name,
    link: view.linkTo(oldest.name),
  };
  return html`<div class="cards">
    ${card('Slowest', 'latency', slow, 'No call has ended lately.')}
    ${card('Failing most', 'errors', failed, 'No call has failed lately.')}
    ${card('Running longest', 'waiting', stuck, running.length === 0 ? 'Nothing is running.' : 'Only streams and polls are running.')}
  </div>`;
}

export function* overview(scene: Scene): Work<Html> {
  const { view, activity, period } = scene;
  const rows: Row[] = [];
  for (const [name, { all }] of [...activity.names]) {
    rows.push({ label: name, link: view.linkTo(name), figures: figuresOf([all], period, ROW_POINTS) });
    yield;
  }
  const footnote = activity.lacksNamesIn(period) && `Only ${MOST_NAMES} names are followed here. There are more.`;
  const found = sorted(rows, view.sort).filter(({ label }) => view.finds(label));
  const empty = html`<p class="empty">No observation has ended yet. Each appears here as soon as one does.</p>`;
  return html`${findings(scene, rows)}
    <section class="panel" id="observations" aria-label="Observations">
      ${rows.length === 0 ? empty : figuresTable(view, 'Observation', [{ rows: found, footnote: footnote || (found.length === 0 && NO_MATCH) }])}
    </section>`;
}
