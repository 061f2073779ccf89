import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect as connectHttp2, createServer as createHttp2Server } from 'node:http2';
import { type AddressInfo, connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import express from 'express';
import express4 from 'express4';
import { Hono } from 'hono';
import { actuator } from 'otel-observation/actuator';
import { observeExpress } from 'otel-observation/http';
import { runModule } from '../support/process';
import { scraped, start } from '../support/telemetry';
import { answerOf, manage, serve, write } from './harness';

const echo = {
  expose: '*',
  authorize: () => true,
  endpoints: { echo: { write: (call: { body: unknown }) => call.body } },
} as const;

for (const [version, createApp] of Object.entries({ 5: express, 4: express4 })) {
  for (const [mount, base] of Object.entries({ '/': '/actuator', '/actuator': '/actuator', '/ops': '/ops/actuator' })) {
    test(`in Express ${version} at ${mount}, it serves ${base} and leaves the rest to the application`, async (t) => {
      const { listener } = await manage(t);
      const app = createApp().use(mount, listener);
      const origin = await serve(
        t,
        app.use((_request, response) => response.end('application')),
      );
      assert.equal((await answerOf(fetch(origin + base))).json._links.health.href, `${origin}${base}/health`);
      assert.deepEqual((await answerOf(fetch(`${origin}${base}/health`))).json, { status: 'UP' });
      assert.equal((await answerOf(fetch(`${origin}${base}/metrics`))).status, 404);
      for (const path of ['/', `${base}s`]) assert.equal((await answerOf(fetch(origin + path))).text, 'application');
    });
  }

  test(`in Express ${version}, a body that a parser has read is used, within the same limit`, async (t) => {
    const { listener } = await manage(t, { ...echo, authorize: (_request, incoming) => 'user' in (incoming ?? {}) });
    const app = createApp().use(createApp.json());
    app.use((request, response, next) => listener(Object.assign(request, { user: 'ops' }), response, next));
    const url = `${await serve(t, app)}/actuator/echo`;
    assert.deepEqual((await answerOf(fetch(url, write({ a: 1 })))).json, { a: 1 });
    const body = new Blob([JSON.stringify({ a: 'x'.repeat(20_000) })]).stream();
    assert.equal((await answerOf(fetch(url, { ...write({}), body, duplex: 'half' } as RequestInit))).status, 413);
  });
}

test('in an observed server, its requests have route templates', async (t) => {
  const { listener, telemetry } = await manage(t, { expose: ['metrics'] });
  const app = express();
  observeExpress(app);
  const origin = await serve(t, app.use(listener));
  for (const path of ['health', 'metrics/a', 'metrics/b']) await answerOf(fetch(`${origin}/actuator/${path}`));
  const scrape = await scraped(telemetry);
  const count = (route: string) => scrape.sum('http_server_request_duration_seconds_count', { http_route: route });
  assert.deepEqual([count('/actuator/health'), count('/actuator/metrics/*')], [1, 2]);
});

test('a route of the application that asks the actuator keeps its own template', async (t) => {
  const { get, telemetry } = await manage(t);
  const app = observeExpress(express());
  app.get('/status', async (_request: unknown, response: ServerResponse) => response.end((await get('/health')).text));
  await answerOf(fetch(`${await serve(t, app)}/status`));
  const scrape = await scraped(telemetry);
  assert.equal(scrape.sum('http_server_request_duration_seconds_count', { http_route: '/status' }), 1);
});

test('a write whose body a framework has taken fails, and does not pass for an empty one', async (t) => {
  const { listener, telemetry } = await manage(t, echo);
  const origin = await serve(t, (request, response) => void text(request).then(() => listener(request, response)));
  assert.equal((await answerOf(fetch(`${origin}/actuator/echo`, { ...write({}), body: '' }))).status, 204);
  assert.equal((await answerOf(fetch(`${origin}/actuator/echo`, write({ a: 1 })))).status, 500);
  assert.match(telemetry.warnings[0]?.message ?? '', /before the body parser/);
});

test('listen takes a host', async (t) => {
  const { url, port } = await actuator(await start(t)).listen({ host: '127.0.0.2' });
  assert.equal(url, `http://127.0.0.2:${port}/actuator`);
  assert.equal((await answerOf(fetch(`${url}/health`))).status, 200);
});

test('the base path can be another, or the root', async (t) => {
  const telemetry = await start(t);
  const { url } = await actuator(telemetry, { basePath: '/internal/manage/' }).listen(0);
  assert.match(url, /^http:\/\/127\.0\.0\.1:\d+\/internal\/manage$/);
  assert.equal((await answerOf(fetch(`${url}/health/`))).status, 200);
  assert.equal((await answerOf(fetch(new URL('/actuator/health', url)))).status, 404);

  const app = express().use(actuator(telemetry, { basePath: '/' }).listener);
  const origin = await serve(
    t,
    app.use((_request, response) => response.end('application')),
  );
  const texts = ['/health', '/', '/metrics'].map(async (path) => (await answerOf(fetch(origin + path))).text);
  assert.deepEqual(await Promise.all(texts), ['{"status":"UP"}', 'application', 'application']);
});

test('fetch mounts in Hono', async (t) => {
  const management = await manage(t, echo);
  const app = new Hono().all('/actuator/*', (c) => management.fetch(c.req.raw));
  assert.deepEqual((await answerOf(app.request('/actuator/echo', write([1])))).json, [1]);
});

test('the listener serves HTTP/2', async (t) => {
  const { listener } = await manage(t, echo);
  const server = createHttp2Server(listener as never).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const session = connectHttp2(origin);
  t.after(() => session.close(() => server.close()));
  assert.equal(
    JSON.parse(await text(session.request({ ':path': '/actuator' })))._links.self.href,
    `${origin}/actuator`,
  );
  const post = session.request({ ':path': '/actuator/echo', ':method': 'POST', 'content-type': 'application/json' });
  assert.equal(await text(post.end('[1]')), '[1]');
});

test('a long reply is compressed, and no character is cut in two', async (t) => {
  const long = '😀'.repeat(50_000);
  const { url } = await (await manage(t, { expose: '*', endpoints: { long: () => long } })).listen();
  const { headers, json } = await answerOf(fetch(`${url}/long`));
  assert.deepEqual([headers.get('content-encoding'), json === long], ['gzip', true]);
});

test('a client that leaves in the middle of a write harms nothing', async (t) => {
  let arrived = () => {};
  const arrival = new Promise<void>((resolve) => (arrived = resolve));
  const management = await manage(t, { ...echo, authorize: () => arrived() ?? true });
  const { url, port } = await management.listen();
  const socket = connect(port, '127.0.0.1');
  socket.write(
    'POST /actuator/echo HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n[',
  );
  await arrival;
  await once(socket.destroy(), 'close');
  assert.deepEqual((await answerOf(fetch(`${url}/echo`, write([2])))).json, [2]);
  assert.deepEqual(management.telemetry.warnings, []);
});

test('a busy port rejects with a clear message, and is free again after close', async (t) => {
  const { listen } = await manage(t);
  const { port, close } = await listen();
  await assert.rejects(listen({ port }), {
    code: 'EADDRINUSE',
    message: /cannot listen on 127\.0\.0\.1:\d+.*another port/,
  });
  await close();
  assert.equal((await answerOf(fetch(`${(await listen(port)).url}/health`))).status, 200);
});

for (const end of ['close', 'shutdown']) {
  test(`after ${end}, the port is closed and only health answers`, async (t) => {
    const { get, listen, close, telemetry } = await manage(t, { expose: '*' });
    const { url } = await listen();
    await (end === 'close' ? close() : telemetry.shutdown());
    await assert.rejects(fetch(url));
    assert.deepEqual([(await get('/health')).status, (await get('/prometheus')).status], [200, 503]);
    await assert.rejects(listen(), /cannot listen after close/);
  });
}

test('neither the server nor an open connection keeps the process alive', async () => {
  const { stdout } = await runModule(`
    import { actuator } from 'otel-observation/actuator';
    import { setup } from 'otel-observation/node';
    const { url } = await actuator(await setup(), { expose: '*', health: { diskSpace: true, timeoutMillis: 600000 } }).listen();
    console.log(await (await fetch(url + '/health')).text());`);
  assert.equal(stdout, '{"status":"UP"}\n');
});
