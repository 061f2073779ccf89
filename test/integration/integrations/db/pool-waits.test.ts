// One contract for the waits and holders of every pool that is observed.
import assert from 'node:assert/strict';
import { after, before, describe, type TestContext, test } from 'node:test';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { meters, observe } from 'otel-observation';
import { observeKnex, observeMongo, observeMysql, observePg, observePostgres, observeRedis } from 'otel-observation/db';
import { manage, sectionOf, stopClock, textOf } from '../../../actuator/harness';
import { withDiscovery } from '../../../support/discovering';
import { startMariaDb } from '../../../support/servers/mariadb';
import { startMongoDb } from '../../../support/servers/mongodb';
import { startPostgres } from '../../../support/servers/postgres';
import { startRedis } from '../../../support/servers/redis';
import type { Server } from '../../../support/servers/server';
import { CURRENT, capture, countOf, POOL_NAME, SETS, type Untyped, until, WAIT } from './harness';

const NAMED = { name: 'main' };

let postgres: Server;
let mysql: Server;
let mongo: Server;
let redis: Server;
before(async () => {
  [postgres, mysql, mongo, redis] = await Promise.all([startPostgres(), startMariaDb(), startMongoDb(), startRedis()]);
});
after(() => Promise.all([postgres, mysql, mongo, redis].map((server) => server.stop())));

interface Given {
  require: NodeJS.Require;
  max: number;
  attach(observer: (client: Untyped, options: typeof NAMED) => unknown, client: unknown): unknown;
}

interface Pool {
  /** Takes a connection, and gives the function that releases it. */
  hold(): Promise<() => unknown>;
  query(): PromiseLike<unknown>;
  close(): unknown;
}

/** For a pool that lends its connection for as long as a function runs. */
function holdDuring(lend: (work: () => Promise<void>) => Promise<unknown>): Promise<() => unknown> {
  return new Promise((held, failed) => {
    const lent: Promise<unknown> = lend(() => new Promise((end) => held(() => Promise.all([end(), lent]))));
    lent.catch(failed);
  });
}

async function releaseOf(taking: Promise<Untyped>): Promise<() => unknown> {
  const connection = await taking;
  return () => connection.release();
}

function postgresJs({ require, max, attach }: Given, hold: (sql: Untyped) => ReturnType<Pool['hold']>): Pool {
  const sql = require('postgres').default(postgres.url, { max });
  attach(observePostgres, sql);
  return { hold: () => hold(sql), query: () => sql`SELECT 1`, close: () => sql.end({ timeout: 0 }) };
}

const POOLS: Record<string, (given: Given) => Pool | Promise<Pool>> = {
  pg({ require, max, attach }) {
    const pool = new (require('pg').Pool)({ connectionString: postgres.url, max });
    attach(observePg, pool);
    return { hold: () => releaseOf(pool.connect()), query: () => pool.query('SELECT 1'), close: () => pool.end() };
  },
  mysql2({ require, max, attach }) {
    const pool = require('mysql2/promise').createPool({ uri: mysql.url, connectionLimit: max });
    attach(observeMysql, pool);
    const query = () => pool.query('SELECT 1');
    return { hold: () => releaseOf(pool.getConnection()), query, close: () => pool.end() };
  },
  'postgres begin': (given) => postgresJs(given, (sql) => holdDuring((work) => sql.begin(work))),
  'postgres reserve': (given) => postgresJs(given, (sql) => releaseOf(sql.reserve())),
  knex({ require, max, attach }) {
    const knex = require('knex')({ client: 'pg', connection: postgres.url, pool: { min: 0, max } });
    attach(observeKnex, knex);
    const hold = () => holdDuring((work) => knex.transaction(work));
    return { hold, query: () => knex.raw('SELECT 1'), close: () => knex.destroy() };
  },
  async mongodb({ require, max, attach }) {
    const client = new (require('mongodb').MongoClient)(mongo.url, { maxPoolSize: max, directConnection: true });
    attach(observeMongo, client);
    await client.connect();
    const [{ pool }] = client.topology.s.servers.values();
    // No public call keeps a connection for as long as a test likes.
    const hold = async () => {
      const connection = await pool.checkOut({ timeoutContext: {} });
      return () => pool.checkIn(connection);
    };
    return { hold, query: () => client.db('admin').command({ ping: 1 }), close: () => client.close() };
  },
  async redis({ require, max, attach }) {
    const pool = await require('redis')
      .createClientPool({ url: redis.url }, { maximum: max, acquireTimeout: 0 })
      .connect();
    attach(observeRedis, pool);
    const hold = () => holdDuring((work) => pool.execute(work));
    return { hold, query: () => pool.get('key'), close: () => pool.destroy() };
  },
};

function waiting(): number {
  const timers = meters.findAll(`${WAIT}.active`);
  return timers.reduce((sum, timer: Untyped) => sum + timer.active, 0);
}

/** Some pools take a connection back only after the caller has its result. */
const turn = () => new Promise(setImmediate);

