import type { ServerResponse } from 'node:http';
import { firstEndpoint, hasWildcard, unansweredEndpoint } from './endpoint';
import { type ExpressRequest, join, matchingRoutes, type Router } from './express-layers';
import { type LayerPaths, templateOf, UNKNOWN_PART } from './express-paths';

/** A layer that a request has entered, and how it got there. */
export interface Step {
  readonly layer: LayerPaths;
  /** The step that mounts the router of this layer. */
  readonly parent: Step | undefined;
  readonly baseUrl: string;
  readonly url: string;
  /** For a route with several paths, what they were matched against. */
  readonly path: string;
  /** `request.route` on entry. Express never clears it. */
  readonly earlierRoute: unknown;
  /** Whether it mounts no router that can be seen. */
  isLeaf: boolean;
}

/** A `WeakMap` whose value leads back to its key would carry every request into the old generation. */
const TRAIL = Symbol.for('otel-observation.express.trail.v1');

export const trailOf = (request: object): Trail | undefined => (request as { [TRAIL]?: Trail })[TRAIL];

const pathOf = (url: string): string => url.split(/[?#]/, 1)[0] as string;
const withoutSlash = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);

/** The way of one request through the routers, kept on that request. The template is only put together at the end. */
export class Trail {
  private readonly request: ExpressRequest;
  private readonly response: ServerResponse;
  /** For each stack of layers, the step that led into it. */
  private readonly entries = new Map<object, Step>();
  /** Where the observed application is mounted, if that is inside one that is not observed. */
  private readonly root: { readonly baseUrl: string; readonly template: string };
  private readonly router: Router | undefined;
  private readonly url: string;
  /** The steps into routes. */
  private readonly routes: Step[] = [];
  private current: Step | undefined = undefined;
  private baseUrlAtFailure: string | undefined = undefined;

  constructor(request: ExpressRequest, response: ServerResponse, mountPath: string, router: Router | undefined) {
    const { baseUrl = '' } = request;
    this.root = { baseUrl, template: baseUrl === '' ? '' : mountPath.replace(/\/$/, '') || UNKNOWN_PART };
    this.request = request;
    this.response = response;
    this.router = router;
    this.url = request.url ?? '';
    (request as { [TRAIL]?: Trail })[TRAIL] = this;
  }

  enter(layer: LayerPaths, stack: object): Step {
    const { request } = this;
    const step = {
      layer,
      parent: this.entries.get(stack),
      baseUrl: request.baseUrl ?? '',
      url: request.url ?? '',
      path: Array.isArray(layer.route?.path) ? (request.path ?? '') : '',
      earlierRoute: request.route,
      isLeaf: true,
    };
    if (layer.route !== undefined) this.routes.push(step);
    if (!this.response.writableEnded) this.current = step;
    return step;
  }

  descend(step: Step, stack: object): void {
    step.isLeaf = false;
    this.entries.set(stack, step);
  }

  /** A layer that passes the request on, unanswered, is no longer the current one. One that fails still is. */
  leave(failed: boolean): void {
    if (failed) this.baseUrlAtFailure ??= this.request.baseUrl;
    else if (!this.response.headersSent && this.baseUrlAtFailure === undefined) this.current = undefined;
  }

  route(wasStopped: boolean): string | undefined {
    const { current: step, request } = this;
    if (step?.layer.route !== undefined) {
      const template = this.templateAt(step);
      return wasStopped && hasWildcard(template) ? firstEndpoint([template, ...this.routesAhead()]) : template;
    }
    // Express sets `route`, and then asks the callbacks of `param`, which may answer or fail.
    const isUnentered = request.route !== undefined && !this.routes.some(({ layer }) => layer.route === request.route);
    // Middleware that has called a router of its own has reached an endpoint.
    const hasOwnRouter = step?.isLeaf && request.route !== step.earlierRoute;
    const ahead = (wasStopped || isUnentered) && !hasOwnRouter ? firstEndpoint(this.routesAhead()) : undefined;
    const passed = this.response.statusCode === 404 || hasOwnRouter ? [] : this.routes;
    const endpoint = unansweredEndpoint(
      passed.map((each) => this.templateAt(each)),
      ahead,
    );
    if (step === undefined) return endpoint;
    const mount = this.mountOf(step);
    // A catch-all must not take the requests of middleware that is an endpoint itself, as at `/graphql`.
    if (endpoint?.startsWith(mount)) return endpoint;
    if (request.route !== undefined && request.route !== step.earlierRoute) {
      // The middleware has called a router of its own, whose mounts cannot be seen.
      const isDirect = (this.baseUrlAtFailure ?? request.baseUrl) === step.baseUrl;
      return join(isDirect ? mount : mount + UNKNOWN_PART, String(request.route.path));
    }
    return mount === '' || this.response.statusCode === 404 ? undefined : mount;
  }

  /** The routes that middleware, a body parser or a callback of `param` may have kept the request from. */
  private routesAhead(): Iterable<string> {
    const method = String(this.request.method).toLowerCase();
    const entered = this.routes.map(({ layer }) => layer.route);
    return matchingRoutes(this.router, method, pathOf(this.url), entered, this.root.template);
  }

  private templateAt(step: Step): string {
    return join(this.prefixOf(step), templateOf(step.layer, step.path));
  }

  private mountOf(step: Step): string {
    const matched = step.baseUrl.slice((step.parent ?? this.root).baseUrl.length);
    return this.prefixOf(step) + (matched === '' ? '' : withoutSlash(templateOf(step.layer, matched)));
  }

  /** The template of the mounts above a step. None if middleware has restored `url`, so that the step matched all of it. */
  private prefixOf({ parent, baseUrl, url }: Step): string {
    const above = (parent ?? this.root).baseUrl;
    const { originalUrl = '' } = this.request;
    const seen = baseUrl.slice(above.length) + url;
    const mayBeWhole = above !== '' && seen.length >= originalUrl.length - 1 && originalUrl.startsWith(above);
    if (mayBeWhole && withoutSlash(pathOf(seen)) === withoutSlash(pathOf(originalUrl))) return '';
    return parent === undefined ? this.root.template : this.mountOf(parent);
  }
}
