import assert from 'node:assert/strict';
import { describe, type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { observeKnex, observeMysql, observePg, observePostgres } from 'otel-observation/db';
import type { Server } from '../../../support/servers/server';
import {
  activeCalls,
  assertNoSecret,
  assertOwnChildren,
  assertRejectionIsReported,
  capture,
  clientCalls,
  countOf,
  deadUrl,
  gauge,
  POOL_NAME,
  poolState,
  SECRET,
  spanNames,
  until,
} from './harness';
import type { SqlLibrary } from './sql-libraries';

export const SCHEMA = [
  'CREATE TABLE users (id integer PRIMARY KEY, name varchar(99) UNIQUE)',
  `INSERT INTO users VALUES (1, 'Ada'), (2, 'Grace'), (3, 'Edsger'), (4, 'Barbara'), (5, '${SECRET}')`,
];

const OBSERVERS = { observePg, observeMysql, observePostgres, observeKnex };
const SELECT = 'SELECT id FROM users ORDER BY id';
const FAILURES = {
  postgresql: { sql: `SELECT * FROM users WHERE id = '${SECRET}'`, code: '22P02', missingTable: '42P01' },
  mysql: { sql: `INSERT INTO users VALUES (9, '${SECRET}')`, code: '1062', missingTable: '1146' },
};

const LOCKS = {
  postgresql: { lock: 'SELECT pg_advisory_lock(1)', unlock: 'SELECT pg_advisory_unlock(1)' },
  mysql: { lock: "SELECT GET_LOCK('a', 600)", unlock: "SELECT RELEASE_LOCK('a')" },
};

interface Subject {
  set: { folder: string; require: NodeJS.Require };
  server: () => Server;
  /** Postgres.js 3 keeps its pool to itself. */
  hasPoolMeters?: boolean;
  /** Knex does not say which statement waits for a connection. */
  seesFailedConnects?: boolean;
  /** Discovery finds the clients, and no test hands one over unless that is its subject. */
  isDiscovered?: boolean;
}

export function sqlContract(title: string, library: SqlLibrary, subject: Subject): void {
  const { set, server, hasPoolMeters = true, seesFailedConnects = true, isDiscovered = false } = subject;
  const observeClient = OBSERVERS[library.observer];
  const failure = FAILURES[library.system];

  function open(t: TestContext, url = server().url) {
    const client = library.open(set.require, url);
    t.after(() => library.close(client));
    return client;
  }

  function start(t: TestContext, url?: string) {
    const client = open(t, url);
    if (!isDiscovered) t.after(observeClient(client));
    return { client, captured: capture(t) };
  }

  describe(title, () => {
    test('a query is one client span and one timing, named by the semantic conventions', async (t) => {
      const { client, captured } = start(t);
      const rows = await library.query(client, "SELECT id FROM users WHERE name = 'Ada' AND id < 99 -- note");
      assert.deepEqual(rows, [{ id: 1 }]);
      const [call, ...others] = clientCalls(captured);
      assert.deepEqual(others, []);
      assert.deepEqual([call?.name, call?.spanName], ['db.client.operation.duration', 'SELECT users']);
      assert.deepEqual(call?.tags, {
        'db.system.name': library.system,
        'db.namespace': new URL(server().url).pathname.slice(1),
        'db.operation.name': 'SELECT',
        'db.collection.name': 'users',
        'server.address': server().host,
        'server.port': server().port,
      });
      assert.deepEqual(call?.attributes, {
        'db.query.text': 'SELECT id FROM users WHERE name = ? AND id < ?',
        'db.query.summary': 'SELECT users',
      });
      assert.equal(countOf('db.client.operation.duration'), 1);
    });

    test('each of 200 requests on a pool of two is the parent of its queries, callbacks and transaction', async (t) => {
      const { client, captured } = start(t);
      const expected = [
        'SELECT',
        ...(library.byCallback ? ['SELECT users'] : []),
        library.begin,
        'SELECT users',
        'COMMIT',
      ];
      await assertOwnChildren(captured, expected, async (id) => {
        assert.deepEqual(await library.echo(client, `${id}`), [{ value: `${id}` }]);
        await library.byCallback?.(client, SELECT);
        await library.transaction(client, SELECT);
      });
      assert.deepEqual(captured.running, []);
    });

    test('a stream gives its rows and is one operation of its request, and one that fails is a failure', async (t) => {
      const { client, captured } = start(t);
      const rows = await observe('request', () => library.stream(client, SELECT, set.require));
      assert.deepEqual(
        rows.map(({ id }) => id),
        [1, 2, 3, 4, 5],
      );
      await assert.rejects(library.stream(client, 'SELECT * FROM nowhere', set.require), /nowhere/);
      await until(() => captured.running.length === 0);
      assert.deepEqual(
        clientCalls(captured).map(({ spanName, errorType, parent }) => [spanName, errorType, parent?.name]),
        [
          ['SELECT users', undefined, 'request'],
          ['SELECT nowhere', failure.missingTable, undefined],
        ],
      );
      assert.equal((await library.query(client, SELECT)).length, 5);
    });

    test('a failure keeps its error and records its code, and no value reaches its span or the parent', async (t) => {
      const unobserved = await library.query(open(t), failure.sql).catch((error) => error);
      const { client, captured } = start(t);
      await library.echo(client, SECRET);
      const error = await observe('request', () => library.query(client, failure.sql)).catch((error) => error);
      assert.match(error.message, new RegExp(SECRET));
      assert.deepEqual(
        [error.constructor, error.message, error.code],
        [unobserved.constructor, unobserved.message, unobserved.code],
      );
      const call = clientCalls(captured).at(-1);
      assert.equal((call?.error as Error | undefined)?.message, error.message);
      assert.deepEqual([call?.tags['error.type'], call?.tags['db.response.status_code']], [failure.code, failure.code]);
      assert.match(captured.spans.at(-1)?.status.message ?? '', /^(invalid input syntax|Duplicate entry)/);
      assertNoSecret(captured);
    });

    test('a rejection that nobody handles is reported once', () =>
      assertRejectionIsReported(
        set.folder,
        `const __name = (named) => named;
        const client = (${library.open})(require, '${server().url}');
        if (${!isDiscovered}) db.${library.observer}(client);
        (${library.query})(client, 'SELECT * FROM nowhere');`,
        isDiscovered,
      ));

    test('a query that waits for a lock shows in the long-task timer', async (t) => {
      const { client, captured } = start(t);
      const holder = open(t);
      const { lock, unlock } = LOCKS[library.system];
      await library.query(holder, lock);
      const stuck = library.query(client, lock);
      await until(() => captured.running.length === 1);
      assert.equal(activeCalls({ 'db.operation.name': 'SELECT' }), 1);
      await library.query(holder, unlock);
      await stuck;
      assert.equal(activeCalls(), 0);
    });

    test('the pool reports its connections, its queue and the waits', { skip: !hasPoolMeters }, async (t) => {
      capture(t);
      const client = open(t);
      const undo = observeClient(client, { name: 'main' });
      const releases = await Promise.all([library.borrow(client), library.borrow(client)]);
      const queries = [1, 2, 3].map(() => library.query(client, SELECT));
      await until(async () => (await poolState('main')).waiting === 3);
      assert.deepEqual(await poolState('main'), { used: 2, idle: 0, waiting: 3, max: 2 });
      for (const release of releases) await release();
      await Promise.all(queries);
      await until(async () => (await poolState('main')).idle === 2);
      assert.deepEqual(await poolState('main'), { used: 0, idle: 2, waiting: 0, max: 2 });
      assert.equal(countOf('db.client.connection.wait_time', { [POOL_NAME]: 'main' }), 5);
      undo();
      assert.equal((await poolState('main')).max, undefined);
    });

    test("under Micrometer's conventions the pool has HikariCP's names", { skip: !hasPoolMeters }, async (t) => {
      capture(t, { conventions: 'micrometer' });
      const client = open(t);
      if (!isDiscovered) t.after(observeClient(client));
      const pool = server().url.replace(/.*@/, '');
      await library.query(client, SELECT);
      assert.equal(await gauge('hikaricp.connections.max', { pool }), 2);
      assert.equal(countOf('hikaricp.connections.acquire', { pool }), 1);
      assert.equal(await gauge('db.client.connection.max'), undefined);
      assert.equal(countOf('db.client.operation.duration', { error: 'none' }), 1);
    });

    test('a call after the first use wins with its name, and counts once', { skip: !isDiscovered }, async (t) => {
      const captured = capture(t);
      const client = open(t);
      await library.query(client, SELECT);
      t.after(observeClient(client, { name: 'main' }));
      await library.transaction(client, SELECT);
      assert.deepEqual(spanNames(captured), ['SELECT users', library.begin, 'SELECT users', 'COMMIT']);
      assert.equal((await poolState(server().url.replace(/.*@/, ''))).max, undefined);
      assert.equal((await poolState('main')).max, hasPoolMeters ? 2 : undefined);
    });

    test('a client that is in use already is observed, once however often it is asked, until the undo', {
      skip: isDiscovered,
    }, async (t) => {
      const captured = capture(t);
      const [client, other] = [open(t), open(t)];
      await library.query(client, SELECT);
      const keys = Object.keys(client);
      const undo = observeClient(client);
      observeClient(client);
      await library.query(other, SELECT);
      await library.transaction(client, SELECT);
      assert.deepEqual(spanNames(captured), [library.begin, 'SELECT users', 'COMMIT']);
      assert.deepEqual(Object.keys(client), keys);
      undo();
      await library.query(client, SELECT);
      await library.transaction(client, SELECT);
      assert.equal(clientCalls(captured).length, 3);
      t.after(observeClient(client));
      await library.query(client, SELECT);
      assert.equal(clientCalls(captured).length, 4);
    });

    test('a query that finds no server is a failure', { skip: !seesFailedConnects }, async (t) => {
      const { client, captured } = start(t, await deadUrl(server()));
      await assert.rejects(library.query(client, SELECT));
      assert.deepEqual(
        clientCalls(captured).map(({ spanName, errorType }) => [spanName, errorType]),
        [['SELECT users', 'ECONNREFUSED']],
      );
    });

    test('the health check is up without leaving a span, and rejects when there is no server', async (t) => {
      const { client, captured } = start(t);
      assert.deepEqual(await library.health(client)(), { status: 'UP' });
      assert.deepEqual([captured.spans.length, countOf('db.client.operation.duration')], [0, 0]);
      await assert.rejects(library.health(open(t, await deadUrl(server())))());
    });
  });
}
