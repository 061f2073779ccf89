// Finds the application's libraries, and hands each to the integration that the application could have called itself.
import { undoAll } from '../../base/undo';
import { WeakList } from '../../integrations/db/recording/weak-list';
import { observeClientsByDefault } from '../../integrations/http/client/clients';
import { observeServersByDefault } from '../../integrations/http/server/servers';
import { type LibraryName, librariesOf } from './choices';
import { watchClasses } from './classes';
import { discovery } from './findings';
import { DATABASE_FINDERS } from './libraries/databases';
import { FRAMEWORK_FINDERS } from './libraries/frameworks';
import { LOGGER_FINDERS } from './libraries/loggers';
import { MESSAGING_FINDERS } from './libraries/messaging';
import { REDIS_FINDERS } from './libraries/redis';
import { loadedModules, watchModules } from './modules';
import { type Finder, Search, type Watchers } from './search';

const FINDERS: Partial<Record<LibraryName, Finder>> = {
  ...DATABASE_FINDERS,
  ...REDIS_FINDERS,
  ...MESSAGING_FINDERS,
  ...FRAMEWORK_FINDERS,
  ...LOGGER_FINDERS,
};

function startSearching(libraries: readonly LibraryName[]): () => void {
  const attachments = new WeakList<() => void>();
  const undos = [() => discovery.findings.clear(), () => undoAll(attachments.items())()];
  const watchers: Watchers = {
    classes: [],
    modules: new Map(),
    hold: (undo) => undos.push(undo),
    holdWeakly: (undo) => attachments.add(undo),
  };
  for (const library of libraries) {
    const search = new Search(library, watchers);
    search.attempt(() => FINDERS[library]?.(search));
  }
  const { classes, modules } = watchers;
  if (modules.size > 0) undos.push(watchModules((path, module) => modules.get(path)?.(module)));
  if (classes.length > 0) {
    const loaded = loadedModules().map(({ exports }) => exports);
    const offer: (typeof classes)[number] = (prototype, members) => {
      for (const listener of classes) listener(prototype, members);
    };
    undos.push(watchClasses(offer, loaded));
  }
  return undoAll(undos);
}

/**
 * Starts the search, and returns the undo. A process has one search at a time. One for the same libraries goes on as it
 * is, so that a `setup` under `register` loses nothing that was found. Any other is ended.
 */
function searchFor(libraries: readonly LibraryName[]): () => void {
  if (discovery.running?.libraries === libraries.join()) return () => {};
  discovery.running?.stop();
  const running = { libraries: libraries.join(), stop: startSearching(libraries) };
  discovery.running = running;
  return () => {
    if (discovery.running !== running) return;
    discovery.running = undefined;
    running.stop();
  };
}

/** Starts discovery, and returns the undo. Every choice but `false` includes HTTP, even an empty list. */
export function discover(choices: boolean | readonly string[]): () => void {
  const http = choices === false ? [] : [observeServersByDefault(), observeClientsByDefault()];
  return undoAll([...http, searchFor(librariesOf(choices))]);
}
