import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { after, before, type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { observeKnex, observePg, observePostgres } from 'otel-observation/db';
import { setup } from 'otel-observation/node';
import { withDiscovery } from '../../../support/discovering';
import { startPostgres } from '../../../support/servers/postgres';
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
  countOf,
  poolState,
  runExamples,
  SECRET,
  SETS,
  spanNames,
  type Untyped,
  until,
} from './harness';
import { SCHEMA, sqlContract } from './sql-contract';
import { knexOnPg, pg, postgres } from './sql-libraries';

const { require } = CURRENT;
let running: Server;
const server = () => running;

before(async () => {
  running = await startPostgres();
  const pool = pg.open(require, running.url);
  for (const sql of SCHEMA) await pool.query(sql);
  await pool.end();
});
after(() => running.stop());

for (const set of SETS) {
  const isCurrent = set === CURRENT;
  sqlContract(set.titleOf('pg'), pg, { set, server });
  sqlContract(set.titleOf('postgres'), postgres, { set, server, hasPoolMeters: isCurrent });
  sqlContract(`${set.titleOf('knex')} on pg`, knexOnPg, { set, server, seesFailedConnects: false });

  test(`${set.titleOf('postgres')} observes savepoints, reserved connections and a cursor that is left early`, async (t) => {
    const captured = capture(t);
    const sql = postgres.open(set.require, running.url);
    t.after(() => sql.end());
    t.after(observePostgres(sql));
    await sql.begin((inside) => inside.savepoint((deeper) => deeper`DELETE FROM users WHERE id = ${0}`));
    const reserved = await sql.reserve();
    await reserved`UPDATE users SET id = 0 WHERE false`;
    reserved.release();
    for await (const _rows of sql`SELECT * FROM users`.cursor()) break;
    await until(() => captured.running.length === 0);
    const names = spanNames(captured).filter((name) => name !== 'SAVEPOINT');
    assert.deepEqual(names, ['BEGIN', 'DELETE users', 'COMMIT', 'UPDATE users', 'SELECT users']);
  });

  test(`${set.titleOf('postgres')} records the names and fragments in a query, and none of its values`, async (t) => {
    const captured = capture(t);
    const sql = postgres.open(set.require, running.url);
    t.after(() => sql.end());
    t.after(observePostgres(sql));
    const rest = sql`FROM ${sql('users')} WHERE name = ${SECRET}`;
    await sql`SELECT ${sql.typed(SECRET, 25)}, ${sql.json({ value: SECRET })} ${rest}`;
    assert.deepEqual(spanNames(captured), ['SELECT users']);
    assert.equal(captured.spans.at(-1)?.attributes['db.query.text'], 'SELECT $1, $2 FROM "users" WHERE name = $3');
  });

  test(`${set.titleOf('postgres')} observes a COPY until its stream closes`, async (t) => {
    const captured = capture(t);
    const driver = set.require('postgres');
    const sql = (driver.default ?? driver)(running.url, { max: 1 });
    t.after(() => sql.end({ timeout: 0 }));
    await sql`CREATE TEMPORARY TABLE copied (n int)`;
    t.after(observePostgres(sql));
    const copies = () => captured.spans.filter(({ name }) => name === 'COPY copied');

    const writable = await sql`COPY copied FROM STDIN`.writable();
    assert.equal(copies().length, 0);
    await pipeline(Readable.from(['1\n', '2\n']), writable);
    await until(() => copies().length === 1);

    const readable = await sql`COPY copied TO STDOUT`.readable();
    // Version 3 also tells when the server has sent all, which may be at once.
    if (isCurrent) assert.equal(copies().length, 1);
    assert.equal((await readable.toArray()).join(''), '1\n2\n');
    await until(() => copies().length === 2);

    const failing = await sql`COPY copied FROM STDIN`.writable();
    failing.on('error', () => {}).write(`${SECRET}\n`);
    if (isCurrent) failing.end();
    else failing.destroy(new Error('The source failed'));
    await until(() => copies().length === 3);
    assert.deepEqual(
      copies().map(({ attributes }) => 'error.type' in attributes),
      [false, false, true],
    );
    assertNoSecret(captured);
  });
}

withDiscovery(['db'], () => {
  sqlContract('pg', pg, { set: CURRENT, server, isDiscovered: true });
  sqlContract('postgres', postgres, { set: CURRENT, server, isDiscovered: true });
  sqlContract('knex on pg', knexOnPg, { set: CURRENT, server, seesFailedConnects: false, isDiscovered: true });
});

