import assert from 'node:assert/strict';
import http from 'node:http';
import { test } from 'node:test';
import express5 from 'express';
import express4 from 'express4';
import { observeExpress } from 'otel-observation/http';
import { adapters } from './adapters';
import { clientOf, listen, record } from './harness';

for (const adapter of adapters) {
  test(`${adapter.name}: HEAD, and an upgrade that the server does not take, are ordinary requests`, async (t) => {
    const { nextSpan } = await record(t);
    async function* body() {
      yield 'never sent for HEAD';
    }
    const server = await adapter.create(() => ({ body: body() }), {});
    const { send } = clientOf(t, await listen(t, server), adapter.protocol);
    const upgrade = adapter.protocol === 'http2' ? {} : { connection: 'Upgrade', upgrade: 'h2c' };
    for (const [method, headers] of Object.entries({ HEAD: {}, GET: upgrade })) {
      await send('/users/7', { method, headers });
      const { name, attributes } = await nextSpan();
      assert.deepEqual(
        [name, attributes['http.response.status_code'], attributes['error.type']],
        [`${method} /users/:id`, 200, undefined],
      );
    }
  });
}

for (const [name, express] of Object.entries({ 'Express 5': express5, 'Express 4': express4 })) {
  test(`${name}: the route is the endpoint that a request was meant for, whatever answers it`, async (t) => {
    const { nextSpan } = await record(t);
    const answer = (status: number) => (_request, response) => response.sendStatus(status);
    const app = observeExpress(express()).set('env', 'test');
    app.use((request, response, next) => (request.query.login ? response.redirect('/login') : next()));
    app.param('id', (_request, response, next, id) => {
      if (id === 'broken') throw new RangeError();
      return id === '7' ? next() : response.sendStatus(Number(id));
    });
    app.use('/graphql', answer(500)).use('/users/logo.png', answer(200));
    app.use('/admin', answer(401)).get('/admin/:page', answer(200));
    app.get('/users/:id', answer(200)).get(/.*/, answer(200));
    const { send } = clientOf(t, await listen(t, http.createServer(app)));
    for (const [path, ...expected] of [
      ['/users/broken', '/users/:id', 500, 'RangeError'],
      ['/users/404', '/users/:id', 404, undefined],
      ['/users/200', '/users/:id', 200, undefined],
      ['/users/%zz', '/users/:id', 400, undefined],
      ['/users/7?login=1', '/users/:id', 302, undefined],
      ['/admin/home', '/admin/:page', 401, undefined],
      ['/graphql', '/graphql', 500, '500'],
      ['/users/logo.png', '/users/logo.png', 200, undefined],
    ] as const) {
      await send(path);
      const { attributes } = await nextSpan();
      const found = ['http.route', 'http.response.status_code', 'error.type'].map((key) => attributes[key]);
      assert.deepEqual(found, expected, path);
    }
  });
}
