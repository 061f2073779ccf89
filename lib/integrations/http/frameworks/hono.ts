import { attachOnce, requireOption, wrapMethod } from '../../../integration';
import type { HttpServerOptions } from '../options';
import { exchangeOf } from '../server/node-exchange';
import { runHandler } from '../server/server';
import { EXCHANGE, type Marked, type ServerExchange } from '../server/server-exchange';
import { enclosingExchange, webExchange } from '../server/web-exchange';
import { serverSettings } from '../settings';
import { firstEndpoint, hasWildcard, matchesAll, unansweredEndpoint } from './endpoint';

interface HonoRoute {
  readonly method: string;
  readonly path: string;
  /** A sub-application with an error handler wraps its handlers, and notes the original. */
  readonly handler: { readonly length: number; readonly __COMPOSED_HANDLER?: HonoRoute['handler'] };
}

interface HonoContext extends Marked<ServerExchange> {
  readonly req: { readonly raw: Request; readonly routeIndex: number; readonly matchedRoutes: readonly HonoRoute[] };
  readonly env: unknown;
  readonly error: unknown;
  res: Response;
  /** The index of the last handler that has called `next`. */
  [PASSED]?: number;
}

type Handler = (context: HonoContext, next: () => unknown) => unknown;

interface HonoApp {
  readonly router: object;
  readonly routes: readonly unknown[];
  use(middleware: (context: HonoContext, next: () => Promise<void>) => Promise<void>): unknown;
}

const PASSED = Symbol('passed');
const ATTACHMENT = 'otel-observation.hono.routers.v1';

const takesNext = (handler: HonoRoute['handler']): boolean =>
  handler.__COMPOSED_HANDLER === undefined ? handler.length > 1 : takesNext(handler.__COMPOSED_HANDLER);

/** What `use` adds. An endpoint of `all` that declares `next`, and what `mount` adds, look the same until they answer. */
const mayBeMiddleware = ({ method, handler }: HonoRoute): boolean => method === 'ALL' && takesNext(handler);

const pathsOf = (routes: readonly HonoRoute[]): string[] => routes.map(({ path }) => path);

/** The handler that answered, the one that middleware kept the request from, or the one that left the answer to it. */
function routeOf(context: HonoContext, { status }: ServerExchange): string | undefined {
  const { matchedRoutes, routeIndex } = context.req;
  const index = context[PASSED] === routeIndex ? routeIndex + 1 : routeIndex;
  const reached = matchedRoutes[index];
  if (reached !== undefined && !takesNext(reached.handler)) return reached.path;
  const ahead = pathsOf(matchedRoutes.slice(index + 1).filter((route) => !mayBeMiddleware(route)));
  if (reached !== undefined && !mayBeMiddleware(reached)) return firstEndpoint([reached.path, ...ahead]);
  const isEndpoint = (route: HonoRoute): boolean =>
    !mayBeMiddleware(route) || (status !== 404 && !hasWildcard(route.path));
  const passed = pathsOf(matchedRoutes.slice(0, index).filter(isEndpoint));
  const counted = status === 404 ? passed.filter((path) => !hasWildcard(path)) : passed;
  const endpoint = unansweredEndpoint(counted, firstEndpoint(ahead));
  if (reached === undefined || matchesAll(reached.path)) return endpoint;
  // Middleware that answers is the endpoint itself, as a mounted application is, unless it covers another.
  const found = firstEndpoint(endpoint === undefined ? [reached.path] : [reached.path, endpoint]);
  return status === 404 && found !== endpoint && hasWildcard(reached.path) ? undefined : found;
}

/** Notes that the handler passes the request on. It may do so from a pool's callback, in another request's context. */
function onward<Result>(context: HonoContext, exchange: ServerExchange, next: () => Result): () => Result {
  return () => {
    context[PASSED] = context.req.routeIndex;
    return exchange.resume(next);
  };
}

function keepScope(handler: Handler): Handler {
  return (context, next) => {
    const exchange = context[EXCHANGE];
    return handler(context, exchange === undefined ? next : onward(context, exchange, next));
  };
}

/** What a router has matched: a handler with its route, and then the parameters. */
type Match = readonly [readonly [Handler, HonoRoute], unknown];

function followed(handler: Handler): Handler {
  return (context, next) => {
    context[EXCHANGE] ??= exchangeOf(Object(context.env).incoming) ?? enclosingExchange(context.req.raw);
    const exchange = context[EXCHANGE];
    if (exchange === undefined) return handler(context, next);
    exchange.findRoute ??= () => routeOf(context, exchange);
    const result = runHandler(exchange, () => handler(context, onward(context, exchange, next)));
    if (!(result instanceof Promise)) return result;
    return result.then((response) => {
      // A sub-application's error handler has answered inside this handler.
      if (context.error !== undefined) exchange.threw(context.error);
      return response;
    });
  };
}

const isMatch = (match: Match): boolean => typeof match?.[0]?.[0] === 'function' && 'path' in Object(match[0][1]);

/**
 * Adds routes and errors to the exchanges that `observeServers` has started, and starts none. Returns the undo. It
 * takes an application's router, since nothing leads from a server to the application itself.
 */
export function followHonoRouter(router: object): () => void {
  const follow = ([[handler, route], parameters]: Match): Match => [[followed(handler), route], parameters];
  return attachOnce(router, ATTACHMENT, () =>
    wrapMethod(router, 'match', (match) => (...args) => {
      const result = match.apply(router, args);
      return Array.isArray(result?.[0]) && result[0].every(isMatch) ? [result[0].map(follow), result[1]] : result;
    }),
  );
}

/**
 * Observes every request of a Hono application, on any runtime. The application must have no routes yet. Returns it.
 * Throws for a wrong option.
 *
 * @example
 * ```js
 * import { Hono } from 'hono';
 * import { observeHono } from 'otel-observation/http';
 *
 * const app = observeHono(new Hono());
 * app.get('/users/:id', (context) => context.json({ id: context.req.param('id') }));
 * console.log(await (await app.request('/users/7')).json());
 * ```
 */
export function observeHono<App extends object>(app: App, options: HttpServerOptions = {}): App {
  const hono = app as unknown as HonoApp;
  const isHono = typeof hono?.use === 'function' && Array.isArray(hono.routes);
  requireOption(isHono, 'the first argument of observeHono', 'a Hono application', app);
  const { length } = hono.routes;
  requireOption(length === 0, 'the number of routes and middleware added before observeHono', '0', length);
  const settings = serverSettings(options, 'observeHono');
  // Takes the place of `followHonoRouter`.
  attachOnce(hono.router, ATTACHMENT, () => () => {});
  hono.use(async (context, next) => {
    const { exchange, own } = webExchange(context.req.raw, context.env, settings);
    if (exchange === undefined) return next();
    context[EXCHANGE] = exchange;
    exchange.findRoute = () => routeOf(context, exchange);
    context[PASSED] = context.req.routeIndex;
    try {
      await runHandler(exchange, next);
    } catch (thrown) {
      own?.fail(thrown);
      throw thrown;
    }
    if (context.error !== undefined) exchange.threw(context.error);
    if (own === undefined) return;
    const response = own.respond(context.res);
    if (response !== context.res) context.res = response;
  });
  // Only the router gets the wrapper. `app.routes` keeps the handler itself.
  wrapMethod(
    hono.router,
    'add',
    (add) =>
      (method, path, [handler, route]) =>
        add.call(hono.router, method, path, [keepScope(handler), route]),
  );
  return app;
}
