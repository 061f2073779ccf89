// What holds for KafkaJS, on a real broker and on a mock.
// biome-ignore-all lint/suspicious/noExplicitAny: the library is loaded without types
import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { kafkaHealth, observeKafka } from 'otel-observation/messaging';
import { packages } from '../../../../scripts/packages.mjs';
import { capture, countOf, gaugeValues, recordedText, until } from '../../../integrations/messaging/support';
import type { Server } from '../../../support/servers/server';
import { newQueueName, ofKind, processed, queueContract } from './contract';

function ignoreMissingTopic(error: any): false {
  assert.equal(error.type, 'UNKNOWN_TOPIC_OR_PARTITION', error);
  return false;
}

/** `name` is that of a version of KafkaJS among the packages. `startKafka` starts one more broker, for a test to stop. */
export function kafkaContract(name: string, broker: () => Server, startKafka: () => Promise<Server>): void {
  const { Kafka, logLevel } = packages('messaging').require(name);
  const client = (server = broker()) =>
    new Kafka({ brokers: [server.url], logLevel: logLevel.NOTHING, connectionTimeout: 30_000 });

  async function connected(t: TestContext, producerOrConsumer: any): Promise<any> {
    t.after(() => producerOrConsumer.disconnect());
    await producerOrConsumer.connect();
    return producerOrConsumer;
  }

  async function subscribed(t: TestContext, kafka: any, topic: string): Promise<any> {
    const consumer = await connected(t, kafka.consumer({ groupId: `group-${newQueueName()}`, maxWaitTimeInMs: 50 }));
    // A real broker makes the topic when it is first asked for, but answers that it has none.
    await until(() => consumer.subscribe({ topic, fromBeginning: true }).then(() => true, ignoreMissingTopic));
    return consumer;
  }

  queueContract(name, {
    system: 'kafka',
    micrometerNames: ['spring.kafka.template', 'spring.kafka.listener'],
    async open(t, topic) {
      const producer = await connected(t, client().producer());
      const consumer = await subscribed(t, client(), topic);
      return {
        targets: [producer, consumer],
        observe(options) {
          const undos = [observeKafka(producer, options), observeKafka(consumer, options)];
          return () => undos.map((undo) => undo());
        },
        send(value) {
          const message = Object.freeze({ key: 'secret', value, headers: Object.freeze({ lane: 'secret' }) });
          return producer.send(Object.freeze({ topic, messages: Object.freeze([message]) }));
        },
        consume: (handler) =>
          consumer.run({
            eachMessage({ message }: any) {
              assert.deepEqual([String(message.key), String(message.headers.lane)], ['secret', 'secret']);
              return handler(String(message.value));
            },
          }),
      };
    },
  });

  test(`${name}: a batch starts a trace that links to its messages`, async (t) => {
    const captured = capture(t);
    const kafka = client();
    const undo = observeKafka(kafka);
    const [topic, other] = [newQueueName(), newQueueName()];
    const producer = await connected(t, kafka.producer());
    const stale = { TraceParent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` };
    const messages = [
      { value: 'a', partition: 0 },
      { value: null, partition: 0, headers: stale },
    ];
    await producer.sendBatch({
      topicMessages: [
        { topic, messages },
        { topic: other, messages: [{ value: 'c' }] },
      ],
    });
    const consumer = await subscribed(t, kafka, topic);
    await observe('start-up', () => consumer.run({ eachBatch: async () => {} }));
    const [batch] = await processed(captured, 1);
    const [send] = ofKind(captured, 'producer');
    const span = captured.spans.find(({ name: spanName }) => spanName === `process ${topic}`);
    assert.deepEqual(
      span?.links.map(({ context }) => context.spanId),
      [send?.spanId, send?.spanId],
    );
    assert.equal(span?.parentSpanContext, undefined);
    assert.deepEqual(batch?.attributes, {
      'messaging.batch.message_count': 2,
      'messaging.destination.partition.id': '0',
    });
    assert.match(String(batch?.tags['messaging.consumer.group.name']), /^group-/);
    assert.equal(countOf('messaging.client.sent.messages', { 'messaging.destination.name': topic }), 2);
    assert.equal(countOf('messaging.client.consumed.messages'), 2);
    await consumer.stop();
    assert.deepEqual(await gaugeValues('messaging.queue.depth'), []);
    undo();
    await producer.send({ topic, messages });
    assert.equal(ofKind(captured, 'producer').length, 1);
  });

  test(`${name}: a transaction's sends are observed`, async (t) => {
    const captured = capture(t);
    const producer = await connected(t, client().producer({ transactionalId: name }));
    observeKafka(producer);
    const transaction = await producer.transaction();
    await transaction.send({ topic: newQueueName(), messages: [{ value: 'a' }] });
    await transaction.commit();
    assert.deepEqual(
      captured.observations.map(({ kind, errorType }) => [kind, errorType]),
      [['producer', undefined]],
    );
  });

  test(`${name}: wrong messages get the library's own errors, and their keys are not recorded`, async (t) => {
    const captured = capture(t);
    const producer = await connected(t, client().producer());
    const records = [undefined, { topic: 'a' }, { messages: [] }, { topic: 'a', messages: [{ key: 'secret' }] }];
    const errors = () => Promise.all(records.map((record) => producer.send(record).catch(String)));
    const unobserved = await errors();
    observeKafka(producer);
    assert.deepEqual(await errors(), unobserved);
    assert.match(unobserved[3], /secret/);
    assert.match(recordedText(captured), /Invalid message without value/);
    assert.doesNotMatch(recordedText(captured), /secret/);
  });

  test(`${name}: the health check follows the broker`, async (t) => {
    const server = await startKafka();
    t.after(() => server.stop());
    const check = kafkaHealth(client(server));
    assert.deepEqual(await check(), { status: 'UP', details: { brokers: 1 } });
    await server.stop();
    await assert.rejects(check());
  });
}
