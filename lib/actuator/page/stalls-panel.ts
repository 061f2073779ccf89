import { sharedIfMade } from '../../base/shared';
import type { Stall } from '../../node/stalls/types';
import { ago, breakable, duration } from './format';
import { type Content, type Html, html } from './html';
import { linkToTrace, type Scene } from './scene';
import { listPanel } from './side-panels';

const LABELS = new Map([
  ['none', 'Outside any observation'],
  ['unknown', 'Unknown observation'],
]);

function item(scene: Scene, { observation, seconds, time, stack, traceId }: Stall): Html {
  const trace = traceId === undefined ? undefined : scene.traces.store.find(traceId);
  const label = LABELS.get(observation) ?? breakable(observation);
  const [top, ...callers] = stack?.split('\n').map((frame) => frame.trim()) ?? [];
  const place = top
    ? html`<details><summary><code>${breakable(top)}</code></summary>${callers.map((frame) => html`<p class="dim"><code>${breakable(frame)}</code></p>`)}</details>`
    : html`<p>The place is unknown. It may be native code, such as a synchronous call of Node's or a garbage collection, or a wait for the CPU.</p>`;
  return html`<li data-key="${time} ${observation}">
    <p class="spread">${trace ? html`<a href="${linkToTrace(scene, trace)}#traces">${label}</a>` : label} <span class="number">${duration(seconds)}</span></p>
    ${place}
    <small class="dim">${ago((Date.now() - time) / 1000)}${traceId && html` · trace ${traceId}`}</small>
  </li>`;
}

/** The latest stalls of the event loop. Nothing if `stalls` is off, or in the view of a name that has caused none. */
export function stallsPanel(scene: Scene): Content {
  const { view } = scene;
  const watch = sharedIfMade('stalls')?.watch;
  if (watch === undefined) return undefined;
  const items = watch.recent.filter(({ observation }) => (view.name ?? observation) === observation);
  if (view.name !== undefined && items.length === 0) return undefined;
  const whenEmpty = `Nothing has blocked the event loop for ${duration(watch.thresholdMillis / 1000)}.`;
  return listPanel(view, {
    id: 'stalls',
    title: 'Recent stalls',
    noun: 'stall',
    items,
    textsOf: ({ observation, stack }) => [observation, stack],
    draw: (stall) => item(scene, stall),
    whenEmpty,
  });
}
