// biome-ignore-all lint/suspicious/noExplicitAny: the library is loaded without types
import assert from 'node:assert/strict';
import { after, before, type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { observeKafka } from 'otel-observation/messaging';
import { packages } from '../../../scripts/packages.mjs';
import { newQueueName, ofKind, processed, waitingIn } from '../../integration/integrations/messaging/contract';
import { kafkaContract } from '../../integration/integrations/messaging/kafka-contract';
import { runSamples } from '../../integration/integrations/messaging/samples';
import { capture, countOf, gate, until } from '../../integrations/messaging/support';
import { runModule } from '../../support/process';
import type { Server } from '../../support/servers/server';
import { startBroker } from './broker';

let broker: Server;
before(async () => {
  broker = await startBroker();
});
after(() => broker.stop());

runSamples('kafka', 'messaging', () => ({ KAFKA_BROKER: broker.url }));

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);

/** A new topic and a new group, with observed clients that are closed after the test. */
async function open(t: TestContext, name: string, numPartitions = 1) {
  const { Kafka, logLevel } = packages('messaging').require(name);
  const client = () => new Kafka({ brokers: [broker.url], logLevel: logLevel.NOTHING, connectionTimeout: 30_000 });
  const [kafka, topic] = [client(), newQueueName()];
  const groupId = `group-${topic}`;
  observeKafka(kafka);
  const held = gate();
  // First, because a consumer that disconnects waits for its handler.
  t.after(held.open);
  async function connected(made: any): Promise<any> {
    t.after(() => made.disconnect());
    await made.connect();
    return made;
  }
  const [admin, producer] = [await connected(kafka.admin()), await connected(kafka.producer())];
  await admin.createTopics({ topics: [{ topic, numPartitions }] });
  const partitions = Array.from({ length: numPartitions }, (_, partition) => partition);
  // The group has run before, so the broker has offsets to compare with.
  const earlier = await connected(client().consumer({ groupId, maxWaitTimeInMs: 50 }));
  await earlier.subscribe({ topic });
  await earlier.run({ eachMessage: async () => {} });
  await earlier.commitOffsets(partitions.map((partition) => ({ topic, partition, offset: '0' })));
  await earlier.disconnect();
  return {
    admin,
    topic,
    groupId,
    held,
    transactional: (id = 'once') =>
      connected(kafka.producer({ transactionalId: `${topic}-${id}`, maxInFlightRequests: 1 })),
    /** Sends `count` messages to each partition. */
    send(count: number) {
      const messages = partitions.flatMap((partition) => Array(count).fill({ partition, value: 'a' }));
      return producer.send({ topic, messages });
    },
    /** With `alone`, the consumer is observed without its `Kafka`. */
    async consume(handlers: object, { alone = false, ...config }: Record<string, unknown> = {}) {
      const made = (alone ? client() : kafka).consumer({
        groupId,
        maxWaitTimeInMs: 50,
        heartbeatInterval: 100,
        ...config,
      });
      observeKafka(made);
      await (await connected(made)).subscribe({ topic });
      await made.run(handlers);
      return made;
    },
    /** Ours, summed over the consumers. */
    lag: async () => sum(await waitingIn(topic)),
    /** As Kafka's own tools work it out: the ends of the partitions, less the group's committed offsets. */
    async brokersLag() {
      const committed = await admin.fetchOffsets({ groupId, topics: [topic] });
      const offsets = (rows: any[]) => sum(rows.map(({ offset }) => Number(offset)));
      return offsets(await admin.fetchTopicOffsets(topic)) - offsets(committed[0].partitions);
    },
  };
}

