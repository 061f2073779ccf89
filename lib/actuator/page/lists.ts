import { counted } from './format';
import { type Html, html } from './html';
import type { View } from './view';

/** Even a list that was opened ends here. The search reaches the rest. */
const MOST_WHEN_OPEN = 1000;

/** The first `most` items of a list, or all if the reader has opened it, and the link that opens or closes it. */
export function shortened<Item>(
  view: View,
  list: string,
  items: readonly Item[],
  most: number,
  noun: string,
): [shown: Item[], footnote: Html | false] {
  const isOpen = view.opened.includes(list);
  const shown = items.slice(0, isOpen ? MOST_WHEN_OPEN : most);
  const rest = items.length > shown.length && `and ${counted(items.length - shown.length, `more ${noun}`)}`;
  const link = view.link({ all: isOpen ? view.opened.filter((other) => other !== list) : [...view.opened, list] });
  const toggle = html`<a href="${link}">${isOpen ? `Show only the first ${most}` : rest}</a>`;
  return [shown, items.length > most && html`${toggle}${isOpen && rest && ` · ${rest}, which a search can find`}`];
}

export const NO_MATCH = 'Nothing here matches the search.';
