import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Readable } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { sharedMap } from '../../../integration';
import { headerText, protocolVersionOf } from '../exchange';
import { isObserving, type ServerSettings } from '../settings';
import { EXCHANGE, type Marked, ServerExchange } from './server-exchange';

/** For a server that `observeServers` watches, the settings of an adapter that has turned up inside its listener. */
export const adoptedSettings: WeakMap<object, ServerSettings> = sharedMap('otel-observation.http.adopted.v1');

export type NodeRequest = IncomingMessage | Http2ServerRequest;
export type NodeResponse = ServerResponse | Http2ServerResponse;

type Emit = (this: EventEmitter, ...args: unknown[]) => boolean;
type Emitter = EventEmitter & Required<Marked<NodeExchange>>;

/** Pipelined requests that wait for their connection. Node tells their responses nothing when it closes. */
const waiting = new WeakMap<object, Set<NodeExchange>>();

/**
 * A request of `node:http`, `https` or `http2`. Its events come from the connection, outside the handler's context, so
 * the `emit` of this one request and response is replaced. That also shows their end without adding a listener.
 */
class NodeExchange extends ServerExchange {
  readonly request: NodeRequest;
  readonly response: NodeResponse;
  /** Node takes it off the request when the application stops reading the body. */
  private readonly socket: Partial<TLSSocket> | undefined;
  private readonly stream: Http2ServerRequest['stream'] | undefined;
  /** What earlier responses have written to the connection. */
  private readonly bytesBefore: number | undefined;
  private readonly requestEmit: Emit;
  private readonly responseEmit: Emit;
  /** The stream that was last piped into the response. */
  private source: Readable | undefined = undefined;

  constructor(request: NodeRequest, response: NodeResponse, settings: ServerSettings) {
    super(settings, request.method ?? '');
    const { headers } = request;
    const socket = (request.socket ?? undefined) as TLSSocket | undefined;
    this.request = request;
    this.response = response;
    this.socket = socket;
    this.stream = request.httpVersionMajor === 2 ? (request as Http2ServerRequest).stream : undefined;
    this.bytesBefore = this.stream === undefined ? socket?.bytesWritten : undefined;
    this.protocolVersion = protocolVersionOf(request.httpVersion);
    this.peerAddress = socket?.remoteAddress;
    this.peerPort = socket?.remotePort;
    this.requestEmit = request.emit as Emit;
    this.responseEmit = response.emit as Emit;
    (request as unknown as Emitter)[EXCHANGE] = this;
    (response as unknown as Emitter)[EXCHANGE] = this;
    request.emit = emitOnRequest;
    response.emit = emitOnResponse;
    const authority = this.stream === undefined ? headers.host : (request as Http2ServerRequest).authority;
    this.start(request.url ?? '', authority, socket?.encrypted === true, headers, false);
    if (this.isGone()) this.close(false);
    else if (response.socket === null && socket !== undefined) this.waitFor(socket);
    // Over HTTP/2, the response to a HEAD tells of its end only if `end` is called, which a pipeline does not get to.
    if (this.method === 'HEAD') this.stream?.once('close', () => this.close(response.headersSent));
  }

  header(name: string): string | undefined {
    const value = this.request.headers[name];
    return typeof value === 'string' ? value : headerText(value);
  }

  responseHeader(name: string): string | undefined {
    return headerText(this.response.getHeader(name)) ?? writtenHeader(this.response, name);
  }

  /** What is thrown once the client has gone is an effect of that, and not the cause of the failure. */
  override threw(thrown: unknown): void {
    if (!this.isGone()) super.threw(thrown);
  }

  onRequestEvent(args: unknown[]): boolean {
    const event = args[0] as string;
    // Before the listeners, which may yet write a status that nobody will get.
    if ((event === 'aborted' || event === 'close') && !this.ended && this.isGone()) {
      this.noteFailedSource();
      this.close(false);
    }
    // Once the response is complete, Node waits for the end of the request itself.
    return this.deliver(this.request, this.requestEmit, args, event === 'end' && this.ended && !this.stream ? 1 : 0);
  }

