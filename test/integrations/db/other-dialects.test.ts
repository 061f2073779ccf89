import assert from 'node:assert/strict';
import { test } from 'node:test';
import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { observeSql, sanitizeSql } from 'otel-observation/db';
import { start } from '../../support/telemetry';

const GENERIC: Record<string, [sql: string, sanitized: string]> = {
  'strings in double quotes': ['INSERT INTO "t" VALUES ("ann", "a ""b""")', 'INSERT INTO "t" VALUES (?, ?)'],
  'a qualified name': ['SELECT "u"."id" FROM "users" "u"', 'SELECT "u"."id" FROM "users" ?'],
  'a string after FROM in a call': ['SELECT TRIM(BOTH "x" FROM "ann") FROM t', 'SELECT TRIM(BOTH ? FROM ?) FROM t'],
  'a string in a comparison': ['SELECT a IS DISTINCT FROM"ann"', 'SELECT a IS DISTINCT FROM?'],
  'a dot after an escaped quote': ['SELECT "{\\".ann\\": 1}"', 'SELECT ?'],
  'escaped quotes that also read as two strings': ["VALUES ('boys\\' ann girls\\' toys')", 'VALUES (?'],
  'a backslash as the escape of LIKE': ["a LIKE @p ESCAPE N'\\' AND b = 'ann'", 'a LIKE @p ESCAPE ? AND b = ?'],
  'an escaped backslash': ["SELECT 'C:\\\\', 'ann' FROM t", 'SELECT ?, ? FROM t'],
  "Oracle's q-quotes": ["SELECT a FROM t WHERE b = q'{cat's ann}'", 'SELECT a FROM t WHERE b = q?'],
  'an apostrophe in brackets': ["SELECT [O'Brien] FROM t WHERE a = 'ann'", 'SELECT [O?'],
  'triple quotes': ['SELECT """a "ann" b"""', 'SELECT ?'],
  'a string of one quote': ["SELECT '''', '' FROM t", 'SELECT ?, ? FROM t'],
  'comments after # and //': ['SELECT a #ann\nFROM t // ann\nLIMIT 1', 'SELECT a FROM t LIMIT ?'],
  'a quote after what may be no comment': ["SELECT a // 2, 'x\nann' FROM t", 'SELECT a'],
  'temporary tables': ['SELECT #t.a, b# FROM #t JOIN ##u', 'SELECT #t.a, b# FROM #t JOIN ##u'],
  "Cassandra's bare UUIDs": ['WHERE id = f47ac10b-dead-beef-a567-0e02b2c3d479', 'WHERE id = ?'],
};

for (const [title, [sql, sanitized]] of Object.entries(GENERIC)) {
  test(`the generic dialect, with ${title}`, () => assert.equal(sanitizeSql(sql), sanitized));
}

test('an unknown dialect is read as the generic one', () => {
  assert.equal(sanitizeSql('SELECT "ann"', 'mariadb' as never), 'SELECT ?');
});

test("observeSql names SQL Server's table, and masks the value in its error", async (t) => {
  const exporter = new InMemorySpanExporter();
  const telemetry = await start(t, { spanExporters: [exporter] });
  const error = new Error("Cannot insert duplicate key in object 'dbo.users'. The duplicate key value is (o'ann@b.c).");
  const sql = "INSERT INTO [dbo].[users] VALUES (N'o''ann@b.c')";
  await assert.rejects(
    observeSql({ system: 'microsoft.sql_server' }, sql, () => Promise.reject(error)),
    (thrown) => thrown === error,
  );
  await telemetry.flush();
  const [{ name, attributes, status, events }] = exporter.getFinishedSpans();
  assert.deepEqual(
    [name, attributes['db.query.text'], status.message],
    ['INSERT dbo.users', 'INSERT INTO [dbo].[users] VALUES (?)', 'Cannot insert duplicate key in object ?'],
  );
  assert.doesNotMatch(JSON.stringify(events), /ann@/);
});
