/**
 * All of the page that runs in the browser. It fetches the page again and changes only what differs, so that focus,
 * scrolling, selected text and open details stay. It is a string because a bundler must leave it as it is. A test puts
 * it through the compiler, the linter and the formatter.
 */
export const SCRIPT: string = `
const POLL_MILLIS = 2000;
const TYPING_MILLIS = 200;
const TIMEOUT_MILLIS = 10_000;

const main = /** @type {HTMLElement} */ (document.querySelector('main'));
const state = /** @type {HTMLElement} */ (document.getElementById('state'));
const pause = /** @type {HTMLElement} */ (document.getElementById('pause'));
const search = /** @type {HTMLInputElement} */ (document.getElementById('find'));
let shownQuery = new URLSearchParams(location.search);
let isPaused = false;
let problem = '';
let timer = 0;
let latestLoad = 0;

/**
 * Unlike DOMParser, XMLHttpRequest may make a document where the policy forbids turning strings into markup.
 * @returns {Promise<Element>}
 */
function load() {
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: 'document', timeout: TIMEOUT_MILLIS });
    request.onloadend = () => {
      const fresh = request.status === 200 && request.responseXML?.querySelector('main[data-live]');
      if (fresh) resolve(fresh);
      else reject(request.status === 0 ? 'No answer' : 'Status '.concat(String(request.status)));
    };
    request.open('GET', location.href);
    request.send();
  });
}

/**
 * Whether the reader is using a part whose rows would otherwise move from under the pointer or the focus.
 * @param {Element} element
 */
function isInUse(element) {
  if (!element.hasAttribute('data-holds-still')) return false;
  const isPointedAt = matchMedia('(hover: hover)').matches && element.matches(':hover');
  return isPointedAt || element.querySelector(':focus-visible, details[open]') !== null;
}

/** @param {Node} node */
function identityOf(node) {
  return node instanceof Element ? [node.nodeName, node.id, node.getAttribute('data-key')].join() : node.nodeName;
}

/**
 * @param {Element} shown
 * @param {Element} fresh
 */
function copyAttributes(shown, fresh) {
  for (const name of shown.getAttributeNames()) {
    if (name !== 'open' && name !== 'tabindex' && !fresh.hasAttribute(name)) shown.removeAttribute(name);
  }
  for (const { name, value } of Array.from(fresh.attributes)) {
    if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  }
}

/**
 * Children are paired by their identity, so a row that moves is still the same element.
 * @param {Element} shown
 * @param {Element} fresh
 * @param {boolean} wasAsked
 */
function morphChildren(shown, fresh, wasAsked) {
  /** @type {Map<string, ChildNode[]>} */
  const unpaired = new Map();
  for (const child of Array.from(shown.childNodes).reverse()) {
    const alike = unpaired.get(identityOf(child)) ?? [];
    if (alike.push(child) === 1) unpaired.set(identityOf(child), alike);
  }
  const children = Array.from(fresh.childNodes, (child) => {
    const counterpart = unpaired.get(identityOf(child))?.pop();
    if (counterpart) morph(counterpart, child, wasAsked);
    return counterpart ?? child;
  });
  for (const child of Array.from(unpaired.values()).flat()) child.remove();
  let next = shown.firstChild;
  for (const child of children) {
    // Moving an element takes the focus from it, so the others move around it.
    if (child === next || child.contains(document.activeElement)) next = child.nextSibling;
    else shown.insertBefore(child, next);
  }
}

/**
 * @param {ChildNode} shown
 * @param {ChildNode} fresh
 * @param {boolean} wasAsked
 */
function morph(shown, fresh, wasAsked) {
  if (!(shown instanceof Element && fresh instanceof Element)) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
  } else if (!wasAsked && isInUse(shown)) {
    shown.classList.add('held');
  } else {
    copyAttributes(shown, fresh);
    morphChildren(shown, fresh, wasAsked);
  }
}

/** @param {HTMLElement | null | undefined} element */
function focusOn(element) {
  if (element) element.tabIndex = -1;
  element?.focus({ preventScroll: true });
}

/** @param {string} hash */
function skipTo(hash) {
  const target = document.getElementById(hash.slice(1));
  focusOn(target);
  target?.scrollIntoView();
}

/** The parameters in which the address differs from what is shown. */
function changedKeys() {
  const query = new URLSearchParams(location.search);
  /** @type {Set<string>} */
  const keys = new Set();
  for (const each of [query, shownQuery]) each.forEach((_value, key) => void keys.add(key));
  return Array.from(keys).filter((key) => String(query.getAll(key)) !== String(shownQuery.getAll(key)));
}

/**
 * The part of the page that a choice of the reader replaces, if not all. The rest holds still.
 * @param {string[]} changed
 */
function partFor(changed) {
  if (changed.every((key) => key === 'trace')) return '.waterfall';
  return isPaused && changed.every((key) => key === 'trace' || key === 'traces') ? '#traces' : undefined;
}

/** Marks the trace that is drawn, in a list that has held still. */
function markChosenTrace() {
  for (const link of Array.from(main.querySelectorAll('.trace-list a'))) {
    const trace = new URLSearchParams(link.getAttribute('href') ?? '').get('trace');
    link.setAttribute('aria-current', String(trace === shownQuery.get('trace')));
  }
}

/**
 * @param {Element} fresh
 * @param {boolean} wasAsked
 */
function show(fresh, wasAsked) {
  const changed = changedKeys();
  shownQuery = new URLSearchParams(location.search);
  const focused = document.activeElement;
  const holder = focused?.closest('section');
  const part = wasAsked ? partFor(changed) : undefined;
  const [shownPart, freshPart] = [main, fresh].map((each) => part && each.querySelector(part));
  if (shownPart && freshPart) morph(shownPart, freshPart, true);
  else morph(main, fresh, wasAsked);
  if (part === '.waterfall' && shownQuery.has('trace')) markChosenTrace();
  if (changed.includes('name') || changed.includes('tag')) {
    focusOn(document.getElementById('view-title') ?? main);
    scrollTo(0, 0);
  } else if (focused && !focused.isConnected) {
    focusOn(holder?.isConnected ? holder : main);
  }
}

function showSearch() {
  search.value = new URLSearchParams(location.search).get('find') ?? '';
}

function showState() {
  const text = problem ? problem.concat(': these figures are old') : isPaused ? 'Paused' : 'Live';
  if (state.textContent !== text) state.textContent = text;
  document.body.className = problem ? 'stale' : isPaused ? 'paused' : 'live';
  pause.textContent = isPaused ? 'Resume' : 'Pause';
}

/** @param {boolean} wasAsked Whether the reader chose another view. A later load wins over an earlier one. */
async function refresh(wasAsked) {
  clearTimeout(timer);
  const turn = ++latestLoad;
  const outcome = await load().catch(String);
  if (turn !== latestLoad) return;
  problem = typeof outcome === 'string' ? outcome : '';
  if (typeof outcome !== 'string' && (wasAsked || !isPaused)) show(outcome, wasAsked);
  showState();
  timer = setTimeout(poll, POLL_MILLIS);
}

function poll() {
  if (isPaused || document.hidden) timer = setTimeout(poll, POLL_MILLIS);
  else refresh(false);
}

document.addEventListener('click', async (event) => {
  const link = event.target instanceof Element && event.target.closest('a');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const { hash, href } = link;
  if (link.closest('.skip')) return skipTo(hash);
  history.pushState(null, '', href);
  showSearch();
  await refresh(true);
  if (hash) skipTo(hash);
});

pause.addEventListener('click', () => {
  isPaused = !isPaused;
  showState();
  if (!isPaused) refresh(false);
});

search.addEventListener('input', () => {
  const url = new URL(location.href);
  if (search.value) url.searchParams.set('find', search.value);
  else url.searchParams.delete('find');
  history.replaceState(null, '', url);
  // An answer that is on its way is for the former text.
  latestLoad++;
  clearTimeout(timer);
  timer = setTimeout(() => refresh(true), TYPING_MILLIS);
});

addEventListener('popstate', () => {
  showSearch();
  refresh(true);
});
showSearch();
search.hidden = false;
pause.hidden = false;
showState();
timer = setTimeout(poll, POLL_MILLIS);
`;
