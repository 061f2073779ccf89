import type { EventEmitter } from 'node:events';
import { attachOnce, requireOption, sharedMap, undoAll, wrapMethod } from '../../../integration';
import type { HttpServerOptions } from '../options';
import { leftAlone } from '../server/listeners';
import { exchangeOf, type NodeRequest, type NodeResponse, nodeExchange } from '../server/node-exchange';
import { runHandler } from '../server/server';
import type { ServerExchange } from '../server/server-exchange';
import { serverSettings } from '../settings';
import { firstEndpoint, hasWildcard, unansweredEndpoint } from './endpoint';

/** A layer of `@koa/router`. Those of middleware have no methods. */
interface Layer {
  readonly path: string | RegExp;
  readonly methods: readonly string[];
  readonly stack?: Middleware[];
}

interface Router {
  match(path: string, method: string): { readonly pathAndMethod: readonly Layer[] };
  matchHost?(host: string): boolean;
}

interface KoaContext {
  readonly req: NodeRequest;
  readonly res: NodeResponse;
  readonly method: string;
  readonly host: string;
  readonly path: string;
  /** The layers whose path matched. */
  readonly matched?: readonly Layer[];
  /** The path of the layer that ran last, which may be middleware. */
  readonly _matchedRoute?: string | RegExp;
  [ROUTER]?: unknown;
  /** The paths of the layers that have called `next`. */
  [PASSED]?: unknown[];
  /** The path of the layer that has the request, or `null` if it has been passed on. */
  [REACHED]?: unknown;
}

interface Middleware {
  (context: KoaContext, next: () => Promise<unknown>): unknown;
  /** On what `routes()` returns. */
  readonly router?: Router;
}

interface KoaApp extends EventEmitter {
  readonly middleware: Middleware[];
  readonly context: object;
  use(middleware: Middleware): unknown;
}

const ROUTER = Symbol('router');
const PASSED = Symbol.for('otel-observation.koa.passed.v1');
const REACHED = Symbol.for('otel-observation.koa.reached.v1');
const ATTACHMENT = 'otel-observation.koa.apps.v1';
/** The middleware inside each wrapper. */
const wrappers = sharedMap<Middleware>('otel-observation.koa.middleware.v2');

const templatesOf = (layers: readonly Layer[]): string[] => layers.map(({ path }) => path.toString());

/** The endpoints of all the application's routers, including those that the request has not got to. */
function allEndpoints({ middleware }: KoaApp, { host, path, method }: KoaContext): Layer[] {
  return middleware.flatMap(({ router }) => {
    if (typeof router?.match !== 'function' || router.matchHost?.(host) === false) return [];
    return router.match(path, method).pathAndMethod.filter(({ methods }) => methods.length > 0);
  });
}

/** The route that answered, the one that middleware kept the request from, or the one that left the answer to it. */
function routeOf(koa: KoaApp, context: KoaContext, { status, wasStopped }: ServerExchange): string | undefined {
  const { matched, method, _matchedRoute: last, [PASSED]: passed = [], [REACHED]: reached = last } = context;
  if (!Array.isArray(matched) && last !== undefined) return last.toString();
  const endpoints = Array.isArray(matched) ? matched.filter(({ methods }) => methods.includes(method)) : [];
  const answering = endpoints.find(({ path }) => path === reached)?.path.toString();
  if (answering !== undefined && !(wasStopped && hasWildcard(answering))) return answering;
  const known = wasStopped ? [...endpoints, ...allEndpoints(koa, context)] : endpoints;
  const ahead = templatesOf(known.filter(({ path }) => !passed.includes(path)));
  if (answering !== undefined) return firstEndpoint([answering, ...ahead]);
  const behind = templatesOf(endpoints.filter(({ path }) => passed.includes(path)));
  const counted = status === 404 ? behind.filter((path) => !hasWildcard(path)) : behind;
  return unansweredEndpoint(counted, firstEndpoint(ahead));
}

/** Notes that a layer of a router has the request, and returns the `next` that notes its passing on. */
function enterLayer(context: KoaContext, next: () => Promise<unknown>): () => Promise<unknown> {
  const path = context._matchedRoute;
  context[REACHED] = path;
  return () => {
    context[REACHED] = null;
    context[PASSED] ??= [];
    context[PASSED].push(path);
    return next();
  };
}

/** The middleware before this one may have gone on from a pool's callback, in another request's context. */
function keepScope(middleware: Middleware, isInRouter: boolean): Middleware {
  const wrapper: Middleware = (context, next) => {
    const exchange = exchangeOf(context.req);
    if (exchange === undefined) return middleware(context, next);
    return runHandler(exchange, () => middleware(context, isInRouter ? enterLayer(context, next) : next));
  };
  wrappers.set(wrapper, middleware);
  return Object.defineProperty(Object.assign(wrapper, middleware), 'name', { value: middleware.name });
}

