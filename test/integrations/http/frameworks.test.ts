import assert from 'node:assert/strict';
import http from 'node:http';
import { Readable } from 'node:stream';
import { describe, test } from 'node:test';
import Router from '@koa/router';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { currentObservation } from 'otel-observation';
import { observeExpress, observeFastify, observeHandler, observeHono, observeKoa } from 'otel-observation/http';
import { nestApplication, serverOfNest } from './adapters';
import { clientOf, listen, record } from './harness';

describe('Koa', () => {
  test('router-level middleware, passing or refusing, leaves the template of the endpoint', async (t) => {
    const { nextSpan } = await record(t);
    const users = new Router().use((context, next) => (context.query.deny ? context.throw(401) : next()));
    users.get('/me', (context) => Object.assign(context, { body: 'me' }));
    users.get('/:id', (context) => Object.assign(context, { body: 'user' }));
    const api = new Router().use('/orgs/:org/users', users.routes());
    const app = observeKoa(new Koa()).use(api.routes()).use(api.allowedMethods());
    const { send } = clientOf(t, await listen(t, http.createServer(app.callback())));
    for (const [method, path, status, name] of [
      ['GET', '/orgs/a/users/7', 200, 'GET /orgs/:org/users/:id'],
      ['GET', '/orgs/a/users/me', 200, 'GET /orgs/:org/users/me'],
      ['GET', '/orgs/a/users/7?deny=1', 401, 'GET /orgs/:org/users/:id'],
      ['PUT', '/orgs/a/users/7', 405, 'PUT'],
    ] as const) {
      assert.deepEqual([(await send(path, { method })).status, (await nextSpan()).name], [status, name]);
    }
  });

  test("errors that Koa's own handler answers are recorded, and still logged", async (t) => {
    const { nextSpan } = await record(t);
    const logged = t.mock.method(console, 'error', () => {});
    const app = new Koa().use((context) => {
      if (context.path === '/throw') throw new RangeError('broken');
      context.body = { unwritable: 1n };
    });
    const { send } = clientOf(t, await listen(t, http.createServer(observeKoa(app).callback())));
    for (const [path, type] of Object.entries({ '/throw': 'RangeError', '/body': 'TypeError' })) {
      assert.deepEqual([(await send(path)).status, (await nextSpan()).attributes['error.type']], [500, type]);
    }
    assert.equal(logged.mock.callCount(), 2);
  });
});

describe('Fastify', () => {
  test('a plugin under a prefix, through inject', async (t) => {
    const { span } = await record(t);
    const app = observeFastify(Fastify());
    app.register(async (users) => users.get('/users/:id', async () => Readable.from(['a'])), { prefix: '/orgs/:org' });
    assert.equal((await app.inject('/orgs/a/users/7')).body, 'a');
    const { name, attributes } = await span();
    assert.deepEqual([name, attributes['error.type']], ['GET /orgs/:org/users/:id', undefined]);
  });

  test('a malformed URL, for which no hook runs, is counted', async (t) => {
    const { span } = await record(t);
    const app = observeFastify(Fastify()).get('/:id', async () => 'ok');
    await app.ready();
    await clientOf(t, await listen(t, app.server)).send('/%zz');
    assert.equal((await span()).attributes['http.response.status_code'], 400);
  });

  test('over HTTP/2', async (t) => {
    const { span } = await record(t);
    const app = observeFastify(Fastify({ http2: true })).get('/:id', async () => currentObservation()?.spanId);
    await app.ready();
    const { text } = await clientOf(t, await listen(t, app.server), 'http2').send('/7');
    const found = await span();
    assert.deepEqual([found.name, found.spanContext().spanId, found.status.code], ['GET /:id', text, 0]);
  });
});

describe('Hono', () => {
  test('sub-applications and middleware leave the template of the endpoint', async (t) => {
    const { nextSpan } = await record(t);
    const users = new Hono().onError((_error, context) => context.text('handled', 503));
    users.use(async (context, next) => (context.req.query('deny') ? context.text('no', 401) : next()));
    users.get('/me', (context) => context.text('me')).get('/:id', (context) => context.text('user'));
    const app = observeHono(new Hono()).route('/orgs/:org/users', users);
    const handle = observeHandler(app.fetch);
    for (const [path, name] of Object.entries({
      '/orgs/a/users/7': 'GET /orgs/:org/users/:id',
      '/orgs/a/users/me': 'GET /orgs/:org/users/me',
      '/orgs/a/users/7?deny=1': 'GET /orgs/:org/users/:id',
      '/orgs/a/users/7/nothing': 'GET',
    })) {
      await (await handle(new Request(`http://shop.test${path}`))).text();
      assert.equal((await nextSpan()).name, name);
    }
  });

  test('an application that has routes already is refused, since they would go unobserved', () => {
    const app = new Hono().get('/', (context) => context.text('ok'));
    assert.throws(() => observeHono(app), /routes and middleware added before observeHono must be 0, but is 1/);
  });
});

describe('observeHandler', () => {
  const request = (init?: RequestInit) => new Request('https://shop.test/a?token=hush#b', init);

  test('keeps a synchronous handler synchronous, with its arguments, status and headers', async (t) => {
    const { span, spans } = await record(t);
    const headers = [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
    ] as [string, string][];
    const handle = observeHandler((_request, word: string) => new Response(word, { status: 201, headers }));
    const response = handle(request(), 'made');
    assert.deepEqual([response.status, response.headers.getSetCookie()], [201, ['a=1', 'b=2']]);
    await spans(0);
    assert.equal(await response.text(), 'made');
    const { attributes } = await span();
    assert.deepEqual(
      ['url.scheme', 'server.port', 'url.path', 'url.query'].map((key) => attributes[key]),
      ['https', 443, '/a', 'token=REDACTED'],
    );
  });

  test('ends at once where no body will be read, each time that a Request is handled', async (t) => {
    const { spans } = await record(t);
    const redirect = Response.redirect('https://shop.test/b');
    const reused = request();
    for (const _ of [1, 2]) assert.equal(observeHandler(() => redirect)(reused), redirect);
    observeHandler(() => new Response('unread'))(request({ method: 'HEAD' }));
    await spans(3);
  });

  test('rethrows the very value, from the handler and from its body', async (t) => {
    const { nextSpan } = await record(t);
    const error = new RangeError('broken');
    const fail = (): never => {
      throw error;
    };
    const attempts = [
      async () => observeHandler(fail)(request()),
      () => observeHandler(async () => fail())(request()),
      () => observeHandler(() => new Response(new ReadableStream({ pull: fail })))(request()).text(),
    ];
    for (const attempt of attempts) {
      await assert.rejects(attempt, (thrown) => thrown === error);
      assert.equal((await nextSpan()).attributes['error.type'], 'RangeError');
    }
  });
});

for (const [Platform, observeInstance] of [
  [ExpressAdapter, observeExpress],
  [FastifyAdapter, observeFastify],
] as const) {
  test(`NestJS works through its instance alone, with ${observeInstance.name}`, async (t) => {
    const { nextSpan } = await record(t);
    const app = await nestApplication(() => ({ body: currentObservation()?.spanId }), new Platform());
    observeInstance(app.setGlobalPrefix('api').getHttpAdapter().getInstance());
    const { send } = clientOf(t, await listen(t, await serverOfNest(app)));
    const { text } = await send('/api/users/7');
    const span = await nextSpan();
    assert.deepEqual([span.name, span.spanContext().spanId], ['GET /api/users/:id', text]);
    assert.deepEqual([(await send('/api/nothing')).status, (await nextSpan()).name], [404, 'GET']);
  });
}
