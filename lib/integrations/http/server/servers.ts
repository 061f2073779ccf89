import type { EventEmitter } from 'node:events';
import { guarded, undoAll } from '../../../integration';
import { subscribe } from '../channels';
import { followExpress, isExpress, routeOfHiddenExpress } from '../frameworks/express';
import { followEveryFastify } from '../frameworks/fastify';
import type { HttpServerOptions } from '../options';
import { ofProcess } from '../process-state';
import { type ServerSettings, serverSettings } from '../settings';
import { type Listener, leftAlone, wrapListeners } from './listeners';
import { adoptedSettings, exchangeOf, type NodeRequest, nodeExchange } from './node-exchange';
import { runHandler } from './server';

/** The events by which a server hands over a request. */
const EVENTS = ['request', 'checkContinue', 'checkExpectation'];

/** The calls that have not been undone. The last one's options apply. */
const calls = ofProcess<ServerSettings[]>('servers', []);

const NEXT_METADATA = Symbol.for('NextInternalRequestMeta');

interface NextRequest {
  readonly [NEXT_METADATA]?: { readonly match?: { readonly definition?: { readonly pathname?: string } } };
}

/** The route that a framework without an adapter has left on the request. */
function routeOn(request: NodeRequest): string | undefined {
  const page = (request as NextRequest)[NEXT_METADATA]?.match?.definition?.pathname;
  if (page === undefined) return routeOfHiddenExpress(request);
  return page === '/_not-found' || page === '/404' ? undefined : page;
}

function observedListener(listener: Listener): Listener {
  if (isExpress(listener)) followExpress(listener);
  return function observed(request, response) {
    const settings = calls.length === 0 ? undefined : (adoptedSettings.get(this as object) ?? calls.at(-1));
    const exchange = exchangeOf(request) ?? (settings && nodeExchange(request, response, settings));
    if (exchange === undefined) return listener.call(this, request, response);
    exchange.lastResort ??= () => routeOn(request);
    return runHandler(exchange, () => listener.call(this, request, response));
  };
}

/** Node announces a request just before it calls the listeners. A subscriber that threw would end the process. */
const watchServer = guarded(
  (server: EventEmitter | undefined): void => {
    if (server === undefined || leftAlone.has(server)) return;
    if (server.rawListeners('request').some((listener) => leftAlone.has(listener))) return;
    for (const event of EVENTS) if (server.listenerCount(event) > 0) wrapListeners(server, event, observedListener);
  },
  'search',
  'for the listeners of a server',
);

function observeAll(settings: ServerSettings, place = calls.length): () => void {
  calls.splice(place, 0, settings);
  const undos = [
    subscribe('http.server.request.start', ({ server }: { server?: EventEmitter }) => watchServer(server)),
    subscribe('http2.server.stream.start', ({ stream }: { stream: { session?: { server?: EventEmitter } } }) =>
      watchServer(stream.session?.server),
    ),
    ...followEveryFastify(),
  ];
  return () => {
    if (calls.includes(settings)) calls.splice(calls.indexOf(settings), 1);
    undoAll(undos)();
  };
}

/**
 * Observes the requests of every HTTP server in the process, present or future, with the routes of Express, Fastify,
 * NestJS and Next.js. A server that has an adapter such as `observeExpress` keeps that adapter's options, and the
 * ports that this package opens are left out. Returns a function that undoes it. Throws for a wrong option.
 *
 * @example
 * ```js
 * import { once } from 'node:events';
 * import { createServer } from 'node:http';
 * import { observeServers } from 'otel-observation/http';
 * import { setup } from 'otel-observation/node';
 *
 * const telemetry = await setup();
 * observeServers({ ignore: ['/health'] });
 *
 * const server = createServer((request, response) => response.end('ok')).listen(0, '127.0.0.1');
 * await once(server, 'listening');
 * await fetch(`http://127.0.0.1:${server.address().port}/`);
 * server.close();
 * await telemetry.shutdown();
 * ```
 */
export function observeServers(options: HttpServerOptions = {}): () => void {
  return observeAll({ ...serverSettings(options, 'observeServers'), isForAllServers: true });
}

/**
 * Gives a Next.js server request metrics by route. Call it in `register` of `instrumentation.ts`, after `setup`. It is
 * `observeServers` without a span, because Next.js makes the server span itself. Returns a function that undoes it.
 */
export function observeNext(options: HttpServerOptions = {}): () => void {
  return observeAll({ ...serverSettings(options, 'observeNext'), isForAllServers: true, hasSpan: false });
}

/** For discovery. The options of any call of the application's own come first, whenever that is made. */
export function observeServersByDefault(): () => void {
  return observeAll({ ...serverSettings({}, 'observeServers'), isForAllServers: true }, 0);
}