  /** Ends after the application's own listeners, so that they can still add tags. */
  onResponseEvent(args: unknown[]): boolean {
    const event = args[0] as string;
    if (event === 'pipe') this.source = args[1] as Readable;
    if (this.ended || (event !== 'finish' && event !== 'close')) {
      return this.deliver(this.response, this.responseEmit, args, 0);
    }
    // Before the listeners, which destroy the source if the client has gone.
    const isBroken = this.noteFailedSource() && this.response.statusCode < 400;
    // Node emits `finish` for a write that failed, too.
    const complete = event === 'finish' && !isBroken && !this.isGone();
    try {
      return this.deliver(this.response, this.responseEmit, args, event === 'finish' && !this.stream ? 1 : 0);
    } finally {
      this.close(complete);
    }
  }

  /** Enters the scope only if there are more listeners than Node's own. */
  private deliver(emitter: EventEmitter, emit: Emit, args: unknown[], nodesOwn: number): boolean {
    if (emitter.listenerCount?.(args[0] as string) <= nodesOwn) return emit.apply(emitter, args);
    return this.observation.run(() => emit.apply(emitter, args));
  }

  /** When a body fails half way, `pipe` tells the response nothing, and frameworks end or destroy it without the error. */
  private noteFailedSource(): boolean {
    const { source } = this;
    if (!source?.errored || source.readableEnded || !source.readableDidRead) return false;
    this.error ??= source.errored;
    return true;
  }

  private isGone(): boolean {
    const { stream, socket } = this;
    if (stream !== undefined) return stream.aborted || Boolean(stream.rstCode);
    return socket !== undefined && (socket.destroyed === true || Boolean(socket.errored));
  }

  /** A client that has all of `Content-Length` may hang up before a piped file has ended the response. */
  private wasSentWhole(): boolean {
    const { socket, bytesBefore } = this;
    // Only a connection that was closed in good order has handed over all that was written to it.
    if (bytesBefore === undefined || socket?.writableFinished !== true || socket.errored) return false;
    const head = (this.response as { _header?: string | null })._header;
    const length = Number(this.responseHeader('content-length'));
    return typeof head === 'string' && socket.bytesWritten === bytesBefore + head.length + length;
  }

  private close(complete: boolean): void {
    const { response } = this;
    if (complete || this.wasSentWhole()) return void this.end(response.statusCode, true);
    // A response that never had the connection has sent nothing, and any error on it is Node's word for the abort.
    if (this.stream === undefined && response.socket === null) return void this.end(undefined, false);
    this.error ??= (response as ServerResponse).errored ?? undefined;
    this.end(response.headersSent ? response.statusCode : undefined, false);
  }

  private waitFor(socket: EventEmitter): void {
    const queue = waiting.get(socket) ?? new Set();
    if (!waiting.has(socket)) {
      waiting.set(socket, queue);
      socket.once('close', () => {
        for (const exchange of queue) exchange.close(false);
      });
    }
    queue.add(this);
    this.response.once('socket', () => queue.delete(this));
  }
}

function emitOnRequest(this: Emitter, ...args: unknown[]): boolean {
  return this[EXCHANGE].onRequestEvent(args);
}

function emitOnResponse(this: Emitter, ...args: unknown[]): boolean {
  return this[EXCHANGE].onResponseEvent(args);
}

/** Headers that were only given to `writeHead` are kept nowhere but in the text that was sent. */
function writtenHeader(response: NodeResponse, name: string): string | undefined {
  const lines = String((response as { _header?: unknown })._header).split('\r\n');
  const found = lines.filter((line) => line.slice(0, name.length + 1).toLowerCase() === `${name}:`);
  return found.length === 0 ? undefined : found.map((line) => line.slice(name.length + 1).trim()).join(', ');
}

/** The exchange of a request, started now unless it has one. `undefined` while nothing is being observed. */
export function nodeExchange(
  request: NodeRequest,
  response: NodeResponse,
  settings: ServerSettings,
): NodeExchange | undefined {
  const known = (request as Marked<NodeExchange>)[EXCHANGE] ?? (response as Marked<NodeExchange>)[EXCHANGE];
  if (known?.settings.isForAllServers && settings.optionsOf !== undefined) {
    const server = (request.socket as { server?: object } | undefined)?.server;
    if (server) adoptedSettings.set(server, { ...settings, hasSpan: known.settings.hasSpan });
  }
  if (known !== undefined || !isObserving(settings)) return known;
  // WebSocket plugins route an upgrade with a response that never ends. It would count as hours long, and aborted.
  if ((request as { upgrade?: unknown }).upgrade === true) return undefined;
  return new NodeExchange(request, response, settings);
}

export function exchangeOf(request: unknown): ServerExchange | undefined {
  return (request as Marked<ServerExchange> | undefined)?.[EXCHANGE];
}
