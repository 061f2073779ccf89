// On a connection that another request opened, each callback, listener and stream runs in its caller's trace or in none.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { type TestContext, test } from 'node:test';
import { trace } from '@opentelemetry/api';
import { observe } from 'otel-observation';
import { observeMongo, observeMysql, observePg, observePostgres, observeRedis } from 'otel-observation/db';
import { observeAmqp, observeBullMQ, observeKafka } from 'otel-observation/messaging';
import { packages } from '../../../scripts/packages.mjs';
import { capture, until } from '../../integrations/messaging/support';
import { withDiscovery } from '../../support/discovering';
import type { Server } from '../../support/servers/server';
import { CURRENT, SETS, type Untyped } from './db/harness';
import { newQueueName } from './messaging/contract';

/** Makes a callback that must be called, and never in a stranger's trace. */
type Spy = (name: string) => () => void;

/** Opens a connection, and gives what the second request does with it. `watch` stands for the integration's function. */
type Scenario = (given: {
  t: TestContext;
  server: Server;
  watch<Client>(integration: (client: Untyped) => unknown, client: Client): Client;
}) => Promise<(spy: Spy) => Promise<unknown>>;

const pg =
  (load: Untyped): Scenario =>
  async ({ server, watch }) => {
    const pool = watch(observePg, new (load('pg').Pool)({ connectionString: server.url, max: 1 }));
    await pool.query('SELECT 1');
    return async (spy) => {
      const client = await pool.connect();
      client.on('notification', spy('notification')).on('notice', spy('notice'));
      await client.query("LISTEN news; NOTIFY news; DO $$ BEGIN RAISE NOTICE 'hello'; END $$");
      client.query('SELECT 1', spy('query'));
      observe('muted', { muted: true }, () => client.query('SELECT 1', spy('muted query')));
      client.query(new (load('pg').Query)('SELECT 1')).on('row', spy('row')).on('end', spy('end of rows'));
      const cursor = client.query(new (CURRENT.require('pg-cursor'))('SELECT generate_series(1, 9)'));
      const onRead = spy('read');
      await new Promise((resolve) => cursor.read(1, () => resolve(onRead())));
      cursor.close(spy('close of a cursor'));
      await client.query('SELECT 1');
      client.on('end', spy('end')).release();
      pool.on('remove', spy('remove')).end(spy('end of the pool'));
    };
  };

const postgres =
  (load: Untyped): Scenario =>
  async ({ t, server, watch }) => {
    let onNotice = () => {};
    const open = load('postgres').default ?? load('postgres');
    const sql = watch(observePostgres, open(server.url, { max: 1, onnotice: () => onNotice() }));
    t.after(() => sql.end());
    await sql.begin((inside: Untyped) => inside`SELECT 1`);
    await sql.listen('other', () => {});
    return async (spy) => {
      onNotice = spy('onnotice');
      await sql`DO $$ BEGIN RAISE NOTICE 'hello'; END $$`;
      await sql.listen('news', spy('listen'), spy('onlisten'));
      await sql.notify('news', 'hello');
      await sql`SELECT 1`.forEach(spy('forEach'));
      await sql`SELECT 1`.cursor(spy('cursor'));
      await sql.begin(spy('begin'));
      const rows = await sql`COPY (SELECT generate_series(1, 30000)) TO STDOUT`.readable();
      await once(rows.on('data', spy('data')).on('end', spy('end')), 'end');
    };
  };

const mysql =
  (load: Untyped): Scenario =>
  async ({ server, watch }) => {
    const pool = watch(observeMysql, load('mysql2').createPool({ uri: server.url, connectionLimit: 1 }));
    await pool.promise().query('SELECT 1');
    return async (spy) => {
      pool.on('release', spy('release')).query('SELECT 1').on('result', spy('result'));
      const { connection } = await pool.promise().getConnection();
      for (const method of ['ping', 'beginTransaction', 'commit']) connection[method](spy(method));
      for (const method of ['query', 'execute', 'prepare']) connection[method]('SELECT 1', spy(method));
      connection.changeUser({}, spy('changeUser'));
      await once(connection.query('SELECT 1').stream().on('data', spy('data')).on('end', spy('end')), 'end');
      connection.release();
      pool.end(spy('end of the pool'));
    };
  };

