import { type Holder, type ListedPool, pools } from '../../integrations/db/recording/pool-list';
import { clip, clipValues, withoutSecrets } from '../recording/clip';
import { targetOf } from '../recording/target';
import { breakable, counted, duration, tagChips, whole } from './format';
import { type Content, type Html, html } from './html';
import type { Scene } from './scene';

const MOST_POOLS = 10;
const MOST_HOLDERS = 20;

function isExhausted(pool: ListedPool): boolean {
  const state = pool.read();
  return state !== undefined && (pool.queued > 0 || (state.used ?? 0) >= (state.max ?? Number.POSITIVE_INFINITY));
}

function holderItem(scene: Scene, { borrower, since }: Holder): Html {
  const age = duration((performance.now() - since) / 1000);
  if (borrower === undefined) {
    return html`<li><p class="spread"><span class="dim">Code outside any observation</span> <span class="number">${age}</span></p></li>`;
  }
  const { name, spanName, within, path } = borrower;
  const target = typeof path === 'string' && targetOf({ 'url.path': path });
  const notes = [spanName !== name && clip(spanName), within && `in ${clip(within)}`, target].filter(Boolean).join(' ');
  const tags = Object.entries(clipValues(borrower.tags)).map(([key, value]) => [key, withoutSecrets(key, value)]);
  return html`<li>
    <p class="spread">
      <a href="${scene.view.linkTo(clip(name))}">${breakable(clip(name))}</a>
      <span class="number">${scene.hasEnded(borrower) && html`<span class="badge">ended without releasing it</span> `}${age}</span>
    </p>
    ${notes !== '' && html`<small class="dim"><bdi>${notes}</bdi></small>`}${tagChips(Object.fromEntries(tags))}
  </li>`;
}

function poolPanel(scene: Scene, pool: ListedPool, index: number): Html {
  const holders = pool.holders().sort((a, b) => a.since - b.since);
  const used = Math.max(pool.read()?.used ?? 0, holders.length);
  const unlisted = Math.max(0, holders.length - MOST_HOLDERS);
  const id = `pool-${index}`;
  return html`<section class="panel" id="${id}" aria-labelledby="${id}-title">
    <header>
      <h2 id="${id}-title" class="bad">Pool exhausted: ${breakable(clip(pool.name))}</h2>
      <span class="dim">${counted(used, 'connection')} in use, ${whole(pool.queued)} waiting</span>
    </header>
    <ol class="items" aria-label="Who holds its connections">${holders.slice(0, MOST_HOLDERS).map((holder) => holderItem(scene, holder))}</ol>
    ${unlisted > 0 && html`<p class="footnote">and ${whole(unlisted)} more, held for a shorter time</p>`}
    ${used > holders.length && html`<p class="footnote">${counted(used - holders.length, 'connection')} with no known holder: still opening, or taken before the pool was observed</p>`}
  </section>`;
}

/** A finding for each pool that has no connection to lend, with who holds them, the longest first. */
export function exhaustedPools(scene: Scene): Content {
  const exhausted = pools.items().filter(isExhausted);
  if (exhausted.length === 0) return undefined;
  return exhausted
    .sort((a, b) => b.queued - a.queued)
    .slice(0, MOST_POOLS)
    .map((pool, index) => poolPanel(scene, pool, index));
}