for (const name of ['kafkajs', 'kafkajs-1']) {
  kafkaContract(name, () => broker, startBroker);

  test(`${name}: only a committed transaction is consumed, in its sender's trace, and its markers leave no lag`, async (t) => {
    const captured = capture(t);
    const { topic, transactional, consume, lag } = await open(t, name);
    const producer = await transactional();
    const sendAnd = (end: 'commit' | 'abort') =>
      observe('request', async ({ traceId }) => {
        const transaction = await producer.transaction();
        await transaction.send({ topic, messages: [{ value: end }, { value: end }] });
        await transaction[end]();
        return traceId;
      });
    await sendAnd('abort');
    const traceId = await sendAnd('commit');
    await sendAnd('abort');
    const values: string[] = [];
    await consume({ eachMessage: async ({ message }: any) => void values.push(String(message.value)) });
    const consumed = await processed(captured, 2);
    await until(async () => (await lag()) === 0);
    assert.deepEqual(await waitingIn(topic), [0]);
    assert.deepEqual(values, ['commit', 'commit']);
    assert.deepEqual(
      consumed.map((each) => each.traceId),
      [traceId, traceId],
    );
    assert.equal(countOf('messaging.client.sent.messages'), 6);
    assert.equal(countOf('messaging.client.consumed.messages'), 2);
    assert.deepEqual(captured.warnings, []);
  });

  test(`${name}: a message that is passed on in a transaction stays in its trace, and a fenced send is a failure`, async (t) => {
    const captured = capture(t);
    const [input, output] = [await open(t, name), await open(t, name)];
    const producer = await input.transactional();
    await output.consume({ eachMessage: async () => {} });
    await input.consume({
      autoCommit: false,
      async eachMessage({ topic, partition, message: { offset, value, headers } }: any) {
        const transaction = await producer.transaction();
        await transaction.send({ topic: output.topic, messages: [{ value, headers }] });
        const partitions = [{ partition, offset: String(Number(offset) + 1) }];
        await transaction.sendOffsets({ consumerGroupId: input.groupId, topics: [{ topic, partitions }] });
        await transaction.commit();
      },
    });
    await input.send(1);
    await processed(captured, 2);
    const chain = [input.topic, output.topic].flatMap((topic) => [`send ${topic}`, `process ${topic}`]);
    const spans = chain.map((step) => captured.spans.find((span) => span.name === step));
    assert.deepEqual(
      spans.map((span) => span?.parentSpanContext?.spanId),
      [undefined, ...spans.slice(0, -1).map((span) => span?.spanContext().spanId)],
    );
    await until(async () => (await input.brokersLag()) === 0);
    assert.deepEqual(await waitingIn(input.topic), [0]);

    const transaction = await (await output.transactional('twice')).transaction();
    await (await output.transactional('twice')).transaction();
    await assert.rejects(transaction.send({ topic: output.topic, messages: [{ value: 'a' }] }), /epoch/i);
    assert.equal(ofKind(captured, 'producer').at(-1)?.errorType, 'KafkaJSProtocolError');
    assert.equal(countOf('messaging.client.sent.messages', { 'error.type': 'KafkaJSProtocolError' }), 1);
  });

  test(`${name}: the lag is the broker's, in every partition, and grows while the consumer is stuck`, async (t) => {
    const captured = capture(t);
    const { send, consume, held, lag, brokersLag } = await open(t, name, 3);
    await send(10);
    await consume({ eachMessage: () => held.opened });
    await until(() => captured.running.length > 0);
    assert.deepEqual([await lag(), await brokersLag()], [30, 30]);
    await send(5);
    assert.deepEqual([await lag(), await brokersLag()], [45, 45]);
    held.open();
    await until(async () => (await brokersLag()) === 0);
    assert.equal(await lag(), 0);
    assert.equal(ofKind(captured, 'consumer').length, 45);
    assert.deepEqual(captured.warnings, []);
  });

  test(`${name}: through a rebalance, each partition's lag is counted once`, async (t) => {
    const captured = capture(t);
    const { topic, send, consume, lag, brokersLag } = await open(t, name, 4);
    const paused = async () => {
      const consumer = await consume({ eachMessage: async () => {} });
      consumer.pause([{ topic }]);
      return consumer;
    };
    const first = await paused();
    let heldByFirst = 4;
    first.on(first.events.GROUP_JOIN, ({ payload }: any) => (heldByFirst = payload.memberAssignment[topic].length));
    const second = await paused();
    await until(() => heldByFirst === 2);
    await send(10);
    assert.deepEqual([await lag(), await brokersLag()], [40, 40]);
    await second.disconnect();
    await until(() => heldByFirst === 4);
    assert.equal(await lag(), 40);
    first.resume([{ topic }]);
    await until(async () => (await brokersLag()) === 0);
    assert.equal(await lag(), 0);
    assert.equal(countOf('messaging.client.consumed.messages'), 40);
    await first.disconnect();
    assert.deepEqual(await waitingIn(topic), []);
    assert.deepEqual(captured.warnings, []);
  });

  test(`${name}: a seek to the end leaves no lag, and nor do messages that the broker has deleted`, async (t) => {
    const captured = capture(t);
    const { admin, topic, send, consume, lag } = await open(t, name);
    const consumer = await consume({ eachMessage: async () => {} });
    await send(1);
    await processed(captured, 1);
    consumer.pause([{ topic }]);
    await send(9);
    assert.deepEqual([await lag(), (await admin.fetchTopicOffsets(topic))[0].high], [9, '10']);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '4' }] });
    assert.equal(await lag(), 6);
    consumer.seek({ topic, partition: 0, offset: '10' });
    await until(async () => (await lag()) === 0);
    await send(2);
    assert.equal(await lag(), 2);
  });

  for (const alone of [false, true]) {
    const label = `${name}${alone ? ', without its Kafka' : ''}`;

    test(`${label}: a consumer that was put out of the group has no lag for what another has processed`, async (t) => {
      const captured = capture(t);
      const { send, consume, held, lag, brokersLag } = await open(t, name);
      await send(10);
      const slow = await consume({ eachMessage: () => held.opened }, { alone, sessionTimeout: 3000 });
      await until(() => captured.running.length > 0);
      const other = await consume({ eachMessage: async () => {} }, { alone });
      await until(async () => (await brokersLag()) === 0);
      await other.disconnect();
      const rejoined = new Promise((resolve) => slow.on(slow.events.GROUP_JOIN, resolve));
      held.open();
      await rejoined;
      assert.equal(await lag(), 0);
    });

    test(`${label}: a batch that ends in a pause leaves the lag of what it did not resolve`, async (t) => {
      capture(t);
      for (const [eachBatchAutoResolve, left] of [
        [true, 0],
        [false, 6],
      ]) {
        const { topic, send, consume, held, lag, brokersLag } = await open(t, name);
        await send(10);
        const consumer = await consume(
          {
            eachBatchAutoResolve,
            async eachBatch({ resolveOffset }: any) {
              await held.opened;
              resolveOffset('3');
              consumer.pause([{ topic }]);
            },
          },
          { alone },
        );
        held.open();
        await until(async () => (await brokersLag()) === left);
        assert.equal(await lag(), left);
      }
    });
  }

  test(`${name}: a process whose lag has been asked for ends when its consumer disconnects`, async (t) => {
    const { topic, groupId, send } = await open(t, name);
    await send(2);
    const { stdout, stderr } = await runModule(`
      import { createRequire } from 'node:module';
      import { observeKafka } from 'otel-observation/messaging';
      import { setup } from 'otel-observation/node';
      const { Kafka } = createRequire(${JSON.stringify(`${packages('messaging').folder}/`)})('${name}');
      const telemetry = await setup();
      const kafka = new Kafka({ brokers: ['${broker.url}'], logLevel: 0, connectionTimeout: 30_000 });
      observeKafka(kafka);
      const consumer = kafka.consumer({ groupId: '${groupId}', maxWaitTimeInMs: 50 });
      await consumer.connect();
      await consumer.subscribe({ topic: '${topic}' });
      const scraped = await new Promise((done) => consumer.run({ eachMessage: async () => done(await telemetry.scrape()) }));
      console.log(scraped.body.match(/^messaging_queue_depth.* (.*)/m)[1]);
      await Promise.all([telemetry.scrape(), consumer.disconnect()]);
    `);
    assert.deepEqual([stdout, stderr], ['2\n', '']);
  });
}
