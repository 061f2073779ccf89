import { currentObservation } from '../../../core';
import { warn } from '../../../integration';
import { isObserving, type ServerSettings } from '../settings';
import { type NodeRequest, type NodeResponse, nodeExchange } from './node-exchange';
import { splitAbsolute } from './request-target';
import { EXCHANGE, type Marked, ServerExchange } from './server-exchange';

/** A request known only as a `Request`. It ends when the body of its `Response` has been read or cancelled. */
export class WebExchange extends ServerExchange {
  readonly request: Request;
  response: Response | undefined = undefined;
  private readonly signal: AbortSignal | undefined;
  private readonly onAbort = (): void => this.close(false);

  constructor(request: Request, settings: ServerSettings) {
    super(settings, request.method);
    this.request = request;
    Reflect.set(request, EXCHANGE, this);
    this.start(request.url, undefined, request.url.startsWith('https:'), request.headers, true);
    // Deno aborts the signal after a success too, and warns when it is read. It cancels the body for a client that left.
    this.signal = 'Deno' in globalThis ? undefined : request.signal;
    if (this.signal?.aborted) this.close(false);
    else this.signal?.addEventListener('abort', this.onAbort);
  }

  header(name: string): string | undefined {
    return this.request.headers.get(name) ?? undefined;
  }

  responseHeader(name: string): string | undefined {
    return this.response?.headers.get(name) ?? undefined;
  }

  fail(thrown: unknown): never {
    this.threw(thrown);
    this.close(false);
    throw thrown;
  }

  /** Returns the response to send in place of this one. */
  respond(response: Response): Response {
    if (this.ended) return response;
    // A handler that has taken over the connection, as for a WebSocket, may return nothing.
    this.response = typeof response?.status === 'number' ? response : undefined;
    const body = this.response?.body;
    if (typeof body?.getReader === 'function' && !body.locked && this.method !== 'HEAD' && response.status >= 200) {
      return new Response(this.watched(body), response);
    }
    this.close(true);
    return response;
  }

  private watched(body: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> {
    const reader = body.getReader();
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const chunk = await this.resume(() => reader.read()).catch((thrown) => this.fail(thrown));
      if (!chunk.done) return controller.enqueue(chunk.value);
      this.close(true);
      controller.close();
    };
    const cancel = (reason: unknown): Promise<void> => {
      this.close(false);
      return reader.cancel(reason);
    };
    // Nothing is read ahead, so the body keeps the pace of the client.
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  private close(complete: boolean): void {
    this.signal?.removeEventListener('abort', this.onAbort);
    this.end(this.response?.status, complete);
  }
}

function reportUnusedOptions(owner: string): void {
  const advice = 'Give them to observeServers or observeNext instead.';
  warn(
    'http-options-unused',
    owner,
    `The options of ${owner} are not used: its requests are observed already. ${advice}`,
  );
}

/** The exchange that this `Request` was made from by a host such as Next.js, which may have cut off a base path. */
export function enclosingExchange(request: Request): ServerExchange | undefined {
  let current = currentObservation()?.context;
  // No `instanceof`: Next.js bundles a copy of the package with each route.
  while (current?.kind === 'internal' && (current.data as ServerExchange | undefined)?.side !== 'server') {
    current = current.parent;
  }
  const outer = current?.data as ServerExchange | undefined;
  if (outer?.side !== 'server' || outer.peerPort === undefined || outer.method !== request.method) return undefined;
  const path = splitAbsolute(request.url)?.rest.split(/[?#]/, 1)[0];
  return path !== undefined && outer.path.endsWith(path) && (path !== '/' || outer.path === '/') ? outer : undefined;
}

/**
 * The exchange of a request, and whether the caller has to show it the response. `@hono/node-server` passes Node's own
 * request and response in `environment`. They tell more, and the `Response` can then be left alone.
 */
export function webExchange(
  request: Request,
  environment: unknown,
  settings: ServerSettings,
): { exchange: ServerExchange | undefined; own?: WebExchange } {
  const { incoming, outgoing } = (environment ?? {}) as { incoming?: NodeRequest; outgoing?: NodeResponse };
  if (typeof incoming?.emit === 'function' && typeof outgoing?.emit === 'function') {
    return { exchange: nodeExchange(incoming, outgoing, settings) };
  }
  const known = (request as Marked<ServerExchange>)[EXCHANGE] ?? enclosingExchange(request);
  // A `Request` without a body can be handled any number of times.
  if (known !== undefined && !known.ended) {
    if (known.settings.isForAllServers && settings.optionsOf !== undefined) reportUnusedOptions(settings.optionsOf);
    return { exchange: known };
  }
  if (!isObserving(settings)) return { exchange: undefined };
  const own = new WebExchange(request, settings);
  return { exchange: own, own };
}
