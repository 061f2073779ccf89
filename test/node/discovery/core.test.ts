// What holds for discovery as a whole. Koa stands for any library, since it needs no server beside it.
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import Module from 'node:module';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import Koa from 'koa';
import { actuator } from 'otel-observation/actuator';
import { setup } from 'otel-observation/node';
import { REGISTER } from '../../register/scene';
import { runNode } from '../../support/process';
import { folderInsideCheckout, folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { start } from '../../support/telemetry';

const USE_KOA = "new (require('koa'))().callback();";
const FOUND = /found koa, and observes it/;
/** A function of each part that is loaded only when needed. */
const INTEGRATIONS = [
  ...'Pg Postgres Mysql Knex Mongo Redis BullMQ Amqp Kafka WorkerPool Koa Hono Nest'
    .split(' ')
    .map((name) => `observe${name}`),
  'grpcServerInterceptor',
  'actuator',
];

function runLogged(source: string, variables: NodeJS.ProcessEnv = {}, flags = REGISTER) {
  return runNode([...flags, '--eval', source], { env: { OTEL_LOG_LEVEL: 'info', ...variables } });
}

test('OTEL_OBSERVATION_DISCOVER chooses libraries and groups, and OTEL_SDK_DISABLED turns all off', async () => {
  const finds = async (variables: NodeJS.ProcessEnv) => {
    const { stdout, stderr } = await runLogged(USE_KOA, variables);
    assert.equal(stderr, '');
    return FOUND.test(stdout);
  };
  const expected = { '': true, 'PG, Koa': true, '-logs': true, false: false, db: false, 'frameworks,-koa': false };
  for (const [choice, isFound] of Object.entries(expected)) {
    assert.equal(await finds({ OTEL_OBSERVATION_DISCOVER: choice }), isFound, choice);
  }
  const hook = "console.log(require('node:events').init.toString())";
  const plain = await runLogged(hook, {}, []);
  assert.notDeepEqual(await runLogged(hook, { OTEL_LOG_LEVEL: '' }), plain);
  assert.deepEqual(await runLogged(hook, { OTEL_SDK_DISABLED: 'true' }), plain);
});

test('a wrong choice warns in the variable, where the others still apply, and throws in the option', async () => {
  const { stdout, stderr } = await runLogged(USE_KOA, { OTEL_OBSERVATION_DISCOVER: 'oracle,koa' });
  assert.match(stdout, FOUND);
  assert.match(stderr, /^[^\n]*"oracle" in OTEL_OBSERVATION_DISCOVER is ignored: .* list of pg, [^\n]*\n$/);
  await assert.rejects(setup({ discover: ['oracle'] }), /discover.* must be one of pg, .*oracle/);
});

test('a setup under register keeps the search, or replaces it with its own choice', async () => {
  const after = async (options: string) =>
    FOUND.test((await runLogged(`require('otel-observation/node').setup(${options}); ${USE_KOA}`)).stdout);
  assert.deepEqual([await after('{}'), await after('{ discover: true }')], [true, true]);
  assert.equal(await after("{ discover: ['pg'] }"), false);
});

test('shutdown takes every hook out again', async (t) => {
  const hooks = () => [
    Reflect.get(EventEmitter, 'init'),
    Reflect.get(Module.prototype, 'load'),
    Koa.prototype.callback,
  ];
  const before = hooks();
  const telemetry = await start(t, { discover: true });
  new Koa().callback();
  for (const [index, hook] of hooks().entries()) assert.notEqual(hook, before[index]);
  await telemetry.shutdown();
  assert.deepEqual(hooks(), before);
});

test('a class with only some marks, or with all marks and nothing behind them, works as before', async () => {
  const { stdout, stderr } = await runLogged(`const EventEmitter = require('node:events');
    class Partly extends EventEmitter { query() { return 1; } connect() {} }
    class Wholly extends EventEmitter { use() {} callback() { return 2; } handleRequest() {} createContext() {} onerror() {} }
    const { query } = Partly.prototype;
    const [partly, wholly] = [new Partly(), new Wholly()];
    console.log('result', partly.query(), partly.query === query, wholly.callback(), Reflect.ownKeys(wholly).length === Reflect.ownKeys(new EventEmitter()).length);`);
  assert.match(stdout, /^result 1 true 2 true$/m);
  assert.doesNotMatch(stdout + stderr, /observes it|discovery-failed/);
});

test('the live page lists what is observed, and before it what is only seen', async (t) => {
  const telemetry = await start(t, { discover: true });
  const { fetch: ask } = actuator(telemetry, { expose: ['ui'] });
  const server = new Koa().listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  await (await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)).text();
  // What a call of gRPC looks like in a bundle.
  new (class extends EventEmitter {
    getPeer() {}
    cancel() {}
  })();
  const page = await (await ask(new Request('http://localhost/actuator/ui'))).text();
  const panel = /id="libraries".*?<\/section>/s.exec(page)?.[0].replace(/<[^>]*>|^[^>]*>/g, ' ') ?? '';
  assert.match(panel.replace(/\s+/g, ' '), /Libraries found 2 grpc not observed it is in a bundle.* koa observed/);
});

test("register loads no library's integration, and no actuator, until it is needed", async () => {
  const loaded = async (source: string, variables = {}) => {
    const print = `${source} const files = Object.keys(require.cache).filter((file) => !file.includes('node_modules'));
      console.log(files.flatMap((file) => require('node:fs').readFileSync(file, 'utf8').match(/(?<=^function )\\w+/gm) ?? []).join());`;
    const functions = (await runNode([...REGISTER, '--eval', print], { env: variables })).stdout.trim().split(',');
    return INTEGRATIONS.filter((name) => functions.includes(name));
  };
  const entries = ['db', 'messaging', 'resources', 'grpc', 'http', 'actuator'];
  assert.deepEqual(
    await loaded(entries.map((entry) => `require('otel-observation/${entry}');`).join('')),
    INTEGRATIONS,
  );
  assert.deepEqual(await loaded(''), []);
  assert.deepEqual(await loaded(USE_KOA), ['observeKoa']);
  assert.deepEqual(await loaded('', { OTEL_OBSERVATION_ACTUATOR_PORT: '0' }), ['actuator']);
});

test('under the permission model, register discovers without a warning', async () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const { stdout, stderr } = await runLogged(USE_KOA, {}, [flag, '--allow-fs-read=*', '--no-warnings', ...REGISTER]);
  assert.match(stdout, FOUND);
  assert.equal(stderr, '');
});

test('under Jest, which has a module system of its own, a file that imports register passes', async () => {
  const rootDir = folderInsideCheckout();
  writeFiles(rootDir, {
    'a.test.js': `require('otel-observation/register'); test('koa', () => { ${USE_KOA} });`,
  });
  const moduleNameMapper = { '^otel-observation/register$': require.resolve('otel-observation/register') };
  const config = { rootDir, moduleNameMapper, transform: {}, cacheDirectory: folderOutsideCheckout() };
  const jest = ['node_modules/jest/bin/jest.js', '--runInBand', '--config', JSON.stringify(config)];
  const { stdout, stderr } = await runNode(jest, { env: { OTEL_LOG_LEVEL: 'info' }, timeoutMillis: 180_000 });
  assert.match(stdout + stderr, FOUND);
  assert.doesNotMatch(stdout + stderr, /otel-observation: /);
});
