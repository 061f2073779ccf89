import type { ServerResponse } from 'node:http';
import { requireOption, sharedMap } from '../../../integration';
import type { HttpServerOptions } from '../options';
import { leftAlone } from '../server/listeners';
import { exchangeOf, nodeExchange } from '../server/node-exchange';
import { type ServerSettings, serverSettings } from '../settings';
import { firstEndpoint } from './endpoint';
import { matchingRoutes, type Next, type ExpressRequest as Request, routerOf } from './express-layers';
import { Trail, trailOf } from './express-trail';
import { watchRouter } from './express-watch';

interface ExpressApp {
  handle(request: Request, response: ServerResponse, next?: Next): unknown;
  /** The templates of the mounts above it. */
  path(): string;
  readonly parent?: ExpressApp;
}

const followedApps = sharedMap<true>('otel-observation.express.apps.v1');

export function isExpress(app: unknown): app is ExpressApp {
  return typeof (app as ExpressApp)?.handle === 'function' && typeof (app as ExpressApp).path === 'function';
}

/** Without `settings`, it starts no exchange, and follows those that `observeServers` has started. */
export function followExpress(express: ExpressApp, settings?: ServerSettings): void {
  if (settings === undefined && followedApps.has(express)) return;
  followedApps.set(express, true);
  const { handle } = express;
  express.handle = (request, response, next) => {
    const exchange = settings ? nodeExchange(request, response, settings) : exchangeOf(request);
    if (exchange === undefined) return handle.call(express, request, response, next);
    const router = routerOf(express);
    const trail = trailOf(request) ?? new Trail(request, response, express.path(), router);
    // Inside another framework, such as Fastify's middleware, that one's route comes first.
    const { findRoute } = exchange;
    exchange.findRoute = () => findRoute?.() ?? trail.route(exchange.wasStopped);
    if (router !== undefined) watchRouter(router);
    return exchange.resume(() => handle.call(express, request, response, next));
  };
}

/** For an application that a listener hides, which shows only on its first request. From then on it is followed. */
export function routeOfHiddenExpress(raw: object): string | undefined {
  const request = raw as Request;
  let { app } = request;
  while (isExpress(app) && app.parent !== undefined) app = app.parent;
  if (!isExpress(app) || trailOf(request) !== undefined) return undefined;
  followExpress(app);
  const path = request.originalUrl?.split(/[?#]/, 1)[0];
  if (path === undefined || request.route === undefined) return undefined;
  return firstEndpoint(matchingRoutes(routerOf(app), String(request.method).toLowerCase(), path, []));
}

/**
 * Observes every request of an Express 4 or 5 application. Returns the application. Throws for a wrong option.
 *
 * @example
 * ```js
 * import express from 'express';
 * import { observeExpress } from 'otel-observation/http';
 *
 * export const app = observeExpress(express(), { ignore: ['/health'] });
 * app.get('/users/:id', (request, response) => response.json({ id: request.params.id }));
 * ```
 */
export function observeExpress<App extends object>(app: App, options: HttpServerOptions = {}): App {
  requireOption(isExpress(app), 'the first argument of observeExpress', 'an Express application', app);
  followExpress(app as ExpressApp, serverSettings(options, 'observeExpress'));
  leftAlone.set(app, true);
  return app;
}
