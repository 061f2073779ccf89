// How discovery knows Hono. It has no emitter, and nothing tells of an ES module being loaded. So once a server of
// `@hono/node-server` listens, this imports the routers that the application has imported, and gets the same classes.
import type { EventEmitter } from 'node:events';
import { wrapMethod } from '../../../base/attach';
import { ifSupported } from '../../../base/platform';
import { subscribe } from '../../../integrations/http/channels';
import type { Search } from '../search';

/** The routers of `hono` and `hono/quick`, and of `hono/tiny`. */
const ROUTERS = { SmartRouter: 'smart-router', PatternRouter: 'pattern-router' };

function hono(): typeof import('../../../integrations/http/frameworks/hono') {
  return require('../../../integrations/http/frameworks/hono');
}

/** The listener of `@hono/node-server` passes on `{ incoming, outgoing }`, and a minifier keeps those names. */
function servesHono(server: Partial<EventEmitter> | undefined): boolean {
  const sources = server?.listeners?.('request').map((listener) => Function.prototype.toString.call(listener));
  return sources?.some((source) => /\{\s*incoming\b[^{}]*\boutgoing\b/.test(source)) === true;
}

/** The files from which the application may have imported Hono, the likeliest first. */
function importers(): string[] {
  const frames = String(new Error().stack).matchAll(/(?:\(|at (?:async )?)((?:file:|\/|[A-Z]:\\).*?):\d+:\d+/g);
  const callers = Array.from(frames, ([, file]) => file as string);
  const servers = callers.filter((file) => /@hono[\\/]node-server/.test(file));
  return [...servers, ...callers.reverse(), process.argv[1] ?? '', `${process.cwd()}/`];
}

/** The URL of the folder with Hono's ES modules. Node resolves only the CommonJS ones from another file's place. */
function folderOfHono(): URL | undefined {
  for (const file of importers()) {
    const entry = ifSupported(() => process.getBuiltinModule('node:module').createRequire(file).resolve('hono'));
    if (entry !== undefined) return new URL('..', process.getBuiltinModule('node:url').pathToFileURL(entry));
  }
  return undefined;
}

export function findHono(search: Search): void {
  const seen = new WeakSet<object>();
  let isFound = false;
  let isOver = false;
  let stopChecking: (() => void) | undefined;
  search.hold(() => {
    isOver = true;
    stopChecking?.();
  });

  // Not `atFirstUse`: a `SmartRouter` gives itself another `match` during its first one.
  const watch = (Router: unknown): void => {
    const { prototype } = Object(Router);
    if (isOver || typeof prototype?.match !== 'function' || seen.has(prototype)) return;
    seen.add(prototype);
    const undo = wrapMethod(
      prototype,
      'match',
      (match) =>
        function (...args) {
          const result = match.apply(this, args);
          if (seen.has(this)) return result;
          seen.add(this);
          isFound = true;
          search.observe(() => hono().followHonoRouter(this));
          return this.match(...args);
        },
    );
    search.hold(undo);
  };
  for (const [name, folder] of Object.entries(ROUTERS)) {
    search.onModule(`hono/dist/cjs/router/${folder}/router.js`, ({ exports }) => watch(Object(exports)[name]));
  }

  const check = ({ server }: { server: object }): void => {
    if (!seen.has(server)) return;
    if (!isFound) search.skip('it is in a bundle, has a router of its own choice, or has answered before');
    // Not while the channel goes through its subscribers.
    queueMicrotask(() => stopChecking?.());
  };
  const inspect = (server: EventEmitter): void => {
    if (!servesHono(server)) return;
    const base = folderOfHono();
    for (const [name, folder] of base === undefined ? [] : Object.entries(ROUTERS)) {
      import(/* webpackIgnore: true */ /* @vite-ignore */ `${base}router/${folder}/router.js`).then(
        (exports) => search.attempt(() => watch(exports[name])),
        // The first response tells that Hono was not found.
        () => {},
      );
    }
    seen.add(server);
    stopChecking ??= subscribe('http.server.response.finish', check);
  };
  const onListen = ({ server }: { server: EventEmitter }): void => search.attempt(() => inspect(server));
  search.hold(subscribe('tracing:net.server.listen:asyncStart', onListen));
  const handles: EventEmitter[] = Reflect.get(process, '_getActiveHandles')?.call(process) ?? [];
  for (const server of handles) onListen({ server });
}
