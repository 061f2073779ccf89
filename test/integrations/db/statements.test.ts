import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setWarningHandler } from 'otel-observation';
import * as db from 'otel-observation/db';
import { pgStandIn, recordedFor } from './stand-ins';

const SPAN_NAMES = {
  'select * from users u join orders o on true': 'SELECT users',
  'SELECT (SELECT 1 FROM a), extract(year FROM b), c IS DISTINCT FROM d FROM "public"."Users"': 'SELECT public.Users',
  'SELECT * FROM (SELECT * FROM a) b': 'SELECT a',
  'SELECT * FROM generate_series(1, 2)': 'SELECT',
  "SELECT 'FROM secret'": 'SELECT',
  '(SELECT a FROM ONLY b) UNION (SELECT 1)': 'SELECT b',
  'WITH a AS (SELECT 1 FROM b) UPDATE c SET d = 1': 'UPDATE c',
  '/* from a */ INSERT INTO b(c) SELECT * FROM d': 'INSERT b',
  'DELETE FROM a; DELETE FROM b': 'DELETE a',
  'CREATE TABLE IF NOT EXISTS a (b int)': 'CREATE a',
  'TRUNCATE TABLE a': 'TRUNCATE a',
  'WITH moved AS (DELETE FROM orders RETURNING *) SELECT count(*) FROM moved': 'SELECT orders',
  'WITH moved AS (DELETE FROM orders RETURNING *) INSERT INTO archive SELECT * FROM moved': 'INSERT archive',
  'WITH a(n) AS MATERIALIZED (SELECT 1 FROM t), "b" AS (SELECT * FROM a) SELECT * FROM b': 'SELECT t',
  'WITH users AS (SELECT * FROM users) SELECT * FROM users': 'SELECT users',
  'WITH a AS (SELECT 1) (SELECT * FROM a, t) UNION (SELECT 2)': 'SELECT t',
  'WITH RECURSIVE n AS (SELECT 1 UNION SELECT i FROM n) SELECT * FROM n': 'SELECT',
  'WITH RECURSIVE n AS (SELECT i FROM t UNION SELECT i FROM n) CYCLE i, j SET c USING p SELECT * FROM n': 'SELECT t',
  'SELECT EXISTS (SELECT 1 FROM t)': 'SELECT t',
  'SELECT extract(year FROM born), replace(a, b, c), trim(BOTH FROM d)': 'SELECT',
  'SELECT * FROM unnest($1) u JOIN t ON true': 'SELECT t',
  'SELECT * FROM ((a JOIN b ON true) JOIN c ON true)': 'SELECT a',
  'SELECT * FROM (VALUES (1), (2)) v ORDER BY a, b': 'SELECT',
  'SELECT * FROM (SELECT 1) a, (SELECT 2) b': 'SELECT',
  'SELECT ARRAY[(SELECT 1 FROM t)]': 'SELECT t',
  'SELECT*FROM"t"WHERE"a"=1': 'SELECT t',
  'SELECT * FROM table': 'SELECT table',
  'SELECT * FROM $1': 'SELECT',
  'COPY (SELECT * FROM t) TO STDOUT': 'COPY t',
  'COPY t (a) FROM STDIN': 'COPY t',
  'LOCK TABLE t': 'LOCK t',
  'INSERT OR IGNORE INTO t VALUES (1)': 'INSERT t',
  'UPDATE TOP (1) t SET a = 1': 'UPDATE t',
  'CALL p()': 'CALL p',
  'EXEC @status = dbo.p 1': 'EXEC dbo.p',
  'EXECUTE s17(1)': 'EXECUTE',
  'CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS by_owner ON t (a)': 'CREATE INDEX by_owner',
  'CREATE INDEX ON t (a)': 'CREATE INDEX',
  'CREATE OR REPLACE FUNCTION f() RETURNS TABLE (a int)': 'CREATE FUNCTION f',
  'DROP MATERIALIZED VIEW IF EXISTS v': 'DROP VIEW v',
  'ALTER USER ann PASSWORD NULL': 'ALTER USER',
  [`SELECT * FROM ${'(SELECT * FROM '.repeat(2000)}t`]: 'SELECT',
  [`${'('.repeat(30_000)}SELECT 1`]: 'SELECT',
  [`SELECT * FROM ${'a'.repeat(250)}, b`]: 'SELECT',
  'begin;': 'BEGIN',
  'SAVEPOINT s1': 'SAVEPOINT',
  'hunter2 FROM a': 'postgresql',
  '': 'postgresql',
  [`SELECT ${'a, '.repeat(3000)}b FROM wide`]: 'SELECT wide',
};

