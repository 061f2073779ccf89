// The same functions run on a real SQLite in test/integration/integrations/db/sqlite.test.ts.
import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { observe } from 'otel-observation';
import { observeSql, sanitizeSql, startSql } from 'otel-observation/db';
import { captureObservations } from 'otel-observation/testing';

const NAME = 'db.client.operation.duration';
const SQLITE = { system: 'sqlite' };
const SECRET = 'hunter2';

function capturing(t: TestContext, options = {}) {
  const capture = captureObservations(options);
  t.after(capture.restore);
  return capture;
}

test('observeSql gives the names and tags of the integrated drivers, and lasts as long as the promise', async (t) => {
  const { clock, assertObserved, meters } = capturing(t);
  const target = { system: 'microsoft.sql_server', namespace: 'shop', address: 'db.test', port: 1433 };
  const rows = await observe('request', () =>
    observeSql(target, `SELECT * FROM orders WHERE note = '${SECRET}'`, async () => {
      await null;
      assert.equal(meters.find(`${NAME}.active`).active, 1);
      clock.advance(2);
      return [1];
    }),
  );
  assert.deepEqual(rows, [1]);
  const { tags } = assertObserved({
    name: NAME,
    spanName: 'SELECT orders',
    kind: 'client',
    attributes: { 'db.query.text': 'SELECT * FROM orders WHERE note = ?' },
    parent: 'request',
    duration: 2,
    error: false,
  });
  assert.deepEqual(tags, {
    'db.system.name': 'microsoft.sql_server',
    'db.namespace': 'shop',
    'db.operation.name': 'SELECT',
    'db.collection.name': 'orders',
    'server.address': 'db.test',
    'server.port': 1433,
  });
});

test('a value is returned at once, and a query builder runs once', async (t) => {
  const { assertObserved } = capturing(t);
  assert.equal(
    observeSql(SQLITE, 'SELECT 1', () => 1),
    1,
  );
  assertObserved({ name: NAME, times: 1 });
  let runs = 0;
  // biome-ignore lint/suspicious/noThenProperty: a query builder is a thenable
  const builder = { then: (resolve: (value: number) => void) => resolve(++runs) } as PromiseLike<number>;
  assert.deepEqual([await observeSql(SQLITE, 'SELECT 1', () => builder), runs], [1, 1]);
  assertObserved({ name: NAME, times: 2 });
});

test('the caller gets the very error, and no span gets the values that it quotes', async (t) => {
  const { assertObserved, spans } = capturing(t);
  const error = Object.assign(new Error(`Duplicate entry '${SECRET}'`), { code: 'SQLITE_CONSTRAINT' });
  const fail = () => {
    throw error;
  };
  for (const run of [fail, async () => fail()]) {
    const request = async () => observe('request', () => observeSql(SQLITE, 'INSERT INTO users VALUES (?)', run));
    await assert.rejects(request, (thrown) => thrown === error);
  }
  assertObserved({ name: NAME, tags: { 'error.type': 'SQLITE_CONSTRAINT' }, times: 2 });
  assert.deepEqual(
    spans.map(({ status }) => status.message),
    Array(4).fill('Duplicate entry ?'),
  );
  assert.doesNotMatch(
    inspect(
      spans.map(({ events }) => events),
      { depth: 9 },
    ),
    /hunter2/,
  );
});

test('a driver that fails with a string, or with nothing, has failed, and the string is masked', async (t) => {
  const { assertObserved, spans } = capturing(t);
  for (const reason of [`no such column: ${SECRET}`, undefined, null]) {
    await assert.rejects(
      observeSql(SQLITE, 'SELECT 1', () => Promise.reject(reason)),
      (thrown) => thrown === reason,
    );
  }
  assertObserved({ name: NAME, error: true, times: 3 });
  assert.doesNotMatch(
    inspect(
      spans.map(({ status, events }) => [status, events]),
      { depth: 9 },
    ),
    /hunter2/,
  );
});

test("another database's error is not read as one of Redis", (t) => {
  const { assertObserved } = capturing(t);
  class BlobError extends Error {}
  startSql(SQLITE, 'SELECT 1').end(new BlobError('SMITH is no blob'));
  assertObserved({ name: NAME, tags: { 'error.type': 'BlobError', 'db.response.status_code': undefined } });
});

test("startSql lasts until its first end, and a callback's null is no error", (t) => {
  const capture = capturing(t);
  const { end } = startSql(SQLITE, 'DELETE FROM orders');
  capture.clock.advance(3);
  assert.equal(capture.running.length, 1);
  end(null);
  end(new Error('late'));
  capture.assertObserved({ spanName: 'DELETE orders', duration: 3, error: false, times: 1 });
});

