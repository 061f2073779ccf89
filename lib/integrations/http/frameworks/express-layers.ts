import type { IncomingMessage, ServerResponse } from 'node:http';
import { sharedMap } from '../../../integration';
import { type LayerPaths, templateOf } from './express-paths';

export interface ExpressRequest extends IncomingMessage {
  readonly app?: unknown;
  readonly baseUrl?: string;
  readonly originalUrl?: string;
  readonly path?: string;
  readonly route?: { readonly path: unknown };
  params?: unknown;
}

export type Next = (signal?: unknown) => void;
export type HandleRequest = (request: ExpressRequest, response: ServerResponse, next: Next) => void;
export type HandleError = (error: unknown, request: ExpressRequest, response: ServerResponse, next: Next) => void;
export type ParamCallback = (
  request: ExpressRequest,
  response: ServerResponse,
  next: Next,
  ...rest: unknown[]
) => unknown;

interface Route {
  readonly path: unknown;
  readonly stack: Layer[];
  readonly methods: Readonly<Record<string, boolean | undefined>>;
}

/** Express 5 has the names in camel case, and Express 4 the others. */
export interface Layer extends LayerPaths {
  readonly name: string;
  readonly handle: unknown;
  readonly route?: Route | undefined;
  /** Recent routers return what matched. Earlier ones put it on the layer. */
  match(path: string): boolean | { readonly path: string };
  readonly path?: string;
  handleRequest?: HandleRequest;
  handle_request?: HandleRequest;
  handleError?: HandleError;
  handle_error?: HandleError;
}

export interface Router {
  readonly stack: Layer[];
  readonly params?: Record<string, ParamCallback[]>;
}

/** The application that a mounting layer hides, once a request has shown it. */
export const mountedApps: WeakMap<object, unknown> = sharedMap('otel-observation.express.mounted-apps.v1');

const appMounts = new WeakMap<Layer, boolean>();

/** Whether Express made this layer to mount an application. A minifier drops its name, but not the members it reads. */
export function mountsApp(layer: Layer): boolean {
  let isMount = appMounts.get(layer);
  if (isMount === undefined) {
    const source = typeof layer.handle === 'function' ? Function.prototype.toString.call(layer.handle) : '';
    const hasMembers = ['.app', '.handle(', '.request)', '.response)'].every((member) => source.includes(member));
    isMount = layer.name === 'mounted_app' || hasMembers;
    appMounts.set(layer, isMount);
  }
  return isMount;
}

/** A router, or that of an application. Express 4 throws when `router` is read. */
export function routerOf(handler: unknown): Router | undefined {
  const owner = handler as {
    handle?: unknown;
    stack?: unknown;
    lazyrouter?: unknown;
    router?: Router;
    _router?: Router;
  };
  if (typeof owner?.handle !== 'function') return undefined;
  const router = owner.stack ? (owner as Router) : owner.lazyrouter === undefined ? owner.router : owner._router;
  return Array.isArray(router?.stack) ? router : undefined;
}

export const join = (prefix: string, path: string): string => (prefix !== '' && path === '/' ? prefix : prefix + path);

function takesMethod({ methods }: Route, method: string): boolean {
  return Boolean(methods._all || methods[method] || (method === 'head' && methods.get));
}

/** The part of `path` that the layer matches, if any. */
function matchedBy(layer: Layer, path: string): string | undefined {
  const copy: Layer = Object.create(layer);
  try {
    const match = copy.match(path);
    return typeof match === 'object' ? match.path : match ? copy.path : undefined;
  } catch {
    // It has matched, but a parameter cannot be decoded.
    return layer.route === undefined ? undefined : path;
  }
}

/**
 * The templates of the routes for this method and path, in order, apart from those that have been `entered`. It stops,
 * and returns false, where the path leads into an application that has not shown itself yet.
 */
export function* matchingRoutes(
  router: Router | undefined,
  method: string,
  path: string,
  entered: readonly unknown[],
  prefix = '',
): Generator<string, boolean> {
  for (const layer of router?.stack ?? []) {
    const { route } = layer;
    if (route !== undefined && (!takesMethod(route, method) || entered.includes(route))) continue;
    const matched = matchedBy(layer, path);
    if (matched === undefined) continue;
    if (route !== undefined) {
      yield join(prefix, templateOf(layer, path));
      continue;
    }
    if (mountsApp(layer) && !mountedApps.has(layer)) return false;
    const mount = matched.replace(/\/$/, '');
    const inner = routerOf(mountedApps.get(layer) ?? layer.handle);
    if (inner === undefined) continue;
    const template = prefix + (mount === '' ? '' : templateOf(layer, mount).replace(/\/$/, ''));
    if (!(yield* matchingRoutes(inner, method, path.slice(mount.length) || '/', entered, template))) return false;
  }
  return true;
}
