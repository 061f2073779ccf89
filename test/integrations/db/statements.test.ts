import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setWarningHandler } from 'otel-observation';
import * as db from 'otel-observation/db';
import { pgStandIn, recordedFor } from './stand-ins';

const SPAN_NAMES = {
  'select * from users u join orders o on true': 'SELECT users',
  'SELECT (SELECT 1 FROM a), extract(year FROM b), c IS DISTINCT FROM d FROM "public"."Users"': 'SELECT public.Users',
  'SELECT * FROM (SELECT * FROM a) b': 'SELECT',
  'SELECT * FROM generate_series(1, 2)': 'SELECT',
  "SELECT 'FROM secret'": 'SELECT',
  '(SELECT a FROM ONLY b) UNION (SELECT 1)': 'SELECT b',
  'WITH a AS (SELECT 1 FROM b) UPDATE c SET d = 1': 'UPDATE c',
  '/* from a */ INSERT INTO b(c) SELECT * FROM d': 'INSERT b',
  'DELETE FROM a; DELETE FROM b': 'DELETE a',
  'CREATE TABLE IF NOT EXISTS a (b int)': 'CREATE a',
  'TRUNCATE TABLE a': 'TRUNCATE a',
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
