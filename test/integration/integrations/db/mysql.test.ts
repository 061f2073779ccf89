import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { currentObservation, observe } from 'otel-observation';
import { observeMysql } from 'otel-observation/db';
import { withDiscovery } from '../../../support/discovering';
import { startMariaDb } from '../../../support/servers/mariadb';
import type { Server } from '../../../support/servers/server';
import { contextContract } from '../connection-context';
import { discoveredPrograms } from './discovered-programs';
import {
  assertNoSecret,
  assertOwnChildren,
  CURRENT,
  calledBack,
  capture,
  clientCalls,
  poolState,
  REQUESTS,
  runExamples,
  SECRET,
  SETS,
  until,
} from './harness';
import { SCHEMA, sqlContract } from './sql-contract';
import { knexOnMysql, mysql2 } from './sql-libraries';

let running: Server;
const server = () => running;

before(async () => {
  running = await startMariaDb();
  const pool = mysql2.open(CURRENT.require, running.url);
  for (const sql of SCHEMA) await pool.query(sql);
  await pool.end();
});
after(() => running.stop());

test('a connection whose query has been promisified is observed, and answers as before', async (t) => {
  const captured = capture(t);
  const connection = CURRENT.require('mysql2').createConnection(running.url);
  t.after(() => connection.destroy());
  connection.query = promisify(connection.query);
  observeMysql(connection);
  assert.deepEqual(await connection.query('SELECT 1 AS one'), [{ one: 1 }]);
  await assert.rejects(connection.query('SELECT * FROM missing'), { code: 'ER_NO_SUCH_TABLE' });
  assert.deepEqual(
    clientCalls(captured).map(({ errorType }) => errorType !== undefined),
    [false, true],
  );
});

for (const set of SETS) {
  const title = set.titleOf('mysql2');
  sqlContract(title, mysql2, { set, server });
  sqlContract(`${set.titleOf('knex')} on ${title}`, knexOnMysql, { set, server, seesFailedConnects: false });

  const connect = () => {
    const connection = set.require('mysql2').createConnection(running.url);
    observeMysql(connection);
    return connection;
  };

  test(`${title} emits a query's events in the caller's context, and adds no listener for its errors`, async (t) => {
    const captured = capture(t);
    const connection = connect();
    t.after(() => connection.destroy());
    await observe('request', async (request) => {
      const query = connection.query({ sql: 'SELECT id FROM users WHERE id < ?', values: [3] });
      const seen: boolean[] = [];
      query.on('result', () => seen.push(currentObservation() === request));
      assert.equal(query.listenerCount('error'), 0);
      await once(query, 'end');
      assert.deepEqual(seen, [true, true]);
    });
    assert.equal(clientCalls(captured).length, 1);
  });

  test(`${title} observes each node of a PoolCluster, one that is added later too, until the undo`, async (t) => {
    const captured = capture(t);
    const cluster = set.require('mysql2/promise').createPoolCluster();
    t.after(() => cluster.end());
    cluster.add('a', { uri: running.url, connectionLimit: 1 });
    const undo = observeMysql(cluster, { name: 'main' });
    cluster.add('b', { uri: running.url, connectionLimit: 2 });
    const nodes = cluster.poolCluster.of('*');
    await assertOwnChildren(captured, ['SELECT users', 'SELECT'], async () => {
      await calledBack((done) => nodes.query('SELECT id FROM users', done));
      await calledBack((done) => nodes.execute('SELECT ?', [1], done));
    });
    assert.deepEqual([(await poolState('main/a')).max, (await poolState('main/b')).max], [1, 2]);
    undo();
    await new Promise((done) => nodes.query('SELECT 1', done));
    assert.deepEqual([clientCalls(captured).length, (await poolState('main/b')).max], [2 * REQUESTS, undefined]);
  });

  test(`${title} leaves nothing running when its connection is destroyed`, async (t) => {
    const captured = capture(t);
    const connection = connect().on('error', () => {});
    await calledBack((done) => connection.query('SELECT 1', done));
    connection.query('SELECT SLEEP(0.2)').on('error', () => {});
    connection.query('SELECT 2', () => {});
    assert.equal(captured.running.length, 2);
    connection.stream.pause().destroy();
    connection.destroy();
    await until(() => captured.running.length === 0);
    assert.equal(clientCalls(captured).filter(({ errorType }) => errorType).length, 2);
  });

  test(`${title} records no value of a syntax error or a signal`, async (t) => {
    const captured = capture(t);
    const connection = connect().promise();
    t.after(() => connection.end());
    const failing = [`SELECT ) "${SECRET}" 'a'`, `SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'no ${SECRET}'`];
    for (const sql of failing) {
      await assert.rejects(
        observe('request', () => connection.query(sql)),
        new RegExp(SECRET),
      );
    }
    assertNoSecret(captured);
  });
}

withDiscovery(['db'], () => {
  sqlContract('mysql2', mysql2, { set: CURRENT, server, isDiscovered: true });
  sqlContract('knex on mysql2', knexOnMysql, { set: CURRENT, server, seesFailedConnects: false, isDiscovered: true });
});

const viaMysql = { from: 'mysql2/promise', query: "client.execute('SELECT 1')", close: 'client.end()', peer: 'mysql2' };
discoveredPrograms(server, [
  { ...viaMysql, open: 'library.createPool(url)' },
  { ...viaMysql, open: 'library.createConnection(url)' },
  {
    ...viaMysql,
    from: 'mysql2',
    open: "((bare) => Object.assign(bare, { execute: process.getBuiltinModule('util').promisify(bare.execute) }))(library.createConnection(url))",
    isMissedLater: true,
  },
  {
    ...viaMysql,
    from: 'mysql2',
    open: "((cluster) => (cluster.add('a', url), cluster))(library.createPoolCluster())",
    query: "new Promise((done) => client.of('*').query('SELECT 1', done))",
  },
  {
    from: 'knex',
    open: "library({ client: 'mysql2', connection: url })",
    query: "client('users')",
    close: 'client.destroy()',
    peer: 'mysql2',
  },
]);

test('the examples for MySQL run', () => runExamples('mysql', { DATABASE_URL: running.url }));

contextContract('mysql', () => running);
