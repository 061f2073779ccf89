import type { Agent, ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import type { Socket } from 'node:net';
import type { RequestSignal } from '../transport';
import { routeTo, tunnel, viaProxy } from './proxy';
import type { ConnectionOptions, HttpClient, HttpRequest, HttpResponse } from './request';

/** Less than the five seconds after which many servers close an idle connection. */
const IDLE_MILLIS = 4000;

/**
 * Whether a connection that was last used at this wall time may have been dropped without a word. A timer cannot tell:
 * when a frozen process wakes, it may send before its timers run.
 */
export function isStale(usedAt: number): boolean {
  return Math.abs(Date.now() - usedAt) > IDLE_MILLIS;
}

/** Compresses on the thread pool, so the event loop goes on. */
export function gzip(body: Uint8Array): Promise<Uint8Array> {
  const zlib = require('node:zlib') as typeof import('node:zlib');
  return new Promise((resolve, reject) => zlib.gzip(body, (error, bytes) => (error ? reject(error) : resolve(bytes))));
}

function read(response: IncomingMessage, most: HttpRequest['bodyLimits']): Promise<HttpResponse> {
  const { statusCode: status = 0, headers } = response;
  const chunks: Buffer[] = [];
  let size = 0;
  return new Promise((resolve) => {
    const timer = setTimeout(() => response.destroy(), most.millis).unref();
    const finish = (): void => {
      clearTimeout(timer);
      const { 'content-type': contentType = '', 'retry-after': retryAfter = '', location = '' } = headers;
      resolve({ status, contentType, retryAfter, location, body: Buffer.concat(chunks) });
    };
    response.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      size += chunk.length;
      if (size > most.bytes) response.destroy();
    });
    response.on('error', finish).on('end', finish).on('close', finish);
  });
}

/** Node's public counts lag a turn behind for TLS, so this asks the queue of the TCP handle itself. */
function hasUnwritten(socket: Socket): boolean {
  const handle = Reflect.get(socket, '_handle');
  return (handle?._parent ?? handle)?.writeQueueSize > 0;
}

function answerTo(request: ClientRequest, given: HttpRequest): Promise<HttpResponse> {
  const { url, body, bodyLimits } = given;
  const signal: RequestSignal = given.signal;
  return new Promise((resolve, reject) => {
    let hasAnswer = false;
    request
      .on('socket', (socket: Socket) => {
        const onConnect = (): void => {
          given.onConnect();
          signal.hasLeft = () => !hasUnwritten(socket);
        };
        socket.unref?.();
        if (!socket.connecting) onConnect();
        else socket.once(url.protocol === 'https:' ? 'secureConnect' : 'connect', onConnect);
      })
      .on('response', (response) => {
        hasAnswer = true;
        // A server may answer 413 without reading the rest, which would then hold the connection.
        resolve(read(response, bodyLimits).finally(() => request.writableFinished || request.destroy()));
      })
      .on('error', (error) => hasAnswer || reject(error))
      // After an answer such as 101, Node closes the connection and reports nothing.
      .on('close', () => hasAnswer || reject(new Error('the connection closed without an answer')))
      .end(body);
  });
}

/** For requests to one server. Its sockets never keep the process alive, so a back end that hangs cannot delay the exit. */
export function nodeClient({ tls, proxy: givenProxy, keepAlive = false }: ConnectionOptions): HttpClient {
  let route: ReturnType<typeof routeTo> | undefined;
  let agent: Agent | undefined;
  let usedAt = 0;
  return {
    async send(request) {
      const { method, url, signal } = request;
      route ??= routeTo(url, givenProxy);
      const { proxy, host, port, module } = route;
      const headers = { host: url.host, ...request.headers, 'content-length': String(request.body.length) };
      const path = url.pathname + url.search;
      const common: RequestOptions = { method, host, port, path, headers, signal };
      if (proxy !== undefined && url.protocol === 'https:') {
        const socket = await tunnel(url, proxy, tls as never, signal);
        return answerTo(module.request({ ...common, createConnection: () => socket }), request);
      }
      agent ??= new module.Agent({ keepAlive, timeout: IDLE_MILLIS, ...(proxy ? {} : (tls as object)) });
      if (isStale(usedAt)) for (const socket of Object.values(agent.freeSockets ?? {}).flat()) socket?.destroy();
      usedAt = Date.now();
      const through = proxy && { ...viaProxy(proxy, headers), path: url.origin + path };
      return answerTo(module.request({ ...common, ...through, agent }), request);
    },
    gzip,
    close: () => agent?.destroy(),
  };
}