const viaPg = { from: 'pg', query: "client.query('SELECT 1')", close: 'client.end()', peer: 'pg' };
discoveredPrograms(server, [
  { ...viaPg, open: 'new library.Pool({ connectionString: url })' },
  { ...viaPg, open: '((bare) => bare.connect().then(() => bare))(new library.Client(url))' },
  {
    ...viaPg,
    open: '((bare) => bare.connect().then(() => ({ bare, run: bare.query.bind(bare) })))(new library.Client(url))',
    query: "(0, client.run)('SELECT 1')",
    close: 'client.bare.end()',
    isMissedLater: true,
  },
  {
    ...viaPg,
    open: 'new (class extends library.Pool { async query(text) { return super.query(await text); } })({ connectionString: url })',
  },
  {
    from: 'postgres',
    open: 'library(url)',
    // What `listen` sends on a connection of its own is left out.
    query: "client.listen('news', () => {}).then(() => client`SELECT 1`)",
    close: 'client.end()',
    isMissedLater: true,
  },
  {
    from: 'knex',
    open: "library({ client: 'pg', connection: url })",
    query: "client('users')",
    close: 'client.destroy()',
    peer: 'pg',
  },
]);

withDiscovery(['db'], () => {
  test('the copies of a Knex instance report their one pool once', async (t) => {
    capture(t);
    const knex = knexOnPg.open(require, running.url);
    t.after(() => knex.destroy());
    for (const each of [knex, knex.withUserParams({}), knex.withUserParams({})]) await each('users');
    assert.equal((await poolState(running.url.replace(/.*@/, ''))).max, 2);
    assert.deepEqual([countOf('db.client.connection.wait_time'), countOf('db.client.operation.duration')], [3, 3]);
  });

  test('a function that only looks like an instance of Postgres.js is left as it is', (t) => {
    capture(t);
    const members = { unsafe() {}, typed() {}, largeObject: 1, begin() {}, end() {}, last: 2 };
    const lookAlike = Object.assign(() => {}, members);
    assert.deepEqual(Object.entries(lookAlike), Object.entries(members));
  });
});

test('a pool that the application has named stays observed when discovery ends', async (t) => {
  const telemetry = await setup({ discover: true });
  const pool = new (require('pg').Pool)({
    connectionString: running.url,
    onConnect: (client) => client.query('SELECT 1'),
  });
  t.after(() => pool.end());
  await pool.query('SELECT 1');
  observePg(pool, { name: 'main' });
  await telemetry.shutdown();
  const captured = capture(t);
  await pg.transaction(pool, 'SELECT 1');
  assert.deepEqual(spanNames(captured), ['BEGIN', 'SELECT', 'COMMIT']);
});

function observedPool(t: TestContext, options?: object) {
  const pool = new (require('pg').Pool)({ connectionString: running.url, max: 2, ...options });
  t.after(() => pool.ending || pool.end());
  observePg(pool);
  return pool;
}

test('a pg client keeps its return values, its throws and the objects that it is given', async (t) => {
  const captured = capture(t);
  const { Client, Query } = require('pg');
  const client = new Client(running.url);
  const undo = observePg(client);
  await client.connect();
  t.after(() => client.end());
  assert.throws(() => client.query(null), /null or undefined query/);
  await calledBack((done) =>
    assert.equal(client.query(Object.freeze({ text: 'SELECT 1', callback: done })), undefined),
  );
  await observe('request', () =>
    calledBack((done) => {
      const query = new Query('SELECT * FROM users', [], done);
      assert.equal(client.query(query), query);
    }),
  );
  assert.deepEqual(
    clientCalls(captured).map(({ spanName, errorType }) => [spanName, errorType]),
    [
      ['postgresql', 'TypeError'],
      ['SELECT', undefined],
      ['SELECT users', undefined],
    ],
  );
  undo();
  assert.equal(client.query, Client.prototype.query);
});

test("a pg cursor runs until it is closed, and calls back in its request's context", async (t) => {
  const captured = capture(t);
  const pool = observedPool(t);
  await assertOwnChildren(captured, ['SELECT users'], async () => {
    const client = await pool.connect();
    const cursor = client.query(new (require('pg-cursor'))('SELECT * FROM users'));
    assert.equal((await calledBack<Untyped[]>((done) => cursor.read(2, done))).length, 2);
    await cursor.close();
    client.release();
  });
});

