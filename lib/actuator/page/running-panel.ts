import type { Running } from '../recording/running';
import { breakable, counted, duration, tagChips } from './format';
import { type Html, html } from './html';
import { linkToTrace, type Scene, secondsSince } from './scene';
import { listPanel } from './side-panels';

const MOST_TASKS = 20;

function task(scene: Scene, running: Running): Html {
  const { name, spanName, target, tags, parent, request, ids, startTime, allowedSeconds } = running;
  const age = secondsSince(scene, startTime);
  const trace = scene.traces.openTrace(ids?.traceId);
  const label = breakable(name);
  const notes = [spanName !== name && spanName, target, parent !== undefined && `in ${parent}`]
    .filter(Boolean)
    .join(' ');
  const { clientLeftAt, startTime: arrival } = request ?? running;
  const left = clientLeftAt !== undefined && `The client left after ${duration((clientLeftAt - arrival) / 1000)}`;
  return html`<li data-key="${startTime}">
    <p class="spread">
      ${trace === undefined ? label : html`<a href="${linkToTrace(scene, trace)}#traces">${label}</a>`}
      <span class="number">${age > (allowedSeconds ?? age) && html`<span class="badge">overdue</span> `}${duration(age)}</span>
    </p>
    ${notes !== '' && html`<small class="dim"><bdi>${notes}</bdi></small>`}
    ${left && html`<small class="warning">${left}${request === undefined && ', and no answer has been written'}.</small>`}${tagChips(tags)}
  </li>`;
}

/** The oldest first, but streams last: their age is no sign of trouble. */
export function runningPanel(scene: Scene): Html {
  const { view, undecided } = scene;
  return listPanel(view, {
    id: 'running',
    title: 'Running now',
    noun: 'task',
    most: MOST_TASKS,
    items: scene.running.toSorted((a, b) => Number(a.isMeantToLast) - Number(b.isMeantToLast)),
    textsOf: ({ name, spanName, target, tags }) => [name, spanName, target, ...Object.values(tags)],
    draw: (running) => task(scene, running),
    whenEmpty: view.name === undefined ? 'Nothing is running.' : undecided === 0 && 'No such call is running.',
    footer:
      undecided > 0 &&
      html`<a href="${view.linkTo(view.name)}#running">${counted(undecided, 'running call')} may get these tags later</a>`,
  });
}
