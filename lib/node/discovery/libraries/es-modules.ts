// Reaches the ES modules of a server framework. Nothing tells of one being loaded. But once a server listens, the
// application has imported them, and importing the same file gives the same classes.
import type { EventEmitter } from 'node:events';
import { ifSupported } from '../../../base/platform';
import { subscribe } from '../../../integrations/http/channels';
import type { Search } from '../search';

/** Calls `found` for each server that listens already, and within each later call of `listen`. */
export function onServer(search: Search, found: (server: EventEmitter) => void): void {
  const offer = ({ server }: { server: EventEmitter }): void => search.attempt(() => found(server));
  search.hold(subscribe('tracing:net.server.listen:asyncStart', offer));
  const handles: (EventEmitter & { listening?: boolean })[] =
    ifSupported(() => Reflect.get(process, '_getActiveHandles').call(process)) ?? [];
  for (const server of handles) if (server.listening) offer({ server });
}

/** The files from which the application may have imported a framework: those that are calling, and then its own. */
function importers(): string[] {
  const frames = String(new Error().stack).matchAll(/(?:\(|at (?:async )?)((?:file:|\/|[A-Z]:\\).*?):\d+:\d+/g);
  const callers = Array.from(frames, ([, file]) => file as string);
  const adapters = callers.filter((file) => /@(hono|nestjs)[\\/]/.test(file));
  return [...adapters, ...callers.reverse(), process.argv[1] ?? '', `${process.cwd()}/`];
}

/** The URL of the file that `require(name)` would give the application. */
function entryOf(name: string): URL | undefined {
  for (const file of importers()) {
    const entry = ifSupported(() => process.getBuiltinModule('node:module').createRequire(file).resolve(name));
    if (entry !== undefined) return process.getBuiltinModule('node:url').pathToFileURL(entry);
  }
  return undefined;
}

/** Imports a file by its path from a package's entry. `found` is not called if there is none, or discovery has ended. */
export function importFrom(search: Search, name: string, path: string, found: (exports: unknown) => void): void {
  const entry = entryOf(name);
  if (entry === undefined) return;
  let isOver = false;
  search.hold(() => {
    isOver = true;
  });
  import(/* webpackIgnore: true */ /* @vite-ignore */ new URL(path, entry).href).then(
    (exports) => isOver || search.attempt(() => found(exports)),
    () => isOver || search.skip('its files cannot be imported'),
  );
}
