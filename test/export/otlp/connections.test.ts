// A wrong port or scheme, a connection that has died in silence, and refusals that look alike.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer as createHttp2Server } from 'node:http2';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { type TestContext, test } from 'node:test';
import { Metadata, status } from '@grpc/grpc-js';
import { observe } from 'otel-observation';
import type { OtlpOptions } from 'otel-observation/node';
import { Writer } from 'protobufjs';
import { startGrpcReceiver } from '../../support/otlp-grpc';
import { receiver, setVariables, start } from '../../support/telemetry';
import { HOST, until } from '../flat/listeners';
import { DELIVERED, exporting } from './support';

async function urlOf(t: TestContext, server: Server): Promise<string> {
  const sockets: Socket[] = [];
  await once(server.on('connection', (socket) => sockets.push(socket)).listen(0, HOST), 'listening');
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `http://${HOST}:${(server.address() as AddressInfo).port}`;
}

async function grpcReceiver(t: TestContext) {
  const collector = await startGrpcReceiver();
  t.after(() => collector.close());
  return collector;
}

async function assertFailure(t: TestContext, otlp: OtlpOptions, expected: RegExp): Promise<void> {
  const telemetry = await start(t, { otlp: { ...otlp, metrics: false } });
  await until(async () => {
    observe('lost', () => {});
    assert.match(String((await telemetry.flush({ timeoutMillis: 100 })).failures), expected);
  });
}

test('HTTP to a gRPC port names the port and the protocol', async (t) =>
  assertFailure(t, { url: (await grpcReceiver(t)).url }, /not HTTP\/1\.1; .*4318.*otlp\.protocol to 'grpc'/));

test('gRPC to an HTTP port names the port and the protocol', async (t) =>
  assertFailure(t, { url: (await receiver(t)).url, protocol: 'grpc' }, /not HTTP\/2; .*4317.*'http\/protobuf'/));

test('a gRPC endpoint without a scheme, at a server without TLS, names both fixes', async (t) => {
  setVariables(t, { OTEL_EXPORTER_OTLP_ENDPOINT: new URL((await grpcReceiver(t)).url).host });
  await assertFailure(t, { protocol: 'grpc' }, /without TLS; .*http:\/\/, or set OTEL_EXPORTER_OTLP_INSECURE=true$/);
});

for (const [code, headers, expected] of [
  [200, { 'content-type': 'text/html' }, /dropped 1 .*200 with an HTML page/],
  [308, { location: 'https://new.example/' }, /dropped 1 .*redirects to https:\/\/new\.example\/.*308/],
  [415, {}, /dropped 1 .*415; that is not gRPC/],
] as const) {
  test(`a web server's ${code} to a gRPC call is explained`, async (t) => {
    const server = createHttp2Server((_request, response) => response.writeHead(code, headers).end('<html></html>'));
    await assertFailure(t, { url: await urlOf(t, server), protocol: 'grpc' }, expected);
  });
}

for (const protocol of ['http/protobuf', 'grpc'] as const) {
  test(`after a freeze, a connection that was dropped in silence is not used, over ${protocol}`, async (t) => {
    const collector = await (protocol === 'grpc' ? grpcReceiver(t) : receiver(t));
    const clients: Socket[] = [];
    const swallowed: Buffer[] = [];
    const relay = createServer((client) => {
      const upstream = connect(Number(new URL(collector.url).port), HOST);
      t.after(() => upstream.destroy());
      clients.push(client);
      client
        .on('error', () => {})
        .pipe(upstream)
        .on('error', () => {})
        .pipe(client);
    });
    const otlp = { url: await urlOf(t, relay), protocol, metrics: false, timeoutMillis: 600_000 };
    const telemetry = await start(t, { otlp, flushTimeoutMillis: 30_000 });
    t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
    for (let call = 0; call < 3; call++) {
      observe('call', () => {});
      assert.deepEqual(await telemetry.flush(), DELIVERED);
      clients
        .at(-1)
        ?.unpipe()
        .on('data', (bytes) => swallowed.push(bytes))
        .resume();
      t.mock.timers.tick(60_000);
    }
    assert.deepEqual([collector.spans.length, clients.length], [3, 3]);
    assert.ok(!Buffer.concat(swallowed).includes('call'), 'A request went into a dead connection.');
  });
}

test('RetryInfo wins over words about a size, and a quota is not taken for a size', async (t) => {
  const { collector, telemetry } = await exporting(t, { protocol: 'grpc', metrics: false });
  const retryInfo = Writer.create().uint32(0x1a).fork().uint32(0x0a).string('type.googleapis.com/google.rpc.RetryInfo');
  const metadata = new Metadata();
  metadata.set('grpc-status-details-bin', Buffer.from(retryInfo.ldelim().finish()));
  const code = status.RESOURCE_EXHAUSTED;
  const details = 'buffered message exceeds the maximum queue size';
  collector.reply = () => (collector.requests.length === 1 ? { error: { code, details, metadata } } : {});
  const record = () => Array.from({ length: 10 }, () => observe('throttled', () => {}));
  record();
  assert.deepEqual([await telemetry.flush(), collector.requests.length, collector.spans.length], [DELIVERED, 2, 10]);
  collector.reply = () => ({ error: { code, details: 'the rate exceeds the maximum' } });
  record();
  assert.match(String((await telemetry.flush()).failures), /dropped 10 .*exceeds the maximum; it is at a limit/);
  assert.equal(collector.requests.length, 3);
});

test("a 429 that passes on the next server's limit on size splits the request", async (t) => {
  const { collector, telemetry } = await exporting(t, { protocol: 'http/json', metrics: false });
  collector.answer = ({ bytes }, response) => {
    if (bytes <= 10_000) return 200;
    const message = `grpc: received message larger than max (${bytes} vs. 10000)`;
    response.writeHead(429, { 'content-type': 'application/json' }).end(JSON.stringify({ code: 8, message }));
    return 429;
  };
  for (let index = 0; index < 200; index++) observe('forwarded', () => {});
  assert.deepEqual([await telemetry.flush(), collector.spans.length], [DELIVERED, 200]);
});
