import assert from 'node:assert/strict';
import { AsyncResource } from 'node:async_hooks';
import http from 'node:http';
import { describe, type TestContext, test } from 'node:test';
import express5 from 'express';
import express4 from 'express4';
import { currentObservation, observe } from 'otel-observation';
import { observeExpress, observeServer } from 'otel-observation/http';
import { clientOf, listen, record } from './harness';

const ok = (_request, response) => response.send('ok');
const fail = () => {
  throw new RangeError('broken');
};

async function serve(t: TestContext, app) {
  const recording = await record(t);
  app.set('env', 'test');
  const { send } = clientOf(t, await listen(t, http.createServer(app)));
  const attributesOf = async (path: string) => {
    await send(path);
    return (await recording.nextSpan()).attributes;
  };
  /** Asks for each path, and expects the route beside it. */
  const expectRoutes = async (expected: Record<string, string | undefined>) => {
    const found = {};
    for (const path of Object.keys(expected)) found[path] = (await attributesOf(path))['http.route'];
    assert.deepEqual(found, expected);
  };
  return { ...recording, send, attributesOf, expectRoutes };
}

for (const [name, express] of Object.entries({ 'Express 5': express5, 'Express 4': express4 })) {
  describe(name, () => {
    test('two routers under a mount with a parameter give the whole template, whatever the values', async (t) => {
      const members = express.Router({ mergeParams: true }).get('/:id', ok).get('/', ok).get('/:id/fail', fail);
      const teams = express.Router().use('/teams/:team/members', members);
      const { expectRoutes } = await serve(t, observeExpress(express()).use('/orgs/:org', teams));
      await expectRoutes({
        '/ORGS/orgs/teams/teams/members/members': '/orgs/:org/teams/:team/members/:id',
        '/orgs/a%20b/teams/1/members/1': '/orgs/:org/teams/:team/members/:id',
        '/orgs/acme/teams/red/members': '/orgs/:org/teams/:team/members',
        '/orgs/acme/teams/red/members/7/fail': '/orgs/:org/teams/:team/members/:id/fail',
        '/orgs/acme/teams/red/nothing': undefined,
      });
    });

    test('lists of paths, patterns, and a router that is mounted twice', async (t) => {
      const router = express.Router().get('/:id', ok).get(['/a/b', '/c/:d'], ok);
      const app = observeExpress(express()).use(['/v1.0', '/t-:tenant'], router).use('/old/', router);
      app.use(/^\/r\d+/, router).get(/^\/file\.\w+$/, ok);
      const { expectRoutes } = await serve(t, app);
      await expectRoutes({
        '/v1.0/7': '/v1.0/:id',
        '/t-acme/c/1': '/t-:tenant/c/:d',
        '/old/a/b': '/old/a/b',
        '/r123/7': String.raw`/^\/r\d+/:id`,
        '/file.txt': String.raw`/^\/file\.\w+$/`,
      });
    });

    test('mounted applications, observed themselves or not', async (t) => {
      const inner = express().use('/c/:c', express.Router().get('/:id', ok));
      const middle = express().use('/b/:b', inner);
      const app = observeExpress(express()).use('/a/:a', middle);
      app.use('/own/:x', observeExpress(express()).get('/:id', ok));
      app.use('/via', express.Router().use('/:router', express().get('/:id', ok)));
      const { expectRoutes } = await serve(t, app);
      await expectRoutes({
        '/a/1/nothing': undefined,
        '/a/1/b/2/c/3/4': '/a/:a/b/:b/c/:c/:id',
        '/a/5/b/6/c/7/8': '/a/:a/b/:b/c/:c/:id',
        '/own/1/2': '/own/:x/:id',
        '/via/1/2': '/via/:router/:id',
      });
    });

    test('an observed application inside one that is not', async (t) => {
      const inner = observeExpress(express()).use('/b/:b', express.Router().get('/:id', ok));
      await (await serve(t, express().use('/a/:a', inner))).expectRoutes({ '/a/1/b/2/3': '/a/:a/b/:b/:id' });
    });

    test('a route that passes the request on is not its route; middleware that answers is', async (t) => {
      const app = observeExpress(express()).get('/:section/:page', (_request, _response, next) => next());
      app.get('/users/:id', (_request, _response, next) => next('route'), fail).get('/users/me', ok);
      app.use('/graphql', ok).use('/api', (_request, response) => response.sendStatus(404));
      app.use('/events', (_request, response, next) => {
        response.flushHeaders();
        next();
      });
      app.get('/events/:topic', (_request, response) => response.end());
      const { expectRoutes } = await serve(t, app);
      await expectRoutes({
        '/users/me': '/users/me',
        '/users/7': undefined,
        '/graphql/any/thing': '/graphql',
        '/api/x': undefined,
        '/events/news': '/events/:topic',
      });
    });

    test('a router that a function hides gives no real value either', async (t) => {
      const hidden = express.Router().get('/:id', ok).use('/:secret', express.Router().get('/x/:id', ok));
      const app = observeExpress(express()).use('/lazy', (request, response, next) => hidden(request, response, next));
      await (await serve(t, app)).expectRoutes({ '/lazy/7': '/lazy/:id', '/lazy/hush/x/7': '/lazy/*/x/:id' });
    });

    test('routes added before observeExpress, or after the first request, are seen', async (t) => {
      const app = observeExpress(express().get('/early/:id', ok));
      const { expectRoutes } = await serve(t, app);
      await expectRoutes({ '/early/1': '/early/:id' });
      app.get('/late/:id', ok);
      await expectRoutes({ '/late/1': '/late/:id' });
    });

    test("an error is recorded whether Express's own handler, a router's or a route's answers it", async (t) => {
      const answer = (_error, _request, response, _next) => response.sendStatus(503);
      const app = observeExpress(express()).get('/own', fail).get('/route', fail, answer);
      app.use('/router', express.Router().get('/', fail).use(answer));
      const { attributesOf } = await serve(t, app);
      for (const [path, status] of Object.entries({ '/own': 500, '/route': 503, '/router': 503 })) {
        const found = await attributesOf(path);
        const keys = ['http.route', 'error.type', 'http.response.status_code'];
        assert.deepEqual(
          keys.map((key) => found[key]),
          [path, 'RangeError', status],
        );
      }
    });

    test('the request is current again after middleware that loses the context', async (t) => {
      const pool = new AsyncResource('pool');
      const lose = (_request, _response, next) => pool.runInAsyncScope(next);
      const app = observeExpress(express()).use(lose);
      app.get('/', lose, (_request, response) => response.send(currentObservation()?.spanId));
      const { send, span } = await serve(t, app);
      assert.equal((await send('/')).text, (await span()).spanContext().spanId);
    });

    test('an observation that middleware has opened stays current', async (t) => {
      const app = observeExpress(express()).use((_request, _response, next) => observe('session', () => next()));
      app.get('/', (_request, response) => response.send(currentObservation()?.spanId));
      const { send, spans } = await serve(t, app);
      assert.equal(
        (await send('/')).text,
        (await spans(2)).find((span) => span.name === 'session')?.spanContext().spanId,
      );
    });

    test('observeServer around an observed application makes one observation', async (t) => {
      const { span } = await record(t);
      const listener = observeServer(observeExpress(observeExpress(express())).get('/:id', ok));
      await clientOf(t, await listen(t, http.createServer(listener))).send('/7');
      assert.equal((await span()).name, 'GET /:id');
    });
  });
}

test('mounts whose path the router has not kept, as in Express 5.0 to 5.2, are rebuilt', async (t) => {
  const router = express5.Router().get('/x/:id', ok);
  const app = observeExpress(express5());
  for (const mount of ['/orgs/:org/teams', '/apiKeys/v:version', ['/one', '/two/:n'], /^\/r\d+/])
    app.use(mount, router);
  for (const layer of app.router.stack) layer.rawPath = undefined;
  await (await serve(t, app)).expectRoutes({
    '/ORGS/orgs/teams/x/1': '/orgs/:org/teams/x/:id',
    '/orgs/other/teams/x/1': '/orgs/:org/teams/x/:id',
    '/apiKeys/v2/x/1': '/apikeys/*/x/:id',
    '/two/2/x/1': '/two/:n/x/:id',
    '/r55/x/1': '/*/x/:id',
  });
});
