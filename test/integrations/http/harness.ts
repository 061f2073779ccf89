import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import type { AddressInfo, Server, Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { InMemorySpanExporter, type ReadableSpan, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { meters } from 'otel-observation';
import type { SetupOptions } from 'otel-observation/node';
import { scraped, start } from '../../support/telemetry';

export const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
export const CALLER_ID = 'b7ad6b7169203331';
export const TRACEPARENT = `00-${TRACE_ID}-${CALLER_ID}-01`;
export const SERVER_COUNT = 'http_server_request_duration_seconds_count';
export const CLIENT_COUNT = 'http_client_request_duration_seconds_count';

const METERS = ['server', 'client'].flatMap((side) =>
  ['request.duration', 'active_requests', 'requests', 'requests.active'].map((name) => `http.${side}.${name}`),
);

export async function until(condition: () => unknown, what: string): Promise<void> {
  for (const deadline = Date.now() + 20_000; !(await condition()); await sleep(2)) {
    assert.ok(Date.now() < deadline, `gave up waiting for ${what}`);
  }
}

/** A set-up for one test, which starts with no HTTP series. */
export async function record(t: TestContext, options: SetupOptions = {}) {
  for (const name of METERS) for (const meter of meters.findAll(name)) meters.remove(meter);
  const exporter = new InMemorySpanExporter();
  const telemetry = await start(t, { spanProcessors: [new SimpleSpanProcessor(exporter)], ...options });
  /** Waits for this many spans, and fails if there are more. */
  const spans = async (count: number): Promise<ReadableSpan[]> => {
    await until(() => exporter.getFinishedSpans().length >= count, `${count} spans`);
    const finished = [...exporter.getFinishedSpans()];
    assert.equal(finished.length, count, finished.map(({ name }) => name).join());
    return finished;
  };
  return {
    telemetry,
    spans,
    span: async () => (await spans(1))[0] as ReadableSpan,
    /** The one span that has ended since the last call. */
    async nextSpan(): Promise<ReadableSpan> {
      const [span] = await spans(1);
      exporter.reset();
      return span as ReadableSpan;
    },
    scrape: () => scraped(telemetry),
  };
}

export function gate<Value = void>() {
  let open: (value: Value) => void = () => {};
  const opened = new Promise<Value>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** A key that both ends know spares the tests a certificate. */
const KEY = Buffer.alloc(32, 7);
const PSK = { ciphers: 'PSK+HIGH', maxVersion: 'TLSv1.2' } as const;
export const TLS_SERVER = { ...PSK, pskCallback: () => KEY };
export const TLS_CLIENT = {
  ...PSK,
  pskCallback: () => ({ psk: KEY, identity: 'test' }),
  checkServerIdentity: () => undefined,
};

/** Listens on loopback until the test ends, and gives the port. */
export async function listen(t: TestContext, server: Server): Promise<number> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

export type Protocol = 'http' | 'https' | 'http2';

export interface SendOptions {
  method?: string;
  headers?: Record<string, string>;
  /** Sent once it has resolved, after the headers. */
  body?: Promise<string>;
}

export interface Sent {
  readonly firstChunk: Promise<unknown>;
  readonly reply: Promise<{ status: number | undefined; text: string }>;
  abort(): void;
}

/** A client that sends all its requests, one after the other, over one connection. */
export function clientOf(t: TestContext, port: number, protocol: Protocol = 'http') {
  const pooling = { keepAlive: true, maxSockets: 1 };
  const agent = protocol === 'https' ? new https.Agent({ ...pooling, ...TLS_CLIENT }) : new http.Agent(pooling);
  const session = protocol === 'http2' ? http2.connect(`http://127.0.0.1:${port}`).on('error', () => {}) : undefined;
  t.after(() => (session ?? agent).destroy());
  const open = (path: string, { method = 'GET', headers = {}, body }: SendOptions = {}): Sent => {
    const first = gate();
    const request =
      session?.request({ ':path': path, ':method': method, ...headers }, { endStream: false }) ??
      (protocol === 'https' ? https : http).request({ host: '127.0.0.1', port, path, method, headers, agent });
    const reply: Sent['reply'] = new Promise((resolve, reject) => {
      request.on('error', reject).on('response', async (response) => {
        let text = '';
        try {
          for await (const chunk of (session ? request : response) as Readable) {
            text += chunk;
            first.open();
          }
          resolve({ status: session ? response[':status'] : response.statusCode, text });
        } catch (error) {
          reject(error);
        }
      });
    });
    reply.catch(() => {});
    if (body === undefined) request.end();
    else {
      if ('flushHeaders' in request) request.flushHeaders();
      body.then((text) => request.end(text));
    }
    const abort = () => ('close' in request ? request.close(http2.constants.NGHTTP2_CANCEL) : request.destroy());
    return { firstChunk: first.opened, reply, abort };
  };
  return { port, open, send: (path: string, options?: SendOptions) => open(path, options).reply };
}
