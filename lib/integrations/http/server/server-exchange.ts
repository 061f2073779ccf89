import { currentObservation } from '../../../core';
import { errorTypeOf, guarded } from '../../../integration';
import { serverDefinitions } from '../conventions/definitions';
import { type DescribedExchange, ObservedExchange } from '../observed-exchange';
import { redactPath, redactQuery } from '../redaction';
import type { ServerSettings } from '../settings';
import { type Host, hostOfRequest } from './host-span';
import { forwarded, parseAuthority, splitAbsolute } from './request-target';

/** Where a request keeps its exchange, so that a second adapter, even of another copy of the package, joins it. */
export const EXCHANGE: unique symbol = Symbol.for('otel-observation.http.exchange.v2');

export interface Marked<Exchange> {
  [EXCHANGE]?: Exchange;
}

const NO_HEADERS = Object.freeze({});

/** Responses that have no end but the client's leaving. */
const ENDLESS = /^\s*(?:text\/event-stream|multipart\/x-mixed-replace)\b/i;

const routeOf = guarded(
  (exchange: ServerExchange) => exchange.findRoute?.() ?? exchange.lastResort?.(),
  'search',
  'for the route of a request',
);

/** An incoming request from its arrival to its end. Subclasses read the request and tell when it has ended. */
export abstract class ServerExchange extends ObservedExchange implements DescribedExchange {
  readonly side = 'server';
  readonly settings: ServerSettings;
  readonly method: string;
  scheme: 'http' | 'https' = 'http';
  host: string | undefined = undefined;
  port: number | undefined = undefined;
  path = '';
  query: string | undefined = undefined;
  /** Asked at the end, which may come while the framework is still at work. */
  findRoute: (() => string | undefined) | undefined = undefined;
  /** Asked if `findRoute` has none. */
  lastResort: (() => string | undefined) | undefined = undefined;
  private tracingHost: Host | undefined = undefined;
  abstract readonly request: unknown;
  abstract readonly response: unknown;

  constructor(settings: ServerSettings, method: string) {
    super();
    this.settings = settings;
    this.method = method;
  }

  abstract header(name: string): string | undefined;
  abstract responseHeader(name: string): string | undefined;

  get url(): string {
    return this.query === undefined ? this.path : `${this.path}?${this.query}`;
  }

  /**
   * Whether the outcome suggests that the request was kept from its endpoint. Middleware that answers with a success,
   * as for a static file, is the endpoint itself.
   */
  get wasStopped(): boolean {
    const { status } = this;
    return status === undefined || (status >= 300 && status !== 304);
  }

  /** Notes what the application threw. The final status decides whether that is a failure. */
  threw(thrown: unknown): void {
    if (!this.ended) this.error = thrown;
  }

  /** The flush at exit calls this by name, for a request that is still running. Its route is otherwise found at its end. */
  describeUnfinished(): void {
    this.route = routeOf(this);
    this.observation.attribute('http.route', this.route);
  }

  /** The route as far as the framework has got. The live page calls this and `isEndless` by name. */
  routeSoFar(): string | undefined {
    return routeOf(this);
  }

  /** Calls `fn` within this request's observation, unless it or one beneath it is current already. */
  resume<Result>(fn: () => Result): Result {
    let current = currentObservation()?.context;
    while (current !== undefined && current.data !== this) current = current.parent;
    return current === undefined ? this.observation.run(fn) : fn();
  }

  protected start(
    target: string,
    authority: string | undefined,
    encrypted: boolean,
    headers: object,
    isCalledDirectly: boolean,
  ): void {
    const { settings } = this;
    const { registry } = settings;
    this.locate(target, authority, encrypted);
    const spec = serverDefinitions[registry.naming.conventions];
    const trusted = settings.trustsTrace(this);
    const host = trusted ? hostOfRequest(isCalledDirectly) : undefined;
    this.tracingHost = host;
    this.observation = registry.start(
      { spec },
      {
        data: this,
        // Beneath a host's server span, the trace has been continued already.
        kind: host === undefined ? undefined : 'internal',
        span: settings.hasSpan,
        carrier: trusted ? headers : NO_HEADERS,
        links: trusted ? undefined : [{ carrier: headers }],
        tags: settings.fixedTags,
        convention: settings.convention,
        muted: settings.ignores?.(this),
      },
    );
  }

  /** Only the first call counts. `status` is the one that was sent, if any. */
  protected end(status: number | undefined, wasSentWhole: boolean): void {
    if (this.ended) return;
    // At once, since a handler that hears of the error may close the response.
    this.ended = true;
    const complete = wasSentWhole || (status !== undefined && this.error === undefined && this.isEndless());
    this.status = status;
    this.aborted = !complete && this.error === undefined;
    this.route = routeOf(this);
    if (!complete || (status as number) >= 500) {
      if (this.error === undefined) this.errorType = complete ? String(status) : 'aborted';
      else {
        this.errorType = errorTypeOf(this.error);
        this.observation.error(this.error);
      }
    }
    if (this.tracingHost !== undefined) this.tracingHost.route ??= this.route;
    this.stop();
  }

  isEndless(): boolean {
    return ENDLESS.test(this.responseHeader('content-type') ?? '');
  }

  private locate(target: string, hostHeader: string | undefined, encrypted: boolean): void {
    const absolute = target[0] === '/' ? undefined : splitAbsolute(target);
    const whole = absolute?.rest ?? target;
    // A `Request` keeps its fragment, and a careless client sends one.
    const rest = whole.includes('#') ? whole.slice(0, whole.indexOf('#')) : whole;
    const mark = rest.indexOf('?');
    this.path = redactPath(mark < 0 ? rest : rest.slice(0, mark));
    if (mark >= 0 && mark < rest.length - 1) this.query = redactQuery(rest.slice(mark + 1), this.settings.secretKeys);
    let authority = absolute?.authority ?? hostHeader;
    let secure = encrypted;
    this.clientAddress = this.peerAddress;
    if (this.settings.trustProxy) {
      const client = forwarded(this, 'for');
      const scheme = forwarded(this, 'proto');
      if (client !== undefined) this.clientAddress = parseAuthority(client).host ?? client;
      if (scheme !== undefined) secure = scheme.toLowerCase() === 'https';
      authority = forwarded(this, 'host') ?? authority;
    }
    const { host, port } = parseAuthority(authority);
    this.scheme = secure ? 'https' : 'http';
    this.host = host;
    if (host !== undefined) this.port = port ?? (secure ? 443 : 80);
  }
}
