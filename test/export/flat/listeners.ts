// Servers on loopback that only keep what they get. Each can be stopped, and started again on the same port.
import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer, type IncomingHttpHeaders } from 'node:http';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';

export const HOST = '127.0.0.1';

export interface Listener {
  readonly port: number;
  /** Each datagram, connection or request that it took. */
  readonly received: Buffer[];
  /** Makes a TCP or HTTP server accept connections, and then do nothing. */
  hangs?: boolean;
  start(): Promise<void>;
  stop(): Promise<void>;
}

/** Repeats `check` until it no longer throws. */
export async function until(check: () => unknown): Promise<void> {
  for (const deadline = Date.now() + 20_000; ; await sleep(20)) {
    try {
      return void (await check());
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export async function udpListener(t: TestContext): Promise<Listener> {
  let socket: UdpSocket | undefined;
  const listener = {
    port: 0,
    received: [] as Buffer[],
    async start() {
      socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 }, (packet) => listener.received.push(packet));
      await once(socket.bind(listener.port, HOST), 'listening');
      listener.port = socket.address().port;
    },
    async stop() {
      const open = socket;
      socket = undefined;
      if (open) await once(open.close(), 'close');
    },
  };
  await listener.start();
  t.after(listener.stop);
  return listener;
}

async function listening<More>(t: TestContext, server: Server, more: More, path?: string): Promise<Listener & More> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  const listener = {
    ...more,
    port: 0,
    received: [],
    async start() {
      await once(server.listen(path ? { path } : { host: HOST, port: listener.port }), 'listening');
      listener.port = (server.address() as AddressInfo).port;
    },
    async stop() {
      for (const socket of sockets) socket.destroy();
      if (server.listening) await once(server.close(), 'close');
    },
  };
  await listener.start();
  t.after(listener.stop);
  return listener;
}

/** On TCP, or on a Unix socket if `path` is given. */
export async function streamListener(t: TestContext, path?: string): Promise<Listener> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const chunks: Buffer[] = [];
    if (listener.hangs) return;
    socket.on('data', (chunk) => chunks.push(chunk));
    socket.on('end', () => {
      listener.received.push(Buffer.concat(chunks));
      socket.end();
    });
  });
  const listener: Listener = await listening(t, server, {}, path);
  return listener;
}

export interface Request {
  url: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface HttpListener extends Listener {
  readonly url: string;
  readonly requests: Request[];
  /** Only what is answered with 2xx counts as received. */
  answer(request: Request): [status: number, body?: string] | Promise<[status: number, body?: string]>;
}

export async function httpListener(t: TestContext): Promise<HttpListener> {
  const server = createHttpServer(async (incoming, response) => {
    if (listener.hangs) return;
    const { url = '', headers } = incoming;
    const sent = await buffer(incoming).catch(() => undefined);
    if (sent === undefined) return;
    const request = { url, headers, body: headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent };
    listener.requests.push(request);
    const [status, body] = await listener.answer(request);
    if (status < 300) listener.received.push(request.body);
    response.writeHead(status).end(body);
  });
  const more: Omit<HttpListener, keyof Listener> = { url: '', requests: [], answer: () => [200] };
  const listener: HttpListener = await listening(t, server, more);
  return Object.assign(listener, { url: `http://${HOST}:${listener.port}` });
}