test('a wait for the pool that times out fails its query, and is counted', async (t) => {
  const captured = capture(t);
  const pool = observedPool(t, { max: 1 });
  const client = await pool.connect();
  pool.options.connectionTimeoutMillis = 20;
  await assert.rejects(pool.query('SELECT 1'), /timeout/);
  await assert.rejects(pool.connect(), /timeout/);
  client.release();
  assert.equal(countOf('db.client.connection.timeouts'), 2);
  assert.deepEqual(
    clientCalls(captured).map(({ errorType }) => errorType),
    ['Error'],
  );
});

test("what PostgreSQL says of a value is left out, a procedure's own message too, and names are kept", async (t) => {
  const captured = capture(t);
  const pool = observedPool(t);
  const failing = [
    ['SELECT $1::integer', [`a" ${SECRET} "b`]],
    ['SELECT $1::json', [`{${SECRET}`]],
    ['SELECT $1::integer[]', [SECRET]],
    ['SELECT $1::regclass', [SECRET]],
    [`SELECT nextval('${SECRET}')`],
    ['SELECT * FROM public."Missing"'],
    ['SELECT $1::tsquery', [`a b ${SECRET}`]],
    [`SELECT 1 '${SECRET}`],
    [`DO $$ BEGIN RAISE unique_violation USING MESSAGE = 'no ${SECRET}'; END $$`],
    ['INSERT INTO users VALUES (9, $1)', [SECRET]],
  ];
  for (const args of failing) await assert.rejects(observe('request', () => pool.query(...args)));
  assertNoSecret(captured);
  assert.ok(captured.spans.some(({ status }) => status.message === 'relation "public.Missing" does not exist'));
  assert.equal(
    captured.spans.at(-1)?.status.message,
    'duplicate key value violates unique constraint "users_name_key"',
  );
});

test('Knex on a pool that is observed too counts each query once', async (t) => {
  const captured = capture(t);
  const knex = require('knex')({ client: 'pg', connectionPool: observedPool(t) });
  observeKnex(knex);
  // Knex first asks each new connection for its version.
  await Promise.all([knex('users'), knex('users')]);
  await assertOwnChildren(captured, ['SELECT users'], () => knex('users').where({ name: SECRET }));
  assert.equal(countOf('db.client.connection.wait_time'), 202);
});

test('Knex stays observed in a copy with user parameters, and after its pool is made anew', async (t) => {
  const captured = capture(t);
  const knex = knexOnPg.open(require, running.url);
  t.after(() => knex.destroy());
  observeKnex(knex);
  await knex.withUserParams({ tenant: 'a' })('users');
  await knex.destroy();
  knex.initialize();
  await knex('public.users');
  assert.deepEqual(spanNames(captured), ['SELECT users', 'SELECT public.users']);
});

/** Each gives a function that selects the user with an id. */
const BUILDERS: Record<string, (pool: Untyped) => Promise<(id: unknown) => Promise<unknown>>> = {
  async Kysely(pool) {
    const { Kysely, PostgresDialect } = require('kysely');
    const kysely = new Kysely({ dialect: new PostgresDialect({ pool }) });
    return (id) => kysely.selectFrom('users').selectAll().where('id', '=', id).execute();
  },
  async Drizzle(pool) {
    const { pgTable, integer } = require('drizzle-orm/pg-core');
    const users = pgTable('users', { id: integer('id') });
    const drizzle = require('drizzle-orm/node-postgres').drizzle(pool);
    return async (id) => drizzle.select().from(users).where(require('drizzle-orm').eq(users.id, id));
  },
  async "Prisma's adapter"(pool) {
    const adapter = await new (require('@prisma/adapter-pg').PrismaPg)(pool).connect();
    const argTypes = [{ scalarType: 'string', arity: 'scalar' }];
    return (id) => adapter.queryRaw({ sql: 'SELECT id FROM "users" WHERE id = $1', args: [`${id}`], argTypes });
  },
};

for (const [name, prepare] of Object.entries(BUILDERS)) {
  test(`${name} is observed through its pool, and its errors show no value`, async (t) => {
    const captured = capture(t);
    const select = await prepare(observedPool(t));
    await assertOwnChildren(captured, ['SELECT users'], select);
    await assert.rejects(
      observe('request', () => select(SECRET)),
      new RegExp(SECRET),
    );
    assertNoSecret(captured);
  });
}

test('the examples for PostgreSQL run', () => runExamples('postgres', { DATABASE_URL: running.url }));

contextContract('postgresql', () => running);
