// Answers whose status alone would mislead, and failures to connect, for every back end that they can come from.
import assert from 'node:assert/strict';
import dns from 'node:dns';
import { once } from 'node:events';
import { createServer, type OutgoingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { beforeEach, type TestContext, test } from 'node:test';
import { meters } from 'otel-observation';
import { AtlasExporter } from 'otel-observation/atlas';
import { GraphiteExporter } from 'otel-observation/graphite';
import { InfluxExporter } from 'otel-observation/influx';
import type { SetupOptions } from 'otel-observation/node';
import { PushgatewayExporter } from 'otel-observation/pushgateway';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { freePort } from '../../support/prometheus';
import { start } from '../../support/telemetry';
import { removeAllMeters } from '../flat/contract';
import { HOST, httpListener } from '../flat/listeners';

beforeEach(removeAllMeters);

type Reply = [status: number, headers?: OutgoingHttpHeaders, body?: string];

const PLAIN = { compression: 'none', maxRetries: 0 } as const;
const BACK_ENDS = {
  'OTLP in protobuf': (url) => ({ otlp: { url } }),
  'OTLP in JSON': (url) => ({ otlp: { url, protocol: 'http/json' } }),
  Atlas: (url) => ({ metricExporters: [new AtlasExporter({ url, ...PLAIN })] }),
  InfluxDB: (url) => ({ metricExporters: [new InfluxExporter({ url, database: 'shop', ...PLAIN })] }),
  Wavefront: (url) => ({ metricExporters: [new WavefrontExporter({ url, ...PLAIN })] }),
  Pushgateway: (url) => ({ metricExporters: [new PushgatewayExporter({ url, job: 'shop' })] }),
} satisfies Record<string, (url: string) => SetupOptions>;

async function serving(t: TestContext, reply: (body: Buffer) => Reply): Promise<string> {
  const server = createServer(async (request, response) => {
    const [status, headers, body] = reply(await buffer(request));
    response.writeHead(status, headers).end(body);
  });
  await once(server.listen(0, HOST), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://${HOST}:${(server.address() as AddressInfo).port}`;
}

/** The warnings of one export of this many series, which fails if and only if there are any. */
async function warningsOf(t: TestContext, options: SetupOptions, series = 1): Promise<string> {
  const telemetry = await start(t, options);
  for (let id = 0; id < series; id++) meters.counter('orders', { tags: { id: `n${id}n` } }).increment();
  const { ok } = await telemetry.flush({ timeoutMillis: 60_000 });
  const text = telemetry.warnings.map(({ message }) => message).join('\n');
  assert.equal(ok, text === '', text);
  await telemetry.shutdown({ timeoutMillis: 20 });
  return text;
}

for (const [name, optionsFor] of Object.entries(BACK_ENDS)) {
  test(`${name}: 200 with an HTML page is a failure, and 200 with a word that is labelled HTML is not`, async (t) => {
    let reply: Reply = [200];
    const url = await serving(t, () => reply);
    for (const headers of [{ 'content-type': 'text/html; charset=utf-8' }, {}]) {
      reply = [200, headers, '\n<!DOCTYPE html><title>Sign in</title>'];
      assert.match(await warningsOf(t, optionsFor(url)), /answered 200 with an HTML page; .*check its port and path/);
    }
    reply = [200, { 'content-type': 'text/html' }, 'OK'];
    assert.equal(await warningsOf(t, optionsFor(url)), '');
  });

  test(`${name}: a redirect is not followed, and its target is named without its secrets`, async (t) => {
    const other = await httpListener(t);
    const location = `${other.url.replace('//', '//me:hunter2@')}/new;session=hunter2?state=hunter2`;
    for (const status of [302, 308]) {
      const text = await warningsOf(t, optionsFor(await serving(t, () => [status, { location }])));
      assert.ok(text.includes(`to ${other.url}/new, so correct the URL: it answered ${status}`), text);
    }
    assert.deepEqual(other.requests, []);
  });

  test(`${name}: a server that expects TLS is told from one that cannot read the data`, async (t) => {
    const url = await serving(t, () => [400, {}, 'Client sent an HTTP request to an HTTPS server.\n']);
    assert.match(await warningsOf(t, optionsFor(url)), /answered 400; it expects TLS, so begin the URL with https:/);
  });

  // A push to the gateway replaces the one before, so it cannot be split.
  if (name === 'Pushgateway') continue;
  test(`${name}: 400 for a body that is too large splits it, and 400 for one large value does not`, async (t) => {
    const taken: Buffer[] = [];
    const url = await serving(t, (body) => {
      if (body.length > 5000) return [400, {}, '{"code":3,"message":"http: request body too large"}'];
      taken.push(body);
      return [200];
    });
    assert.equal(await warningsOf(t, optionsFor(url), 300), '');
    assert.equal(new Set(String(Buffer.concat(taken)).match(/n\d+n/g)).size, 300);
    let requests = 0;
    const picky = await serving(t, () => [400, {}, `{"message":"value too large in request ${++requests}"}`]);
    assert.match(await warningsOf(t, optionsFor(picky), 300), /answered 400/);
    assert.ok(requests <= 2, `${requests}`);
  });
}

test('a closed port is named, with the fix, when the host has two addresses', async (t) => {
  const port = await freePort();
  const addresses = [
    { address: '::1', family: 6 },
    { address: HOST, family: 4 },
  ];
  t.mock.method(dns, 'lookup', (_host: string, _options: object, done: (error: null, all: object[]) => void) =>
    setImmediate(done, null, addresses),
  );
  const url = `http://localhost:${port}`;
  for (const options of [
    { otlp: { url, timeoutMillis: 700 } },
    { otlp: { url, protocol: 'grpc', timeoutMillis: 700 } } as const,
    BACK_ENDS.InfluxDB(url),
    { metricExporters: [new GraphiteExporter({ host: 'localhost', port, maxRetries: 0 })] },
  ]) {
    assert.match(await warningsOf(t, options), /connect ECONNREFUSED \S+; nothing listens there, so check the host/);
  }
});

test('https to a server without TLS is named in plain words', async (t) => {
  const url = (await serving(t, () => [200])).replace('http', 'https');
  const text = await warningsOf(t, BACK_ENDS.Atlas(url));
  assert.match(text, /it answered without TLS; begin the URL with http:/);
  assert.doesNotMatch(text, /SSL routines/);
});

test('InfluxDB is told to create its database with the retention policy', async (t) => {
  const server = await httpListener(t);
  server.answer = ({ url }) => [url.startsWith('/write') && server.received.length === 0 ? 404 : 200];
  const exporter = () => new InfluxExporter({ url: server.url, database: 'shop', retentionPolicy: 'a "week"' });
  assert.equal(await warningsOf(t, { metricExporters: [exporter()] }), '');
  assert.equal(
    new URLSearchParams(String(server.received[0])).get('q'),
    'CREATE DATABASE "shop" WITH NAME "a \\"week\\""',
  );
  server.answer = () => [500, '{"error":"retention policy not found: a week"}'];
  assert.match(await warningsOf(t, { metricExporters: [exporter()] }), /answered 500; .*no such retention policy/);
});