test('a statement is named by its operation and its first table', (t) => {
  const recorded = recordedFor(t, 'postgresql');
  for (const [sql, name] of Object.entries(SPAN_NAMES)) assert.equal(recorded(sql).spanName, name, sql);
  assert.equal(recordedFor(t, 'mysql')('INSERT IGNORE INTO `shop`.`orders` SET a = 1').spanName, 'INSERT shop.orders');
});

/**
 * What each library, in the version of test/packages/applications, sent to PostgreSQL for pages with joins, counts,
 * upserts, unions and named queries. The span names are model-labelled.
 */
const SENT: Record<string, Record<string, string[]>> = JSON.parse(
  readFileSync(join(__dirname, 'orm-statements.json'), 'utf8'),
);

for (const [library, byName] of Object.entries(SENT)) {
  test(`the statements of ${library} are named by their real tables`, (t) => {
    const recorded = recordedFor(t, 'postgresql');
    for (const [name, statements] of Object.entries(byName)) {
      for (const sql of statements) assert.equal(recorded(sql).spanName, name, sql);
    }
  });
}

test('a procedure has a tag of its own, and only a table is tagged as one', (t) => {
  const recorded = recordedFor(t, 'mysql');
  const targets = (sql: string) =>
    ['db.collection.name', 'db.stored_procedure.name'].map((key) => recorded(sql).tags[key]);
  assert.deepEqual(targets('CALL shop.`refund`(1)'), [undefined, 'shop.refund']);
  assert.deepEqual(targets('DROP INDEX i ON t'), [undefined, undefined]);
  assert.deepEqual(targets('SELECT * FROM test.2fa_codes'), ['test.2fa_codes', undefined]);
  assert.deepEqual(targets('DELETE FROM 2fa_codes'), ['2fa_codes', undefined]);
});

test('a statement with a name of 10 MB is recorded, without that name', (t) => {
  const long = 'a'.repeat(1e7);
  for (const dialect of ['postgresql', 'mysql'] as const) {
    const recorded = recordedFor(t, dialect);
    for (const name of [long, `"${long}"`, `\`${long}\``, `1${long}`, `[${long}]`, 'a.'.repeat(5e6)]) {
      assert.equal(recorded('BEGIN').spanName, 'BEGIN');
      assert.equal(recorded(`SELECT * FROM ${name}`).spanName, 'SELECT');
    }
  }
});

test('tables beyond the 500th share one tag value, with one warning, and known ones keep theirs', (t) => {
  const recorded = recordedFor(t, 'postgresql');
  const codes: string[] = [];
  t.after(setWarningHandler(({ code }) => codes.push(code)));
  const tables = Array.from({ length: 3000 }, (_, n) => recorded(`SELECT * FROM t${n}`).tags['db.collection.name']);
  assert.ok(new Set(tables).size <= 501);
  assert.equal(tables.at(-1), '_OTHER');
  assert.equal(recorded('SELECT * FROM t0').spanName, 'SELECT t0');
  assert.deepEqual(codes, ['db-names']);
});

test('a wrong client throws at once, naming the function and not the password', () => {
  for (const [name, observe] of Object.entries(db).filter(([name]) => /^observe|Health$/.test(name))) {
    for (const wrong of [undefined, 'postgres://app:hunter2@db', { password: 'hunter2' }]) {
      const isHelpful = ({ message }: Error) =>
        message.includes(`argument of ${name} must be`) && !/hunter2/.test(message);
      assert.throws(() => observe(wrong as never), isHelpful);
    }
  }
});

test('a wrong option throws at once', () => {
  assert.throws(
    () => db.observePg(pgStandIn(), { pool: 'a' } as never),
    /'pool' is unknown in the options of observePg/,
  );
  assert.throws(() => db.observePg(pgStandIn(), { name: '' }), /name of observePg must be/);
});