const mongodb =
  (load: Untyped): Scenario =>
  async ({ t, server, watch }) => {
    const options = { maxPoolSize: 1, heartbeatFrequencyMS: 500, monitorCommands: true };
    const client = watch(observeMongo, new (load('mongodb').MongoClient)(server.url, options));
    t.after(() => client.close());
    const visitors = client.db().collection('visitors');
    await visitors.insertOne({});
    return async (spy) => {
      for (const event of ['commandSucceeded', 'connectionCheckedOut', 'serverHeartbeatSucceeded'])
        client.on(event, spy(event));
      await once(visitors.find().stream().on('data', spy('data')), 'end');
    };
  };

const ioredis =
  (load: Untyped): Scenario =>
  async ({ t, server, watch }) => {
    const [client, subscriber] = [1, 2].map(() => watch(observeRedis, new (load('ioredis'))(server.url)));
    t.after(() => [client, subscriber].map((each) => each.disconnect()));
    await Promise.all([client.set('key', 1), subscriber.ping()]);
    return async (spy) => {
      await subscriber.on('message', spy('message')).subscribe('news', spy('subscribe'));
      client.publish('news', 'hello', spy('command'));
      client.pipeline().get('key', spy('in a pipeline')).exec(spy('exec'));
      await once(client.scanStream().on('data', spy('data')), 'end');
      client.on('ready', spy('ready')).disconnect(true);
    };
  };

const redis =
  (load: Untyped): Scenario =>
  async ({ t, server, watch }) => {
    const [client, subscriber] = [1, 2].map(() => watch(observeRedis, load('redis').createClient({ url: server.url })));
    t.after(() => [client, subscriber].map((each) => each.destroy()));
    await Promise.all([client.connect(), subscriber.connect()]);
    return async (spy) => {
      await subscriber.subscribe('news', spy('subscribe'));
      await subscriber.pSubscribe('n*', spy('pSubscribe'));
      await client.publish('news', 'hello');
      subscriber.on('error', spy('error')).on('ready', spy('ready'));
      await client.sendCommand(['CLIENT', 'KILL', 'TYPE', 'pubsub']);
    };
  };

const { require: loadQueue } = packages('messaging');

const bullmq =
  (name: string): Scenario =>
  async ({ t, server: { host, port }, watch }) => {
    const { Queue, QueueEvents, Worker } = loadQueue(name);
    const [queueName, options] = [newQueueName(), { connection: { host, port } }];
    const queue = watch(observeBullMQ, new Queue(queueName, options));
    const worker = watch(observeBullMQ, new Worker(queueName, async () => {}, options));
    const events = watch(observeBullMQ, new QueueEvents(queueName, { ...options, lastEventId: '0' }));
    t.after(() => Promise.all([queue, worker, events].map((each) => each.close())));
    await Promise.all([queue, worker, events].map((each) => each.waitUntilReady()));
    return async (spy) => {
      for (const event of ['active', 'completed', 'drained']) worker.on(event, spy(event));
      events.on('completed', spy('completed, of QueueEvents'));
      await queue.on('waiting', spy('waiting')).add('job', {});
    };
  };

