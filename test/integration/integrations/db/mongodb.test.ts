import assert from 'node:assert/strict';
import { after, before, describe, type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { mongoHealth, observeMongo } from 'otel-observation/db';
import { withDiscovery } from '../../../support/discovering';
import { startMongoDb } from '../../../support/servers/mongodb';
import type { Server } from '../../../support/servers/server';
import { contextContract } from '../connection-context';
import { discoveredPrograms } from './discovered-programs';
import {
  activeCalls,
  assertNoSecret,
  assertOwnChildren,
  CURRENT,
  capture,
  clientCalls,
  countOf,
  deadUrl,
  gauge,
  POOL_NAME,
  poolState,
  runExamples,
  SECRET,
  SETS,
  spanNames,
  type Untyped,
  until,
} from './harness';

let server: Server;
let admin: Untyped;

before(async () => {
  server = await startMongoDb();
  admin = new (CURRENT.require('mongodb').MongoClient)(server.url);
  const members = [{ _id: 0, host: `${server.host}:${server.port}` }];
  await admin.db('admin').command({ replSetInitiate: { _id: 'test', members } });
  await until(async () => (await admin.db('admin').command({ hello: 1 })).isWritablePrimary);
  const users = admin.db().collection('users');
  await users.createIndex({ name: 1 }, { unique: true });
  await users.insertMany(['Ada', 'Grace', SECRET].map((name) => ({ name })));
});
after(async () => {
  await admin.close();
  await server.stop();
});

/** Each gives a `MongoClient` with a pool of two, and something with the methods of the collection `users`. */
const LIBRARIES: Record<string, (require: NodeJS.Require) => Promise<{ client: Untyped; users: Untyped }>> = {
  async mongodb(require) {
    const client = new (require('mongodb').MongoClient)(server.url, { maxPoolSize: 2 });
    return { client, users: client.db().collection('users') };
  },
  /** Connected, and used, before it is observed. */
  async mongoose(require) {
    const { createConnection, Schema } = require('mongoose');
    const connection = await createConnection(server.url, { maxPoolSize: 2 }).asPromise();
    const users = connection.model(
      'User',
      new Schema({ name: String, age: Number }, { autoIndex: false, autoCreate: false }),
    );
    await users.findOne();
    return { client: connection.getClient(), users };
  },
};

function documentContract(open: () => Promise<{ client: Untyped; users: Untyped }>, isDiscovered = false): void {
  if (isDiscovered) {
    // Discovery finds the tests' own client too. A call takes it over, and its undo leaves it unobserved.
    before(() => admin.connect().then(() => observeMongo(admin)()));
  }

  async function start(t: TestContext, conventions?: 'micrometer') {
    const captured = capture(t, { conventions });
    const { client, users } = await observe('open', { muted: true }, open);
    t.after(() => client.close());
    const undo = isDiscovered ? undefined : observeMongo(client);
    return { captured, client, users, undo, address: `${server.host}:${server.port}` };
  }

  test('a command is one client span and one timing, without its filter', async (t) => {
    const { users, captured, client } = await start(t);
    assert.equal((await users.findOne({ name: SECRET })).name, SECRET);
    await client.close();
    assert.deepEqual(
      clientCalls(captured).map(({ name, spanName, tags, attributes }) => ({ name, spanName, tags, attributes })),
      [
        {
          name: 'db.client.operation.duration',
          spanName: 'find users',
          tags: {
            'db.system.name': 'mongodb',
            'db.namespace': 'test',
            'db.operation.name': 'find',
            'db.collection.name': 'users',
            'server.address': server.host,
            'server.port': server.port,
          },
          attributes: {},
        },
      ],
    );
  });

  test('each of 200 requests on a pool of two is the parent of its commands, cursor and transaction', async (t) => {
    const { users, captured, client } = await start(t);
    const expected = ['find users', 'getMore users', 'find users', 'commitTransaction'];
    await assertOwnChildren(captured, expected, async () => {
      const names = [];
      for await (const { name } of users.find().batchSize(2)) names.push(name);
      assert.equal(names.length, 3);
      await client.withSession((session) =>
        session.withTransaction(() => client.db().collection('users').findOne({}, { session })),
      );
    });
  });

  test('a refused command and a failed write record their codes, and no value reaches a span', async (t) => {
    const { users, captured } = await start(t);
    const failing = [
      () => users.insertOne({ name: SECRET }),
      () => users.insertMany([{ name: SECRET }]),
      () => users.updateOne({ name: 'Ada' }, { $set: { name: SECRET } }),
      () => users.distinct('name', { $expr: { $toInt: SECRET } }),
    ];
    for (const work of failing) await assert.rejects(observe('request', work), new RegExp(SECRET));
    assert.deepEqual(
      clientCalls(captured).map(({ tags }) => [tags['error.type'], tags['db.response.status_code']]),
      ['11000', '11000', '11000', '241'].map((code) => [code, code]),
    );
    await observe('request', () => users.findOne({ age: SECRET })).catch(() => {});
    assertNoSecret(captured);
  });

  test('a change stream that waits is neither stuck nor timed', async (t) => {
    const { client, captured } = await start(t);
    const stream = client.db().collection('events').watch();
    const change = observe('request', () => stream.next());
    await until(() => captured.running.some(({ spanName }) => spanName === 'getMore events'));
    assert.equal(activeCalls(), 0);
    await admin.db().collection('events').insertOne({});
    assert.equal((await change).operationType, 'insert');
    await stream.close();
    assert.deepEqual([countOf('db.client.operation.duration'), spanNames(captured)[0]], [1, 'aggregate events']);
  });

  test('the pool reports its connections, its queue and the waits, and held commands show as running', async (t) => {
    const { client, address } = await start(t);
    await admin.db('admin').command({ fsync: 1, lock: true });
    const inserts = Promise.all([1, 2, 3, 4, 5].map(() => client.db().collection('held').insertOne({})));
    try {
      await until(() => activeCalls() === 2);
      assert.deepEqual(await poolState(address), { used: 2, idle: 0, waiting: 3, max: 2 });
    } finally {
      await admin.db('admin').command({ fsyncUnlock: 1 });
    }
    await inserts;
    assert.deepEqual(await poolState(address), { used: 0, idle: 2, waiting: 0, max: 2 });
    assert.ok(countOf('db.client.connection.wait_time', { [POOL_NAME]: address }) >= 5);
    await client.close();
    assert.equal((await poolState(address)).max, undefined);
  });

  test("under Micrometer's conventions, commands and the pool have its names", async (t) => {
    const { users, address } = await start(t, 'micrometer');
    await users.findOne();
    await assert.rejects(users.insertOne({ name: 'Ada' }));
    const tags = { database: 'test', collection: 'users', 'server.address': address };
    assert.equal(countOf('mongodb.driver.commands', { ...tags, command: 'find', status: 'SUCCESS' }), 1);
    assert.equal(countOf('mongodb.driver.commands', { ...tags, command: 'insert', status: 'FAILED' }), 1);
    assert.equal(await gauge('mongodb.driver.pool.checkedout', { 'server.address': address }), 0);
  });

  test('asked twice it observes once, until the undo', async (t) => {
    const { users, client, captured, undo = observeMongo(client) } = await start(t);
    observeMongo(client);
    await users.findOne();
    undo();
    await users.findOne();
    assert.deepEqual([client.monitorCommands, client.listenerCount('commandStarted')], [false, 0]);
    assert.deepEqual(spanNames(captured), ['find users']);
    observeMongo(client);
    await users.findOne();
    assert.equal(clientCalls(captured).length, 2);
  });

  test('the health check is up without leaving a span', async (t) => {
    const { client, captured } = await start(t);
    assert.deepEqual(await mongoHealth(client)(), { status: 'UP' });
    assert.deepEqual(captured.spans, []);
  });
}

for (const set of SETS) {
  for (const [name, open] of Object.entries(LIBRARIES))
    describe(set.titleOf(name), () => documentContract(() => open(set.require)));
}

withDiscovery(['db'], () => {
  for (const [name, open] of Object.entries(LIBRARIES))
    describe(name, () => documentContract(() => open(CURRENT.require), true));
});

const viaMongo = { close: 'client.close()', peer: 'mongodb' };
discoveredPrograms(
  () => server,
  [
    {
      ...viaMongo,
      from: 'mongodb',
      // Without `monitorCommands`, this listener hears nothing.
      open: "new library.MongoClient(url).on('commandStarted', ({ command }) => console.log(command))",
      query: "client.db().collection('users').findOne()",
    },
    {
      ...viaMongo,
      from: 'mongoose',
      open: 'library.createConnection(url).asPromise()',
      query: "client.collection('users').findOne()",
    },
  ],
);

test('the health check rejects when there is no server', async (t) => {
  const client = new (CURRENT.require('mongodb').MongoClient)(await deadUrl(server), { serverSelectionTimeoutMS: 50 });
  t.after(() => client.close());
  await assert.rejects(mongoHealth(client)());
});

test('the examples for MongoDB run', () => runExamples('mongodb', { MONGODB_URL: server.url }));

contextContract('mongodb', () => server);
