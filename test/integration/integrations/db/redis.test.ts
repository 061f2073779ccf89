import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { after, before, describe, type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { observeRedis, redisHealth } from 'otel-observation/db';
import { withDiscovery } from '../../../support/discovering';
import { startRedis } from '../../../support/servers/redis';
import type { Server } from '../../../support/servers/server';
import { contextContract } from '../connection-context';
import {
  activeCalls,
  assertNoSecret,
  assertOwnChildren,
  assertRejectionIsReported,
  CURRENT,
  calledBack,
  capture,
  clientCalls,
  countOf,
  POOL_NAME,
  poolState,
  REQUESTS,
  runExamples,
  SECRET,
  SETS,
  spanNames,
  type Untyped,
  until,
} from './harness';

interface RedisLibrary {
  /** Gives a client that may still be connecting. Its source also runs in a child process. */
  open(require: NodeJS.Require, url: string): Untyped;
  send(client: Untyped, ...args: string[]): Promise<unknown>;
  /** Sends the commands together, and gives their replies. */
  batch(client: Untyped, mode: 'MULTI' | 'PIPELINE', commands: string[][]): Promise<unknown[]>;
  close(client: Untyped): unknown;
}

const ioredis: RedisLibrary = {
  open: (require, url) => new (require('ioredis'))(url),
  send: (client, ...args) => client.call(...args),
  async batch(client, mode, commands) {
    const results = await client[mode.toLowerCase()](commands).exec();
    return results.map(([error, reply]) => error ?? reply);
  },
  close: (client) => client.disconnect(),
};

const nodeRedis: RedisLibrary = {
  open: (require, url) => require('redis').createClient({ url }).connect(),
  send: (client, ...args) => client.sendCommand(args),
  batch(client, mode, commands) {
    const batch = commands.reduce((multi, command) => multi.addCommand(command), client.multi());
    return mode === 'MULTI' ? batch.exec() : batch.execAsPipeline();
  },
  close: (client) => client.isOpen && client.destroy(),
};

const LIBRARIES: [name: string, variant: string, RedisLibrary][] = [
  ['ioredis', '', ioredis],
  [
    'ioredis',
    ' with automatic pipelines',
    { ...ioredis, open: (require, url) => new (require('ioredis'))(url, { enableAutoPipelining: true }) },
  ],
  ['redis', '', nodeRedis],
  [
    'redis',
    ' as a pool of two',
    {
      ...nodeRedis,
      open: (require, url) => require('redis').createClientPool({ url }, { maximum: 2, acquireTimeout: 0 }).connect(),
    },
  ],
];

let server: Server;
before(async () => {
  server = await startRedis();
});
after(() => server.stop());

function redisContract(library: RedisLibrary, set: (typeof SETS)[number], isDiscovered = false): void {
  async function start(t: TestContext, conventions?: 'micrometer') {
    const captured = capture(t, { conventions });
    const client = await library.open(set.require, server.url);
    t.after(() => library.close(client));
    return { captured, client, undo: isDiscovered ? () => observeRedis(client)() : observeRedis(client) };
  }

  test('a command is one client span and one timing, with neither key nor value nor handshake', async (t) => {
    const { client, captured } = await start(t);
    assert.equal(await client.set(SECRET, SECRET), 'OK');
    assert.deepEqual(
      clientCalls(captured).map(({ name, spanName, tags, attributes }) => ({ name, spanName, tags, attributes })),
      [
        {
          name: 'db.client.operation.duration',
          spanName: 'SET',
          tags: {
            'db.system.name': 'redis',
            'db.namespace': '0',
            'db.operation.name': 'SET',
            'server.address': server.host,
            'server.port': server.port,
          },
          attributes: {},
        },
      ],
    );
  });

  test('each of 200 requests is the parent of its commands, pipeline and transaction', async (t) => {
    const { client, captured } = await start(t);
    await assertOwnChildren(captured, ['SET', 'GET', 'PIPELINE GET', 'MULTI'], async (id) => {
      const get = ['get', `key${id}`];
      await client.set(`key${id}`, `${id}`);
      assert.equal(await client.get(`key${id}`), `${id}`);
      assert.deepEqual(await library.batch(client, 'PIPELINE', [get, get]), [`${id}`, `${id}`]);
      assert.deepEqual(await library.batch(client, 'MULTI', [['del', `key${id}`], get]), [1, null]);
    });
    assert.equal(clientCalls(captured).at(-1)?.attributes['db.operation.batch.size'], 2);
    assert.equal(countOf('cache.gets', { cache: 'redis', result: 'hit' }), 3 * REQUESTS);
    assert.equal(countOf('cache.gets', { cache: 'redis', result: 'miss' }), REQUESTS);
  });

  test('each key of a lookup is a hit or a miss, and an empty value is a hit', async (t) => {
    const { client } = await start(t);
    await client.set('empty', '');
    await library.send(client, 'MGET', 'empty', 'none', 'neither');
    await library.send(client, 'hget', 'none', 'field');
    assert.deepEqual([countOf('cache.gets', { result: 'hit' }), countOf('cache.gets', { result: 'miss' })], [1, 3]);
  });

  test("a failure records Redis's prefix, and no value reaches its span or the parent", async (t) => {
    const { client, captured } = await start(t);
    await client.set('text', 'a');
    const failing = [
      ['LPOP', 'text'],
      ['NOSUCH', SECRET],
      ['EVAL', "return redis.error_reply('ERR no ' .. ARGV[1])", '0', SECRET],
    ];
    for (const args of failing) await assert.rejects(observe('request', () => library.send(client, ...args)));
    await library
      .batch(client, 'MULTI', [
        ['get', 'text'],
        ['lpop', 'text'],
      ])
      .catch(() => {});
    assert.deepEqual(
      clientCalls(captured).map(({ tags }) => [tags['error.type'], tags['db.response.status_code']]),
      [undefined, 'WRONGTYPE', 'ERR', 'ERR', 'WRONGTYPE'].map((code) => [code, code]),
    );
    const unprefixed = ['EVAL', 'return { err = ARGV[1] .. " is over its limit" }', '0', SECRET];
    await assert.rejects(observe('request', () => library.send(client, ...unprefixed)));
    assertNoSecret(captured);
  });

  test('a rejection that nobody handles is reported once', () =>
    assertRejectionIsReported(
      set.folder,
      `const client = await (${library.open})(require, '${server.url}');
      ${isDiscovered ? '' : 'db.observeRedis(client);'}
      await client.set('text', 'a');
      (${library.send})(client, 'LPOP', 'text');`,
      isDiscovered,
    ));

  test('a blocking command is neither stuck nor timed, and has a span only inside a trace', async (t) => {
    const { client, captured } = await start(t);
    const popped = observe('request', () => library.send(client, 'BLPOP', 'jobs', '0'));
    await until(() => captured.running.length === 2);
    assert.equal(activeCalls(), 0);
    execFileSync('redis-cli', ['-u', server.url, 'RPUSH', 'jobs', 'a']);
    assert.deepEqual(await popped, ['jobs', 'a']);
    await library.send(client, 'XREAD', 'BLOCK', '1', 'STREAMS', 'events', '$');
    assert.equal(countOf('db.client.operation.duration'), 0);
    await library.send(client, 'XREAD', 'STREAMS', 'block', '0');
    assert.equal(countOf('db.client.operation.duration'), 1);
    assert.deepEqual(
      captured.spans.map(({ name }) => name),
      ['BLPOP', 'request', 'XREAD'],
    );
  });

  test("under Micrometer's conventions a command has Lettuce's names", async (t) => {
    const { client } = await start(t, 'micrometer');
    await client.get('a');
    assert.equal(countOf('lettuce.command.completion', { command: 'GET', remote: `${server.host}:${server.port}` }), 1);
  });

  test('asked twice it observes once, until the undo', async (t) => {
    const { client, captured, undo } = await start(t);
    observeRedis(client);
    await client.get('a');
    undo();
    await client.get('a');
    await library.batch(client, 'MULTI', [['get', 'a']]);
    assert.deepEqual(spanNames(captured), ['GET']);
  });

  test('the health check is up without leaving a span, and rejects once the client is closed', async (t) => {
    const { client, captured } = await start(t);
    assert.deepEqual(await redisHealth(client)(), { status: 'UP' });
    assert.deepEqual(captured.spans, []);
    await library.close(client);
    await assert.rejects(redisHealth(client)());
  });
}

withDiscovery(['redis'], () => {
  for (const [name, variant, library] of LIBRARIES)
    describe(CURRENT.titleOf(name) + variant, () => redisContract(library, CURRENT, true));
});

for (const set of SETS) {
  for (const [name, variant, library] of LIBRARIES)
    describe(set.titleOf(name) + variant, () => redisContract(library, set));

  test(`${set.titleOf('ioredis')} calls back as the caller, and counts a command once across a reconnection`, async (t) => {
    const captured = capture(t);
    const client = ioredis.open(set.require, server.url);
    t.after(() => client.disconnect());
    observeRedis(client);
    client.defineCommand('echoKey', { numberOfKeys: 1, lua: 'return KEYS[1]' });
    await once(client, 'ready');
    client.disconnect(true);
    await assertOwnChildren(captured, ['GET', 'PIPELINE', 'EVALSHA'], async () => {
      await calledBack((done) => client.get('a', done));
      await calledBack((done) => client.pipeline().set('b', 1).multi().get('b').exec().exec(done));
      assert.equal(await client.echoKey('k'), 'k');
    });
  });

  test(`${set.titleOf('redis')} reports on its pool`, async (t) => {
    capture(t);
    const pool = await set
      .require('redis')
      .createClientPool({ url: server.url }, { minimum: 2, maximum: 2, acquireTimeout: 0 })
      .connect();
    t.after(() => pool.destroy());
    observeRedis(pool, { name: 'sessions' });
    const gets = Promise.all([1, 2, 3, 4, 5].map(() => pool.get('a')));
    assert.deepEqual(await poolState('sessions'), { used: 2, idle: 0, waiting: 3, max: undefined });
    await gets;
    assert.equal(countOf('db.client.connection.wait_time', { [POOL_NAME]: 'sessions' }), 5);
    assert.equal(countOf('cache.gets', { cache: 'sessions' }), 5);
  });

  test(`${set.titleOf('redis')} and ioredis: NOSCRIPT is a failure only when it reaches the application`, async (t) => {
    const captured = capture(t);
    const { createClient, defineScript } = set.require('redis');
    const scripts = { one: defineScript({ SCRIPT: 'return 1', NUMBER_OF_KEYS: 0, parseCommand() {} }) };
    const client = await createClient({ url: server.url, scripts }).connect();
    const other = ioredis.open(set.require, server.url);
    t.after(() => [client.destroy(), other.disconnect()]);
    other.defineCommand('one', { numberOfKeys: 0, lua: 'return 1' });
    await other.one();
    for (const each of [client, other]) {
      await other.script('FLUSH');
      observeRedis(each);
      assert.equal(await each.one(), 1);
    }
    await assert.rejects(client.evalSha('0'.repeat(40)));
    await assert.rejects(other.evalsha('0'.repeat(40), 0));
    assert.deepEqual(
      clientCalls(captured).map(({ errorType }) => errorType),
      [undefined, undefined, 'NOSCRIPT', 'NOSCRIPT'],
    );
  });

  test(`${set.titleOf('redis')} leaves out its own pings, and observes a client with command options`, async (t) => {
    const captured = capture(t);
    const client = set.require('redis').createClient({ url: server.url, pingInterval: 5 });
    observeRedis(client);
    await client.connect();
    t.after(() => client.destroy());
    await once(client, 'ping-interval');
    await client.withCommandOptions({ asap: true }).ping();
    assert.deepEqual(spanNames(captured), ['PING']);
  });
}

test('the examples for Redis run', () => runExamples('redis', { REDIS_URL: server.url }));

contextContract('redis', () => server);
