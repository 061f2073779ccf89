import { sharedIfMade } from '../../base/shared';
import { reportedWarnings } from '../../base/warnings';
import { ago, whole } from './format';
import { type Content, type Html, html } from './html';
import { NO_MATCH, shortened } from './lists';
import type { View } from './view';

const MOST_ITEMS = 50;

interface List<Item> {
  readonly id: string;
  readonly title: string;
  readonly noun: string;
  readonly most?: number;
  readonly items: readonly Item[];
  /** What the search looks at. */
  textsOf(item: Item): unknown[];
  draw(item: Item): Html;
  readonly whenEmpty: string | false;
  readonly footer?: Html | false;
}

/** A panel whose list can be searched and opened. */
export function listPanel<Item>(view: View, list: List<Item>): Html {
  const { id, title, noun, most = MOST_ITEMS, items, footer } = list;
  const found = items.filter((item) => view.finds(...list.textsOf(item)));
  const [shown, footnote] = shortened(view, id, found, most, noun);
  const absence = found.length === 0 && (items.length === 0 ? list.whenEmpty : NO_MATCH);
  return html`<section class="panel" id="${id}" aria-labelledby="${id}-title">
    <header><h2 id="${id}-title">${title}</h2><span class="count">${found.length < items.length && `${whole(found.length)} of `}${whole(items.length)}</span></header>
    ${absence && html`<p class="empty">${absence}</p>`}
    ${shown.length > 0 && html`<ol class="items">${shown.map(list.draw)}</ol>`}
    ${footnote && html`<p class="footnote">${footnote}</p>`}${footer && html`<footer>${footer}</footer>`}
  </section>`;
}

/** What discovery has met, and first what it does not observe. Nothing if discovery is off. */
export function librariesPanel(view: View): Content {
  const discovery = sharedIfMade('discovery');
  if (!discovery?.running?.libraries) return undefined;
  const findings = [...discovery.findings.values()];
  return listPanel(view, {
    id: 'libraries',
    title: 'Libraries found',
    noun: 'package',
    items: findings.sort((a, b) => Number(a.obstacle === undefined) - Number(b.obstacle === undefined)),
    textsOf: ({ library, obstacle }) => [library, obstacle],
    draw: ({ library, obstacle }) => html`<li>
      <p class="spread"><code>${library}</code> <small class="${obstacle ? 'warning' : 'dim'}">${obstacle ? 'not observed' : 'observed'}</small></p>
      ${obstacle && html`<p><bdi>${obstacle}</bdi></p>`}
    </li>`,
    whenEmpty: 'No known library has been used yet.',
  });
}

/** A message puts the tag, meter or option that it is about in quotes. */
function withNamesMarked(message: string): Content {
  return message
    .split(/(?<=^|\s)('[^'\s]+')/)
    .map((part, index) => (index % 2 ? html`<strong>${part}</strong>` : part));
}

/** The latest first, but before them those that name a tag whose values keep growing: there is still time to act. */
export function warningsPanel(view: View): Html {
  const warnings = reportedWarnings()
    .reverse()
    .sort((a, b) => Number(b.code === 'tag-growth') - Number(a.code === 'tag-growth'));
  return listPanel(view, {
    id: 'warnings',
    title: 'Telemetry warnings',
    noun: 'warning',
    items: warnings,
    textsOf: ({ code, message }) => [code, message],
    draw: ({ code, message, time }) => html`<li>
      <p class="spread"><code class="warning">${code}</code> <small class="dim number">${ago((Date.now() - time) / 1000)}</small></p>
      <p><bdi>${withNamesMarked(message.replace(` [${code}]`, ''))}</bdi></p>
    </li>`,
    whenEmpty: 'The library has nothing to report.',
  });
}
