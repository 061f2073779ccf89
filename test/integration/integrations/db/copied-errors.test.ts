import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { observeMongo, observePg } from 'otel-observation/db';
import { pinoStream } from 'otel-observation/node';
import pino from 'pino';
import { packages } from '../../../../scripts/packages.mjs';
import { startMongoDb } from '../../../support/servers/mongodb';
import { startPostgres } from '../../../support/servers/postgres';
import { receiver, start } from '../../../support/telemetry';
import { SECRET, type Untyped, until } from './harness';

const { require } = packages('applications');

/** Each call fails, and its error is logged, copied without a cause, and thrown on. Gives what the collector got. */
async function exportedFor(t: TestContext, calls: (() => Promise<unknown>)[]): Promise<string> {
  const collector = await receiver(t);
  const telemetry = await start(t, { otlp: { url: collector.url, logs: true } });
  let printed = '';
  const logger = pino({}, pinoStream({ write: (line: string) => (printed = line) }));
  for (const call of calls) {
    const handle = (error: Untyped) => {
      logger.error(error);
      observe('copy', (observation) => observation.error(new Error(`saving: ${error.message}, ${error.detail}`)));
      throw error;
    };
    await assert.rejects(observe('request', () => call().catch(handle)));
    assert.ok(printed.includes(SECRET), printed);
  }
  await telemetry.flush();
  assert.equal(collector.logs.length, calls.length);
  return JSON.stringify([collector.spans, collector.logs], (_key, value) => (typeof value === 'bigint' ? 0 : value));
}

function assertMasked(exported: string): void {
  assert.equal(new RegExp(`.{0,150}${SECRET}`).exec(exported)?.[0], undefined);
}

test('what PostgreSQL quoted stays masked in the errors of TypeORM and Sequelize', async (t) => {
  const server = await startPostgres();
  const source = await new (require('typeorm').DataSource)({ type: 'postgres', url: server.url }).initialize();
  const sequelize = new (require('sequelize').Sequelize)(server.url, { logging: false });
  t.after(() => Promise.all([source.destroy(), sequelize.close()]).then(() => server.stop()));
  observePg(source.driver.master);
  sequelize.afterConnect((client: Untyped) => void observePg(client));
  await source.query('CREATE TABLE people (email text UNIQUE)');
  await source.query('INSERT INTO people VALUES ($1)', [SECRET]);
  const statements = ['SELECT $1::uuid', 'SELECT $1::regclass', 'INSERT INTO people VALUES ($1)'];
  const exported = await exportedFor(t, [
    ...statements.map((sql) => () => source.query(sql, [SECRET])),
    ...statements.map((sql) => () => sequelize.query(sql, { bind: [SECRET] })),
    () => sequelize.query('SELECT CAST(? AS int)', { replacements: [SECRET] }),
  ]);
  assertMasked(exported);
  assert.match(exported, /saving: invalid input syntax for type uuid: \?/);
  assert.match(exported, /"constraint":"people_email_key"/);
});

test('the errors that Mongoose makes by itself leave their values out', async (t) => {
  const server = await startMongoDb();
  const { createConnection, Schema } = require('mongoose');
  const connection = await createConnection(server.url).asPromise();
  t.after(() => connection.close().then(() => server.stop()));
  const admin = connection.getClient().db('admin');
  await admin.command({
    replSetInitiate: { _id: 'test', members: [{ _id: 0, host: `${server.host}:${server.port}` }] },
  });
  await until(async () => (await admin.command({ hello: 1 })).isWritablePrimary);
  observeMongo(connection.getClient());
  const fields = { _id: String, age: Number, role: { type: String, enum: ['admin'] } };
  const users = connection.model('User', new Schema(fields));
  const user = await users.create({ _id: SECRET });
  const invalid = [{ insertOne: { document: { _id: 'a', role: SECRET } } }];
  const exported = await exportedFor(t, [
    () => users.findOne({ role: SECRET }).orFail(),
    () => users.find({ age: SECRET }),
    () => users.create({ _id: 'b', role: SECRET, age: SECRET }),
    () => users.create({ _id: SECRET }),
    () => users.bulkWrite(invalid),
    () => users.bulkWrite(invalid, { ordered: false, throwOnValidationError: true }),
    () => users.bulkWrite([{ insertOne: { document: { _id: SECRET } } }]),
    () => Promise.all([user.save(), user.save()]),
  ]);
  assertMasked(exported);
  assert.match(exported, /No document found for query \?/);
});
