// How discovery knows the server frameworks that `observeServers` cannot see into, and gRPC.
import type { Finder, Search } from '../search';
import { importFrom, onServer } from './es-modules';
import { findGrpc } from './grpc';
import { findHono } from './hono';

function koa(): typeof import('../../../integrations/http/frameworks/koa') {
  return require('../../../integrations/http/frameworks/koa');
}

function nest(): typeof import('../../../integrations/http/frameworks/nest') {
  return require('../../../integrations/http/frameworks/nest');
}

function findKoa(search: Search): void {
  const adopt = (app: { middleware?: unknown; context?: unknown }): void => {
    const isKoa = Array.isArray(app.middleware) && typeof Object(app.context).onerror === 'function';
    if (isKoa) search.observe(() => koa().followKoa(app));
  };
  search.onClass(['use', 'callback', 'handleRequest', 'createContext', 'onerror'], (prototype) =>
    search.atFirstUse(prototype, ['callback', 'handleRequest'], adopt),
  );
}

function findNest(search: Search): void {
  const file = 'exceptions/exceptions-handler.js';
  let isReached = false;
  let mayBeLoaded = false;
  const follow = (exports: unknown): void => {
    isReached = true;
    const { prototype } = Object(exports).ExceptionsHandler;
    if (typeof prototype.next !== 'function') throw new TypeError('ExceptionsHandler has no method next.');
    search.observe(() => nest().followNestExceptions(prototype));
  };
  search.onModule(`@nestjs/core/${file}`, ({ exports }) => follow(exports));
  // From version 12, Nest is made of ES modules. It still loads this CommonJS package, which few others use.
  search.onModule('iterare/lib/index.js', () => {
    mayBeLoaded = true;
  });
  const reach = (): void => {
    if (isReached || !mayBeLoaded) return;
    isReached = true;
    importFrom(search, '@nestjs/core', file, follow);
  };
  // Not at once, since the modules that are loaded already are offered after this finder has run.
  onServer(search, () => (mayBeLoaded ? reach() : queueMicrotask(() => search.attempt(reach))));
}

export const FRAMEWORK_FINDERS: Readonly<Record<string, Finder>> = {
  koa: findKoa,
  hono: findHono,
  nest: findNest,
  grpc: findGrpc,
};
