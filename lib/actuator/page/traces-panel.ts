import { rootOf, type Trace } from '../recording/trace';
import type { TraceList } from '../recording/trace-store';
import { ago, counted, duration } from './format';
import { type Html, html } from './html';
import { linkToTrace, type Scene, secondsSince } from './scene';
import { secondsOf, titleOf } from './step';
import { waterfall } from './waterfall';

const MOST_LISTED = 20;

const TABS: Record<TraceList, { title: string; whenEmpty: string }> = {
  slowest: { title: 'Slowest', whenEmpty: 'No trace has ended in the last ten minutes.' },
  failed: { title: 'Failed', whenEmpty: 'No failed trace is on record.' },
  recent: { title: 'Recent', whenEmpty: 'No trace has ended yet.' },
};

function tabs({ view }: Scene): Html[] {
  return Object.entries(TABS).map(([traces, { title }]) => {
    const link = view.link({ traces, trace: undefined });
    return html`<a id="traces-${traces}" href="${link}" aria-current="${String(traces === view.traces)}">${title}</a>`;
  });
}

function item(scene: Scene, trace: Trace, isDrawn: boolean): Html {
  const root = rootOf(trace);
  const size = counted(trace.size, 'observation');
  return html`<li data-key="${trace.id}"><a href="${linkToTrace(scene, trace)}" aria-current="${String(isDrawn)}">
    ${titleOf(root)} <span class="number">${duration(secondsOf(root, scene.now))}</span>
    <small class="${trace.errorType === undefined ? 'dim' : 'bad'}"><bdi>${trace.errorType ?? size}</bdi></small>
    <small class="dim number">${ago(secondsSince(scene, root.endTime ?? scene.now))}</small>
  </a></li>`;
}

function absence({ view }: Scene): string {
  if (view.trace !== undefined) {
    return 'That trace is no longer kept, or it belongs to another process, such as the one before a restart.';
  }
  return view.name === undefined ? TABS[view.traces].whenEmpty : 'If there were such traces, none was kept.';
}

export function tracesPanel(scene: Scene): Html {
  const { view, now } = scene;
  const { store } = scene.traces;
  const listed = store
    .list(view.traces, now, view.name)
    .filter(({ steps }) => steps.some(({ name, tags }) => view.includes(name, tags)))
    .slice(0, MOST_LISTED);
  const drawn = view.trace === undefined ? listed[0] : store.find(view.trace);
  if (drawn !== undefined) store.pin(drawn);
  return html`<section class="panel" id="traces" aria-labelledby="traces-title" data-holds-still>
    <header>
      <h2 id="traces-title">Traces</h2><span class="held-note">held while you look</span>
      <nav class="tabs" aria-label="Which traces">${tabs(scene)}</nav>
    </header>
    <div class="split">
      ${listed.length > 0 && html`<ol class="trace-list">${listed.map((trace) => item(scene, trace, trace === drawn))}</ol>`}
      <div class="waterfall">${drawn === undefined ? html`<p class="empty">${absence(scene)}</p>` : waterfall(drawn, now)}</div>
    </div>
  </section>`;
}