function contract(set: typeof CURRENT, isDiscovered = false): void {
  const attach: Given['attach'] = (observer, client) => isDiscovered || observer(client, NAMED);
  for (const [title, create] of Object.entries(POOLS)) {
    // Postgres.js tells of its pool from version 4.
    if (title.startsWith('postgres') && set !== CURRENT) continue;
    const open = async (t: TestContext, max = 1): Promise<Pool> => {
      const pool = await create({ require: set.require, max, attach });
      t.after(() => void pool.close());
      return pool;
    };

    describe(`${title}, ${set === CURRENT ? 'current' : 'previous'}`, () => {
      test('only a wait in the queue is a span under its caller and a running task, and it is timed once', async (t) => {
        const captured = capture(t);
        const pool = await open(t);
        await observe('opens', () => pool.query());
        await turn();
        const release = await observe('holds', () => pool.hold());
        const timed = countOf('db.client.connection.wait_time');
        const callers = Promise.all([
          observe('queries', () => pool.query()),
          observe('borrows', async () => (await pool.hold())()),
        ]);
        await until(() => waiting() === 2);
        await release();
        await callers;
        await turn();
        await observe('finds it idle', () => pool.query());

        const nameOf = (id?: string) => captured.spans.find((span) => span.spanContext().spanId === id)?.name;
        const waits = captured.spans.filter(({ name }) => name === WAIT);
        assert.deepEqual(waits.map((span) => nameOf(span.parentSpanContext?.spanId)).sort(), ['borrows', 'queries']);
        assert.match(String(waits[0]?.attributes[POOL_NAME]), isDiscovered ? /^127|^redis$/ : /^main$/);
        assert.equal(waiting(), 0);
        assert.equal(countOf(WAIT), 0);
        // Postgres.js also times each statement of a transaction.
        if (title !== 'postgres begin') assert.equal(countOf('db.client.connection.wait_time') - timed, 3);
      });

      test('of a burst, only those beyond the maximum wait', async (t) => {
        const captured = capture(t);
        const pool = await open(t, 3);
        await pool.query();
        await turn();
        const releases: (() => unknown)[] = [];
        const all = Promise.all([1, 2, 3, 4].map(async () => releases.push(await pool.hold())));
        await until(() => releases.length === 3);
        await releases[0]?.();
        await all;
        for (const release of releases.slice(1)) await release();
        assert.equal(captured.spans.filter(({ name }) => name === WAIT).length, 1);
      });

      if (isDiscovered) return;
      test('the page names who holds an exhausted pool, and for how long, also after that has ended', async (t) => {
        const { get } = await manage(t, { expose: ['ui'] });
        const finding = async () => textOf(sectionOf(await get('/ui'), 'pool-0'));
        const pool = await open(t);
        await pool.query();
        await turn();
        const advance = stopClock(t);
        let release = (): unknown => undefined;
        let query: Promise<unknown> | undefined;
        await observe('request', { attributes: { 'url.path': '/<b>' } }, () =>
          observe('report', async () => {
            release = await pool.hold();
            query = observe('queries', () => pool.query());
            await until(() => waiting() === 1);
            advance(4000);
            assert.equal(
              await finding(),
              'Pool exhausted: main 1 connection in use, 1 waiting report 4 s in request /<b>',
            );
          }),
        );
        assert.match(await finding(), /report ended without releasing it 4 s/);
        await release();
        await query;
        await turn();
        assert.equal(await finding(), '');
      });
    });
  }
}

withDiscovery(['pg', 'mysql2', 'postgres', 'knex', 'mongodb', 'redis'], () => contract(CURRENT, true));
for (const set of SETS) contract(set);

test('a query of Postgres.js holds its connection while it runs', async (t) => {
  const { get } = await manage(t, { expose: ['ui'] });
  const connect = () => CURRENT.require('postgres').default(postgres.url, { max: 1 });
  const [sql, other] = [connect(), connect()];
  t.after(() => Promise.all([sql.end({ timeout: 0 }), other.end({ timeout: 0 })]));
  observePostgres(sql, NAMED);
  await other`SELECT pg_advisory_lock(1)`;
  const blocked = observe('report', () => sql`SELECT pg_advisory_lock(1)`);
  await until(async () => /1 connection in use, 0 waiting report/.test(textOf(sectionOf(await get('/ui'), 'pool-0'))));
  await other`SELECT pg_advisory_unlock(1)`;
  await blocked;
});

test('a wait that times out fails its span, and is counted once', async (t) => {
  const captured = capture(t);
  const pool = new (CURRENT.require('pg').Pool)({ connectionString: postgres.url, max: 1 });
  observePg(pool, NAMED);
  const client = await pool.connect();
  pool.options.connectionTimeoutMillis = 1;
  await assert.rejects(pool.connect(), /timeout/);
  client.release();
  await pool.end();
  assert.deepEqual(
    captured.spans.map(({ name, attributes }) => [name, attributes['error.type']]),
    [[WAIT, 'Error']],
  );
  assert.deepEqual([waiting(), countOf('db.client.connection.timeouts')], [0, 1]);
});

test('a wait of mysql2 that outlasts a lost connection is one wait', async (t) => {
  const captured = capture(t);
  const pool = CURRENT.require('mysql2/promise').createPool({ uri: mysql.url, connectionLimit: 1 });
  t.after(() => pool.end());
  observeMysql(pool, NAMED);
  const lost = await pool.getConnection();
  const next = pool.getConnection();
  lost.destroy();
  (await next).release();
  assert.deepEqual([captured.spans.length, countOf('db.client.connection.wait_time')], [1, 2]);
});

test('a leaked connection does not keep its request alive', async (t) => {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  await manage(t, { expose: ['ui'] });
  const pool = new (CURRENT.require('pg').Pool)({ connectionString: postgres.url, max: 1, idleTimeoutMillis: 0 });
  observePg(pool, NAMED);
  // A socket keeps the context that it was opened in.
  await pool.query('SELECT 1');
  const request = new WeakRef({});
  const client: Untyped = await observe('request', { data: request.deref() }, () => pool.connect());
  t.after(() => Promise.all([client.release(), pool.end()]));
  await until(() => {
    collect();
    return request.deref() === undefined;
  });
});
