import { sharedMap } from '../../../integration';
import { exchangeOf } from '../server/node-exchange';
import { runHandler } from '../server/server';
import {
  type HandleError,
  type HandleRequest,
  type Layer,
  mountedApps,
  mountsApp,
  type Next,
  type ParamCallback,
  type ExpressRequest as Request,
  type Router,
  routerOf,
} from './express-layers';
import { trailOf } from './express-trail';

const paramWrappers = sharedMap<true>('otel-observation.express.params.v1');
const watchedLayers = sharedMap<true>('otel-observation.express.layers.v1');
const watchedLengths = sharedMap<number>('otel-observation.express.stacks.v1');

const isFailure = (signal: unknown): boolean => Boolean(signal) && signal !== 'route' && signal !== 'router';

/**
 * Express hides a mounted application in a closure. It shows as `request.app` when its router first sets
 * `request.params`, so that property is watched for the length of `enter`, until the application is known.
 */
function discoverApp(request: Request, enter: () => void, found: (app: unknown) => void): void {
  const { app: outer } = request;
  let { params } = request;
  let watching = true;
  const restore = (): void => {
    if (watching) Object.defineProperty(request, 'params', { value: params, writable: true });
    watching = false;
  };
  const set = (value: unknown): void => {
    params = value;
    if (request.app === outer) return;
    restore();
    found(request.app);
  };
  Object.defineProperty(request, 'params', { configurable: true, enumerable: true, get: () => params, set });
  try {
    enter();
  } finally {
    restore();
  }
}

function watchRequests(layer: Layer, stack: Layer[], handleRequest: HandleRequest): HandleRequest {
  let inner = layer.handle;
  const hidesApp = mountsApp(layer);
  return (request, response, next) => {
    const exchange = exchangeOf(request);
    const trail = trailOf(request);
    if (exchange === undefined || trail === undefined) return handleRequest.call(layer, request, response, next);
    const step = trail.enter(layer, stack);
    const onward: Next = (signal) => {
      const failed = isFailure(signal);
      if (failed) exchange.threw(signal);
      trail.leave(failed);
      next(signal);
    };
    const descend = (): boolean => {
      const router = routerOf(inner);
      if (router === undefined) return false;
      trail.descend(step, router.stack);
      watchRouter(router);
      return true;
    };
    // A middleware may have called `next` from a callback that has lost the context.
    const enter = (): void => exchange.resume(() => handleRequest.call(layer, request, response, onward));
    if (layer.route !== undefined) watch(layer.route.stack, true);
    if (descend() || !hidesApp) return enter();
    discoverApp(request, enter, (app) => {
      inner = app;
      mountedApps.set(layer, app);
      descend();
    });
  };
}

function watchErrors(layer: Layer, handleError: HandleError): HandleError {
  return (error, request, response, next) => {
    const exchange = exchangeOf(request);
    if (exchange === undefined) return handleError.call(layer, error, request, response, next);
    // An error handler may pass on another error, but the first is the cause.
    if (exchange.error === undefined) exchange.threw(error);
    exchange.resume(() => handleError.call(layer, error, request, response, next));
  };
}

/** Gives the new layers of a stack methods of their own. Express's classes and the application's functions stay. */
function watch(stack: Layer[], isInRoute: boolean): void {
  if (watchedLengths.get(stack) === stack.length && watchedLayers.has(stack.at(-1) as Layer)) return;
  watchedLengths.set(stack, stack.length);
  for (const layer of stack) {
    if (watchedLayers.has(layer)) continue;
    watchedLayers.set(layer, true);
    for (const name of ['handleError', 'handle_error'] as const) {
      if (layer[name]) layer[name] = watchErrors(layer, layer[name]);
    }
    for (const name of ['handleRequest', 'handle_request'] as const) {
      if (layer[name])
        layer[name] = isInRoute ? keepScope(layer, layer[name]) : watchRequests(layer, stack, layer[name]);
    }
  }
}

export function watchRouter({ stack, params }: Router): void {
  watch(stack, false);
  for (const name in params) {
    const callbacks = params[name] ?? [];
    for (const [index, each] of callbacks.entries()) if (!paramWrappers.has(each)) callbacks[index] = watchParam(each);
  }
}

function watchParam(callback: ParamCallback): ParamCallback {
  const wrapper: ParamCallback = (request, response, next, ...rest) => {
    const exchange = exchangeOf(request);
    if (exchange === undefined) return callback(request, response, next, ...rest);
    // No layer sees its error, unless the application has an error handler.
    const onward: Next = (signal) => {
      if (isFailure(signal)) exchange.threw(signal);
      next(signal);
    };
    return runHandler(exchange, () => callback(request, response, onward, ...rest));
  };
  paramWrappers.set(wrapper, true);
  return wrapper;
}

function keepScope(layer: Layer, handleRequest: HandleRequest): HandleRequest {
  return (request, response, next) => {
    const enter = (): void => handleRequest.call(layer, request, response, next);
    const exchange = exchangeOf(request);
    return exchange === undefined ? enter() : exchange.resume(enter);
  };
}
