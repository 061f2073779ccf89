// What the contract suites of HTTP servers and gRPC, which also run through discovery, do not show.
import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import Router from '@koa/router';
import { buildSync } from 'esbuild';
import Koa from 'koa';
import { observeClients, observeKoa, observeServers } from 'otel-observation/http';
import { CLIENT_COUNT, clientOf, listen, record, SERVER_COUNT } from '../../integrations/http/harness';
import { folderInsideCheckout, writeFiles } from '../../support/scratch';
import { EVERYTHING, frameworksProgram, REGISTER, runFrameworks } from './framework-programs';

const cwd = folderInsideCheckout();
writeFiles(cwd, { 'app.mjs': frameworksProgram(), 'small.mjs': frameworksProgram({ lacksNest: true }) });

test('register finds the routes and errors of ES modules, from the first request on', async () => {
  const { recorded, stderr } = await runFrameworks([...REGISTER, 'app.mjs'], { cwd });
  assert.deepEqual([recorded, stderr], [EVERYTHING, '']);
});

test('register still observes HTTP when discovery is off', async () => {
  const env = { OTEL_OBSERVATION_DISCOVER: 'false' };
  const { recorded } = await runFrameworks([...REGISTER, 'small.mjs'], { cwd, env });
  assert.deepEqual(recorded, [...Array(3).fill('http.client'), ...Array(3).fill('http.server')]);
});

test('in a minified bundle Koa is found, and Hono and gRPC are said to be left out', async () => {
  const [entry, outfile] = [join(cwd, 'small.mjs'), join(cwd, 'bundle.cjs')];
  const external = ['otel-observation'];
  buildSync({ entryPoints: [entry], outfile, external, bundle: true, minify: true, platform: 'node' });
  const { recorded, output } = await runFrameworks([...REGISTER, outfile], { cwd, env: { OTEL_LOG_LEVEL: 'info' } });
  assert.deepEqual(recorded.slice(3), ['http.server', 'http.server', 'http.server /koa/:id broken']);
  for (const name of ['hono', 'grpc'])
    assert.match(output, RegExp(`${name}, but does not observe it: it is in a bundle`));
});

for (const when of ['before', 'after']) {
  test(`the options of observeServers and observeClients win when they are called ${when} setup`, async (t) => {
    const callOurselves = () => {
      t.after(observeServers({ tags: { by: 'us' } }));
      t.after(observeClients({ tags: { by: 'us' } }));
    };
    if (when === 'before') callOurselves();
    const { spans, scrape } = await record(t, { discover: [] });
    if (when === 'after') callOurselves();
    const server = createServer((_request, response) => response.end());
    await clientOf(t, await listen(t, server)).send('/');
    await spans(2);
    const scraped = await scrape();
    for (const name of [SERVER_COUNT, CLIENT_COUNT]) assert.deepEqual(scraped.value(name, { by: 'us' }), 1);
  });
}

test('observeKoa takes over from discovery, with its options', async (t) => {
  const { spans, scrape } = await record(t, { discover: true });
  const app = new Koa().use(new Router().get('/users/:id', () => {}).routes());
  app.callback();
  await clientOf(t, await listen(t, createServer(observeKoa(app, { tags: { by: 'us' } }).callback()))).send('/users/7');
  await spans(2);
  assert.equal((await scrape()).value(SERVER_COUNT, { by: 'us', http_route: '/users/:id' }), 1);
  assert.equal(app.listenerCount(EventEmitter.errorMonitor), 1);
});

test('shutdown gives Koa back as it was', async (t) => {
  const app = new Koa().use(() => {});
  const parts = () => [Reflect.ownKeys(app), Reflect.ownKeys(app.context), [...app.middleware], app.callback];
  const before = parts();
  const { telemetry } = await record(t, { discover: true });
  app.callback();
  assert.notDeepEqual(app.middleware, before[2]);
  await telemetry.shutdown();
  assert.deepEqual([parts(), app.listenerCount(EventEmitter.errorMonitor)], [before, 0]);
});

test('a class that only looks like Koa is left alone', async (t) => {
  const { telemetry } = await record(t, { discover: true });
  class Alike extends EventEmitter {
    use() {}
    onerror() {}
    createContext() {}
    handleRequest() {}
    callback() {
      return 'mine';
    }
  }
  const alike = new Alike();
  const keys = Reflect.ownKeys(alike);
  assert.deepEqual([alike.callback(), Reflect.ownKeys(alike), telemetry.warnings], ['mine', keys, []]);
});