const amqplib =
  (name: string): Scenario =>
  async ({ server, watch }) => {
    const connection: Untyped = await new Promise((resolve, reject) =>
      loadQueue(`${name}/callback_api`).connect(server.url, { noDelay: true }, (error: unknown, opened: unknown) =>
        error ? reject(error) : resolve(watch(observeAmqp, opened)),
      ),
    );
    return async (spy) => {
      const channel: Untyped = await new Promise((resolve) =>
        connection.createConfirmChannel((_error: unknown, made: unknown) => resolve(made)),
      );
      const queue = newQueueName();
      channel.assertQueue(queue, {}, spy('assertQueue'));
      channel.get(queue, {}, spy('get'));
      channel.on('return', spy('return')).publish('', 'nowhere', Buffer.from(''), { mandatory: true }, spy('confirm'));
      channel.waitForConfirms(spy('waitForConfirms'));
      await new Promise((resolve) => channel.consume(queue, () => {}, {}, resolve));
      channel.deleteQueue(queue, {}, spy('deleteQueue'));
      channel.on('close', spy('close'));
      await new Promise((resolve) => channel.prefetch(1, false, resolve));
      connection.close(spy('close of the connection'));
    };
  };

const kafkajs: Scenario = async ({ t, server, watch }) => {
  const { Kafka, logLevel } = loadQueue('kafkajs');
  const settings = { brokers: [server.url], logLevel: logLevel.NOTHING, connectionTimeout: 30_000 };
  const kafka = watch(observeKafka, new Kafka(settings));
  const [producer, consumer] = [kafka.producer(), kafka.consumer({ groupId: 'group' })];
  t.after(() => Promise.all([producer.disconnect(), consumer.disconnect()]));
  const topic = newQueueName();
  const send = () => producer.send({ topic, messages: [{ value: 'placed' }] });
  await Promise.all([producer.connect().then(send), consumer.connect()]);
  return async (spy) => {
    producer.on(producer.events.REQUEST, spy('request of a producer'));
    consumer.on(consumer.events.REQUEST, spy('request of a consumer'));
    await Promise.all([send(), consumer.subscribe({ topic })]);
  };
};

const inEachSet = (library: string, scenario: (load: Untyped) => Scenario) =>
  Object.fromEntries(SETS.map((set) => [set.titleOf(library), scenario(set.require)]));

/** By the server that they need. */
const SCENARIOS = {
  postgresql: () => ({ ...inEachSet('pg', pg), ...inEachSet('postgres', postgres) }),
  mysql: () => inEachSet('mysql2', mysql),
  mongodb: () => inEachSet('mongodb', mongodb),
  redis: () => ({ ...inEachSet('ioredis', ioredis), ...inEachSet('redis', redis) }),
  bullmq: () => ({ bullmq: bullmq('bullmq'), 'bullmq-5': bullmq('bullmq-5') }),
  rabbitmq: () => ({ amqplib: amqplib('amqplib'), 'amqplib-0': amqplib('amqplib-0') }),
  kafka: () => ({ kafkajs }),
};

async function assertNoStrays(t: TestContext, scenario: Scenario, server: Server, isDiscovered: boolean) {
  capture(t, { realTime: true, allow: ['differing-tag-keys'] });
  const watch = <Client>(integration: (client: Client) => unknown, client: Client): Client => {
    if (!isDiscovered) integration(client);
    return client;
  };
  const use = await observe('opener', () => scenario({ t, server, watch }));
  const [uncalled, strays] = [new Set<string>(), new Set<string>()];
  await observe('caller', ({ traceId }) =>
    use((name) => {
      uncalled.add(name);
      return () => {
        uncalled.delete(name);
        if ((trace.getActiveSpan()?.spanContext().traceId ?? traceId) !== traceId) strays.add(name);
      };
    }),
  );
  await until(() => uncalled.size === 0).catch(() => assert.fail(`Never called: ${[...uncalled]}`));
  assert.deepEqual([...strays], []);
}

/** Declares the tests in a file that has started this server, with the integrations and with discovery. */
export function contextContract(kind: keyof typeof SCENARIOS, server: () => Server): void {
  const declare = (isDiscovered: boolean): void => {
    for (const [title, scenario] of Object.entries(SCENARIOS[kind]())) {
      test(`${title}: no callback runs in the opener's trace`, { timeout: 90_000 }, (t) =>
        assertNoStrays(t, scenario, server(), isDiscovered),
      );
    }
  };
  declare(false);
  withDiscovery(['db', 'messaging'], () => declare(true));
}
