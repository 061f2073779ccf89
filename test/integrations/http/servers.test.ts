import assert from 'node:assert/strict';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { Writable } from 'node:stream';
import { type TestContext, test } from 'node:test';
import { createAdaptorServer } from '@hono/node-server';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { currentObservation, logFields } from 'otel-observation';
import { observeFastify, observeHandler, observeHono, observeServers } from 'otel-observation/http';
import { adapters, nestApplication, serverOfNest } from './adapters';
import { clientOf, listen, record, SERVER_COUNT, TLS_SERVER, TRACE_ID, TRACEPARENT } from './harness';

async function recordAll(t: TestContext, options = {}, setup = {}) {
  const recording = await record(t, setup);
  const undo = observeServers(options);
  t.after(undo);
  return { ...recording, undo };
}

const answerWithSpanId = (_request, response) => response.end(String(currentObservation()?.spanId));

test('observes a server that was listening already, until it is undone, and its listeners stay its own', async (t) => {
  const server = http.createServer(answerWithSpanId);
  const { send } = clientOf(t, await listen(t, server));
  const { span, undo } = await recordAll(t);
  assert.equal((await send('/')).text, (await span()).spanContext().spanId);
  undo();
  assert.equal((await send('/')).text, 'undefined');
  await span();
  assert.deepEqual(server.listeners('request'), [answerWithSpanId]);
  assert.equal(server.off('request', answerWithSpanId).listenerCount('request'), 0);
});

test('observes https, checkContinue, and from Node 24 on HTTP/2', async (t) => {
  const { nextSpan } = await recordAll(t);
  const cases = [
    ['https', https.createServer(TLS_SERVER, answerWithSpanId), {}],
    ['http', http.createServer().on('checkContinue', answerWithSpanId), { expect: '100-continue' }],
    ['http2', http2.createServer(answerWithSpanId), {}],
  ] as const;
  for (const [protocol, server, headers] of cases.slice(0, Number.parseInt(process.versions.node, 10) >= 24 ? 3 : 2)) {
    const { text } = await clientOf(t, await listen(t, server), protocol).send('/', { headers });
    assert.equal(text, (await nextSpan()).spanContext().spanId);
  }
});

for (const adapter of adapters.filter(({ seesSocket }) => seesSocket)) {
  test(`beside the adapter of ${adapter.name}, a request counts once, with the adapter's options`, async (t) => {
    const { spans, scrape, telemetry } = await recordAll(t);
    t.after(observeServers());
    const server = await adapter.create(() => ({}), { ignore: ['/users/probe'] });
    const { send } = clientOf(t, await listen(t, server), adapter.protocol);
    for (const path of ['/users/7', '/users/probe', '/users/8']) await send(path);
    assert.deepEqual(
      (await spans(2)).map(({ attributes }) => `${attributes['url.path']} ${attributes['http.route']}`),
      ['/users/7 /users/:id', '/users/8 /users/:id'],
    );
    assert.deepEqual([(await scrape()).sum(SERVER_COUNT), telemetry.warnings], [2, []]);
  });
}

test('a handler that is given only a Request joins the request, and is told if its options are lost', async (t) => {
  const { span, telemetry } = await recordAll(t);
  const inner = observeHono(new Hono(), { trustProxy: true }).get('/users/:id', (context) => context.text('ok'));
  await clientOf(t, await listen(t, createAdaptorServer({ fetch: (request) => inner.fetch(request) }))).send(
    '/users/7',
  );
  assert.equal((await span()).name, 'GET /users/:id');
  assert.deepEqual(
    telemetry.warnings.map(({ code }) => code),
    ['http-options-unused'],
  );
});

test('a request that a handler makes of another within the process is one of its own', async (t) => {
  const { spans } = await recordAll(t);
  const inner = observeHandler(() => new Response('inner'));
  const server = http.createServer(async (_request, response) =>
    response.end(await inner(new Request('http://shop.test/inner')).text()),
  );
  await clientOf(t, await listen(t, server)).send('/outer');
  assert.deepEqual((await spans(2)).map(({ attributes }) => attributes['url.path']).sort(), ['/inner', '/outer']);
});

test('finds the routes of a hidden Express application, of NestJS, and of an earlier Fastify instance', async (t) => {
  const fastify = Fastify().get('/users/:id', async () => 'ok');
  await fastify.ready();
  const { nextSpan } = await recordAll(t);
  const app = express().use('/users', express.Router().get('/:id', answerWithSpanId));
  const servers = [fastify.server, http.createServer((request, response) => app(request, response))];
  for (const Platform of [ExpressAdapter, FastifyAdapter]) {
    servers.push((await serverOfNest(await nestApplication(() => ({}), new Platform()))) as http.Server);
  }
  for (const server of servers) {
    const { send } = clientOf(t, await listen(t, server));
    for (const path of ['/users/7', '/users/8']) {
      await send(path);
      assert.equal((await nextSpan()).name, 'GET /users/:id');
    }
  }
});

test('leaves out our own scrape port', async (t) => {
  const { telemetry, spans } = await recordAll(t, {}, { prometheus: { host: '127.0.0.1', port: 0 } });
  assert.equal(
    (await clientOf(t, Number(new URL(telemetry.prometheusUrl as string).port)).send('/metrics')).status,
    200,
  );
  await clientOf(t, await listen(t, http.createServer(answerWithSpanId))).send('/');
  assert.equal((await spans(1))[0]?.attributes['url.path'], '/');
});

for (const way of ['a socket', 'inject', 'observeServers']) {
  test(`each of Fastify's own log lines has the request's trace, through ${way}`, async (t) => {
    await (way === 'observeServers' ? recordAll(t) : record(t));
    const lines: string[] = [];
    const stream = new Writable({
      write(line, _encoding, done) {
        const { msg, trace_id } = JSON.parse(line);
        lines.push(`${msg} ${trace_id}`);
        done();
      },
    });
    const app = Fastify({ logger: { stream, mixin: () => logFields() } });
    if (way !== 'observeServers') observeFastify(app);
    await app.get('/', async () => 'ok').ready();
    const headers = { traceparent: TRACEPARENT };
    if (way === 'inject') await app.inject({ url: '/', headers });
    else await clientOf(t, await listen(t, app.server)).send('/', { headers });
    assert.deepEqual(lines, [`incoming request ${TRACE_ID}`, `request completed ${TRACE_ID}`]);
  });
}