function keepScopes(stack: Middleware[], isInRouter = false): void {
  for (const [index, each] of stack.entries()) if (!wrappers.has(each)) stack[index] = keepScope(each, isInRouter);
}

/** A router puts itself on the context once it has matched, and then runs the middleware of those layers. */
const ROUTER_PROPERTY: PropertyDescriptor & ThisType<KoaContext> = {
  configurable: true,
  get() {
    return this[ROUTER];
  },
  set(router: unknown) {
    this[ROUTER] = router;
    for (const { stack = [] } of Array.isArray(this.matched) ? this.matched : []) keepScopes(stack, true);
  },
};

function noteRoute(exchange: ServerExchange, koa: KoaApp, context: KoaContext): void {
  exchange.findRoute ??= () => routeOf(koa, context, exchange);
}

function watchRouters({ context }: KoaApp): () => void {
  if ('router' in context) return () => {};
  Object.defineProperty(context, 'router', ROUTER_PROPERTY);
  return () => void Reflect.deleteProperty(context, 'router');
}

/** For errors in writing the body. A listener for `error` itself would turn off Koa's logging. */
function watchErrors(koa: KoaApp): () => void {
  const { errorMonitor } = koa.constructor as typeof EventEmitter;
  const note = (error: unknown, context?: KoaContext): void => exchangeOf(context?.req)?.threw(error);
  koa.on(errorMonitor, note);
  return () => void koa.off(errorMonitor, note);
}

/** Adds routes and errors to the exchanges that `observeServers` has started, and starts none. Returns the undo. */
export function followKoa(app: object): () => void {
  const koa = app as KoaApp;
  const { middleware } = koa;
  return attachOnce(koa, ATTACHMENT, () => {
    keepScopes(middleware);
    return undoAll([
      watchRouters(koa),
      watchErrors(koa),
      wrapMethod(koa, 'handleRequest', (handleRequest) => (context: KoaContext, ...rest) => {
        const exchange = exchangeOf(context?.req);
        if (exchange !== undefined) noteRoute(exchange, koa, context);
        // Middleware can be added while the server runs.
        keepScopes(middleware);
        return handleRequest.call(koa, context, ...rest);
      }),
      () => {
        for (const [index, each] of middleware.entries()) middleware[index] = wrappers.get(each) ?? each;
      },
    ]);
  });
}

/**
 * Observes every request of a Koa application, with the routes of `@koa/router`. Returns the application. Throws for
 * a wrong option.
 *
 * @example
 * ```js
 * import Router from '@koa/router';
 * import Koa from 'koa';
 * import { observeKoa } from 'otel-observation/http';
 *
 * const router = new Router().get('/users/:id', (context) => {
 *   context.body = { id: context.params.id };
 * });
 * export const app = observeKoa(new Koa()).use(router.routes());
 * ```
 */
export function observeKoa<App extends object>(app: App, options: HttpServerOptions = {}): App {
  const koa = app as unknown as KoaApp;
  const isKoa = typeof koa?.use === 'function' && Array.isArray(koa.middleware);
  requireOption(isKoa, 'the first argument of observeKoa', 'a Koa application', app);
  const settings = serverSettings(options, 'observeKoa');
  // Takes the place of `followKoa`, whether that came earlier or comes later.
  attachOnce(koa, ATTACHMENT, () => () => {});
  const observed: Middleware = (context, next) => {
    const exchange = nodeExchange(context.req, context.res, settings);
    if (exchange === undefined) return next();
    noteRoute(exchange, koa, context);
    return runHandler(exchange, next);
  };

  // It goes before each middleware, and so sees an error before the application's own `catch` does.
  const { middleware, use } = koa;
  const present = middleware.splice(0).flatMap((each) => [observed, each]);
  middleware.push(...(present.length > 0 ? present : [observed]));
  koa.use = (each) => {
    const result = use.call(koa, each);
    if (middleware.at(-2) !== observed) middleware.splice(-1, 0, observed);
    return result;
  };
  watchRouters(koa);
  // Koa writes the body, and reports errors, once all middleware has returned.
  wrapMethod(koa, 'handleRequest', (handleRequest) => (context: KoaContext, composed) => {
    const handle = (): unknown => handleRequest.call(koa, context, composed);
    const exchange = nodeExchange(context.req, context.res, settings);
    return exchange === undefined ? handle() : exchange.resume(handle);
  });
  wrapMethod(koa, 'callback', (callback) => () => {
    const listener = callback.call(koa);
    leftAlone.set(listener, true);
    return listener;
  });
  watchErrors(koa);
  return app;
}
