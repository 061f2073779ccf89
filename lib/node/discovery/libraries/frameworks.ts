// How discovery knows the server frameworks that `observeServers` cannot see into, and gRPC.
import type { Finder, Search } from '../search';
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
  search.onModule('@nestjs/core/exceptions/exceptions-handler.js', ({ exports }) => {
    const { prototype } = Object(exports).ExceptionsHandler;
    if (typeof prototype.next !== 'function') throw new TypeError('ExceptionsHandler has no method next.');
    search.observe(() => nest().followNestExceptions(prototype));
  });
}

export const FRAMEWORK_FINDERS: Readonly<Record<string, Finder>> = {
  koa: findKoa,
  hono: findHono,
  nest: findNest,
  grpc: findGrpc,
};