test('the dialect follows the system unless it is given, and one statement may go to several databases', (t) => {
  const { observations } = capturing(t);
  const targets = [SQLITE, { system: 'postgresql' }, { system: 'cockroachdb', dialect: 'postgresql' }] as const;
  for (const target of targets) startSql(target, 'SELECT "a" FROM "t"').end();
  assert.deepEqual(
    observations.map(({ tags, attributes }) => [tags['db.system.name'], attributes['db.query.text']]),
    [
      ['sqlite', 'SELECT ? FROM "t"'],
      ['postgresql', 'SELECT "a" FROM "t"'],
      ['cockroachdb', 'SELECT "a" FROM "t"'],
    ],
  );
});

test("under Micrometer's conventions a statement keeps OTel's names", (t) => {
  const { assertObserved } = capturing(t, { conventions: 'micrometer' });
  startSql(SQLITE, 'SELECT 1').end();
  assertObserved({ name: NAME, tags: { 'db.system.name': 'sqlite' } });
});

test('with no telemetry set up, the statement just runs', async () => {
  assert.equal(await observeSql(SQLITE, 'SELECT 1', async () => 1), 1);
});

test('a wrong target throws before the statement runs, and its password is not shown', () => {
  for (const target of [undefined, `sqlite://app:${SECRET}@db`, { password: SECRET }, { system: '' }] as never[]) {
    const isHelpful =
      (name: string) =>
      ({ message }: Error) =>
        message.includes(`argument of ${name} must be`) && !message.includes(SECRET);
    assert.throws(() => observeSql(target, 'SELECT 1', assert.fail), isHelpful('observeSql'));
    assert.throws(() => startSql(target, 'SELECT 1'), isHelpful('startSql'));
  }
});

const GENERIC = {
  [`SELECT 'it''s', N'a', x'1f', 1.5e3, TRUE -- ${SECRET}`]: 'SELECT ?, ?, ?, ?, ?',
  [`SELECT a FROM "users" WHERE b = "${SECRET}"`]: 'SELECT a FROM "users" WHERE b = ?',
  'SELECT "u"."name", `a b`, [c] FROM "main"."users"': 'SELECT "u"."name", `a b`, [c] FROM "main"."users"',
  [`SELECT a IS DISTINCT FROM "${SECRET}"`]: 'SELECT a IS DISTINCT FROM ?',
  [`UPDATE #temp SET a = @a, b = :b, c = $1, d = $$${SECRET}$$`]: 'UPDATE #temp SET a = @a, b = :b, c = $1, d = ?',
};

/** The quoting of ClickHouse, Oracle and BigQuery, and an apostrophe in a name of SQL Server. */
const FOREIGN = [
  `SELECT 'it\\'s ${SECRET}', b`,
  `SELECT q'[it's ${SECRET} ']', NQ'!a'${SECRET}!', b`,
  `SELECT q'{a' ${SECRET}`,
  `SELECT '''it's ${SECRET}''', b`,
  `SELECT [it's] FROM t WHERE a = '${SECRET}'`,
];

test('sanitizeSql leaves out all that might be a string in some database, by default', () => {
  for (const [sql, sanitized] of Object.entries(GENERIC)) {
    assert.deepEqual([sanitizeSql(sql), sanitizeSql(sql, 'generic')], [sanitized, sanitized], sql);
  }
  for (const sql of FOREIGN) assert.doesNotMatch(sanitizeSql(sql), /hunter2/);
});

test('sanitizeSql follows the dialect that it is given', () => {
  const sql = `SELECT "a", b #c`;
  assert.deepEqual([sanitizeSql(sql, 'postgresql'), sanitizeSql(sql, 'mysql')], [sql, 'SELECT ?, b']);
});

test('a dialect that sanitizeSql does not know is read as the generic one', () => {
  assert.equal(sanitizeSql(`SELECT "${SECRET}"`, 'sqlite' as never), 'SELECT ?');
});

test('no string of SQLite survives the generic dialect, whatever it holds', () => {
  const noise = fc.array(fc.constantFrom("'", '"', '\\', '`', '.', '--', '/*', '*/', '$$', ' ', 'a', '\n'), {
    maxLength: 5,
  });
  const literal = fc.tuple(fc.constantFrom("'", '"'), noise, noise).map(([quote, before, after]) => {
    return quote + [...before, SECRET, ...after].join('').replaceAll(quote, quote + quote) + quote;
  });
  const isMasked = (values: string[]) => !sanitizeSql(`INSERT INTO t VALUES (${values.join(', ')})`).includes(SECRET);
  fc.assert(fc.property(fc.array(literal, { minLength: 1, maxLength: 4 }), isMasked), { seed: 20, numRuns: 3000 });
});
