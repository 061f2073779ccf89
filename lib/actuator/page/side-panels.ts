import { sharedIfMade } from '../../base/shared';
import { reportedWarnings } from '../../base/warnings';
import type { Running } from '../recording/running';
import { ago, breakable, duration, tagChips, whole } from './format';
import { type Content, type Html, html } from './html';
import { linkToTrace, type Scene, secondsSince } from './scene';

const MOST_TASKS = 20;
const MOST_WARNINGS = 50;

export function panel(id: string, title: string, count: number, items: readonly Html[], whenEmpty: string): Html {
  return html`<section class="panel" id="${id}" aria-labelledby="${id}-title">
    <header><h2 id="${id}-title">${title}</h2><span class="count">${whole(count)}</span></header>
    ${count === 0 ? html`<p class="empty">${whenEmpty}</p>` : html`<ol class="items">${items}</ol>`}
    ${count > items.length && html`<p class="footnote">and ${whole(count - items.length)} more</p>`}
  </section>`;
}

function task(scene: Scene, { name, spanName, target, tags, parent, ids, startTime, allowedSeconds }: Running): Html {
  const age = secondsSince(scene, startTime);
  const trace = scene.traces.openTrace(ids?.traceId);
  const label = breakable(name);
  const notes = [spanName !== name && spanName, target, parent !== undefined && `in ${parent}`]
    .filter(Boolean)
    .join(' ');
  return html`<li data-key="${startTime}">
    <p class="spread">
      ${trace === undefined ? label : html`<a href="${linkToTrace(scene, trace)}#traces">${label}</a>`}
      <span class="number">${age > (allowedSeconds ?? age) && html`<span class="badge">overdue</span> `}${duration(age)}</span>
    </p>
    ${notes !== '' && html`<small class="dim"><bdi>${notes}</bdi></small>`}${tagChips(tags)}
  </li>`;
}

export function runningPanel(scene: Scene): Html {
  const tasks = scene.running.slice(0, MOST_TASKS).map((running) => task(scene, running));
  const whenEmpty = scene.view.name === undefined ? 'Nothing is running.' : 'No such call is running.';
  return panel('running', 'Running now', scene.running.length, tasks, whenEmpty);
}

/** What discovery has met, and first what it does not observe. Nothing if discovery is off. */
export function librariesPanel(): Content {
  const discovery = sharedIfMade('discovery');
  if (!discovery?.running?.libraries) return undefined;
  const findings = [...discovery.findings.values()];
  const items = findings
    .sort((a, b) => Number(a.obstacle === undefined) - Number(b.obstacle === undefined))
    .map(
      ({ library, obstacle }) => html`<li>
      <p class="spread"><code>${library}</code> <small class="${obstacle ? 'warning' : 'dim'}">${obstacle ? 'not observed' : 'observed'}</small></p>
      ${obstacle && html`<p><bdi>${obstacle}</bdi></p>`}
    </li>`,
    );
  return panel('libraries', 'Libraries found', items.length, items, 'No known library has been used yet.');
}

/** A message puts the tag, meter or option that it is about in quotes. */
function withNamesMarked(message: string): Content {
  return message
    .split(/(?<=^|\s)('[^'\s]+')/)
    .map((part, index) => (index % 2 ? html`<strong>${part}</strong>` : part));
}

/** The latest first, but before them those that name a tag whose values keep growing: there is still time to act. */
export function warningsPanel(): Html {
  const warnings = reportedWarnings()
    .reverse()
    .sort((a, b) => Number(b.code === 'tag-growth') - Number(a.code === 'tag-growth'));
  const items = warnings.slice(0, MOST_WARNINGS).map(
    ({ code, message, time }) => html`<li>
      <p class="spread"><code class="warning">${code}</code> <small class="dim number">${ago((Date.now() - time) / 1000)}</small></p>
      <p><bdi>${withNamesMarked(message.replace(` [${code}]`, ''))}</bdi></p>
    </li>`,
  );
  return panel('warnings', 'Telemetry warnings', warnings.length, items, 'The library has nothing to report.');
}
