import assert from 'node:assert/strict';
import { test } from 'node:test';
import { node24 } from '../../../../scripts/node-24.mjs';
import { parseExposition } from '../../../support/exposition';
import { run } from '../../../support/process';

const PROGRAM = `
  import { DatabaseSync } from 'node:sqlite';
  import { observe } from 'otel-observation';
  import { observeSql, startSql } from 'otel-observation/db';
  import { setup } from 'otel-observation/node';

  const spans = [];
  const onEnd = ({ name, attributes, status, events }) => spans.push({ name, attributes, status, events });
  const processor = { onStart() {}, onEnd, async forceFlush() {}, async shutdown() {} };
  const telemetry = await setup({ spanProcessors: [processor], runtimeMetrics: false });
  const database = new DatabaseSync(':memory:', { enableDoubleQuotedStringLiterals: true });
  const target = { system: 'sqlite', namespace: 'shop' };
  const query = (sql) => observeSql(target, sql, () => database.prepare(sql).all());

  query('CREATE TABLE users (name TEXT UNIQUE)');
  query(\`INSERT INTO "users" VALUES ('hunter2''s'), ("hunter2")\`);
  const errors = [];
  for (const sql of ["INSERT INTO users VALUES ('hunter2')", "SELECT json_extract('{}', 'hunter2') FROM users"]) {
    try {
      observe('request', () => query(sql));
    } catch (error) {
      errors.push(error.message);
    }
  }
  const sql = 'SELECT name FROM users ORDER BY 1';
  const statement = startSql(target, sql);
  const rows = Array.from(database.prepare(sql).iterate(), ({ name }) => name);
  statement.end();
  console.log(JSON.stringify({ rows, errors, spans, scrape: await telemetry.scrape() }));
  await telemetry.shutdown();`;

test('node:sqlite, which has no integration, gets our meters and spans, and none of its values is recorded', async () => {
  const { stdout } = await run(node24(), ['--input-type=module', '--eval', PROGRAM]);
  const { rows, errors, spans, scrape } = JSON.parse(stdout);
  assert.deepEqual(rows, ['hunter2', "hunter2's"]);
  assert.match(errors[0], /^UNIQUE constraint failed/);
  assert.match(errors[1], /hunter2/);
  assert.doesNotMatch(JSON.stringify([spans, scrape]), /hunter2/);
  const statements = spans.filter(({ name }) => name !== 'request');
  assert.deepEqual(
    statements.map(({ name, attributes }) => [name, attributes['db.query.text'], attributes['error.type']]),
    [
      ['CREATE users', 'CREATE TABLE users (name TEXT UNIQUE)', undefined],
      ['INSERT users', 'INSERT INTO "users" VALUES (?), (?)', undefined],
      ['INSERT users', 'INSERT INTO users VALUES (?)', 'ERR_SQLITE_ERROR'],
      ['SELECT users', 'SELECT json_extract(?, ?) FROM users', 'ERR_SQLITE_ERROR'],
      ['SELECT users', 'SELECT name FROM users ORDER BY ?', undefined],
    ],
  );
  const labels = { db_system_name: 'sqlite', db_namespace: 'shop', db_collection_name: 'users' };
  assert.equal(parseExposition(scrape).sum('db_client_operation_duration_seconds_count', labels), 5);
});
