// How discovery knows Hono on `@hono/node-server`. It has no emitter, so it is reached through its routers' classes.
import type { EventEmitter } from 'node:events';
import { wrapMethod } from '../../../base/attach';
import { subscribe } from '../../../integrations/http/channels';
import { exchangeOf } from '../../../integrations/http/server/node-exchange';
import type { Search } from '../search';
import { importFrom, onServer } from './es-modules';

/** The routers of `hono` and `hono/quick`, and of `hono/tiny`. */
const ROUTERS = { SmartRouter: 'smart-router', PatternRouter: 'pattern-router' };

function hono(): typeof import('../../../integrations/http/frameworks/hono') {
  return require('../../../integrations/http/frameworks/hono');
}

/** The listener of `@hono/node-server` passes on `{ incoming, outgoing }`, and a minifier keeps those names. */
function servesHono(server: EventEmitter): boolean {
  const sources = server.listeners('request').map((listener) => Function.prototype.toString.call(listener));
  return sources.some((source) => /\{\s*incoming\b[^{}]*\boutgoing\b/.test(source));
}

export function findHono(search: Search): void {
  const seen = new WeakSet<object>();
  let isFound = false;
  let stopChecking: (() => void) | undefined;

  // Not `atFirstUse`: a `SmartRouter` gives itself another `match` during its first one.
  const watch = (Router: unknown): void => {
    const { prototype } = Object(Router);
    if (typeof prototype?.match !== 'function' || seen.has(prototype)) return;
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

  const check = ({ server, request }: { server: object; request: object }): void => {
    if (!seen.has(server)) return;
    const hasAdapter = exchangeOf(request)?.findRoute !== undefined;
    if (!isFound && !hasAdapter)
      search.skip('it is in a bundle, was given a router, or had answered before it was found');
    // Not while the channel goes through its subscribers.
    queueMicrotask(() => stopChecking?.());
  };
  onServer(search, (server) => {
    if (!servesHono(server)) return;
    seen.add(server);
    if (stopChecking !== undefined) return;
    stopChecking = subscribe('http.server.response.finish', check);
    search.hold(stopChecking);
    for (const [name, folder] of Object.entries(ROUTERS)) {
      importFrom(search, 'hono', `../router/${folder}/router.js`, (exports) => watch(Object(exports)[name]));
    }
  });
}
