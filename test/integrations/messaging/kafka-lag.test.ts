// KafkaJS is played here by an emitter of its events. The same cases run on a real broker in test/interop/.
// biome-ignore-all lint/suspicious/noExplicitAny: the stand-in takes whatever KafkaJS would
import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { type TestContext, test } from 'node:test';
import { observeKafka } from 'otel-observation/messaging';
import { capture, gaugeValues, until } from './support';

const topic = 'orders';

/** A consumer of two partitions of ten messages each, which has started a batch of the first. */
function consuming(t: TestContext, observed: 'kafka' | 'consumer', config: object = { eachMessage() {} }) {
  const { warnings } = capture(t);
  const emitter = new EventEmitter();
  const broker = { high: '10', isDown: false, connections: 0 };
  const admin = () => ({
    connect: async () => void broker.connections++,
    disconnect: async () => void broker.connections--,
    fetchTopicOffsets: async () => [0, 1, 2].map((partition) => ({ partition, low: '0', high: broker.high })),
    async fetchOffsets() {
      if (broker.isDown) throw new Error('no leader');
      return [{ partitions: [0, 1, 2].map((partition) => ({ partition, offset: '0' })) }];
    },
  });
  const makeConsumer = () => ({
    events: new Proxy({}, { get: (_, name) => name }),
    on: (name: string, listener: () => void) => emitter.on(name, listener) && (() => emitter.off(name, listener)),
    run: (given: any) => given,
    seek(_place: object) {},
    paused: () => [{ topic, partitions: [0] }],
  });
  const kafka = { admin, producer() {}, consumer: makeConsumer };
  if (observed === 'kafka') t.after(observeKafka(kafka));
  const consumer = kafka.consumer();
  t.after(observeKafka(consumer));
  const handlers = consumer.run(config);
  const batch = { topic, partition: 0, highWatermark: '10', firstOffset: '0', lastOffset: '9', batchSize: 10 };
  const emit = (name: string, payload: object = batch) => emitter.emit(name, { payload });
  const join = (memberId: string) =>
    emit('GROUP_JOIN', { groupId: 'g', memberId, memberAssignment: { orders: [0, 1] } });
  join('first');
  emit('START_BATCH_PROCESS');
  return { broker, consumer, handlers, emit, join, warnings };
}

const lag = () => gaugeValues('messaging.queue.depth');

test('the lag covers each partition that is held, grows without a fetch, and its connection ends with the consumer', async (t) => {
  const { broker, emit } = consuming(t, 'kafka');
  assert.deepEqual(await lag(), [20]);
  broker.high = '15';
  assert.deepEqual([await lag(), broker.connections], [[30], 1]);
  emit('STOP');
  await until(() => broker.connections === 0);
  assert.deepEqual(await lag(), []);
});

test('while the broker does not answer, the lag is that of the last fetch, with a warning', async (t) => {
  const { broker, warnings } = consuming(t, 'kafka');
  broker.isDown = true;
  assert.deepEqual(await lag(), [10]);
  assert.match(warnings[0]?.message ?? '', /may be too low.*no leader \[kafka-offsets\]/);
  await until(() => broker.connections === 0);
  broker.isDown = false;
  assert.deepEqual(await lag(), [20]);
});

test('a position outlasts a rebalance, but not a time out of the group or a seek', async (t) => {
  const { consumer, emit, join } = consuming(t, 'consumer');
  join('first');
  assert.deepEqual(await lag(), [10]);
  join('second');
  assert.deepEqual(await lag(), []);
  emit('START_BATCH_PROCESS');
  consumer.seek({ topic, partition: 0, offset: '10' });
  assert.deepEqual(await lag(), []);
});

for (const [eachBatchAutoResolve, left] of [
  [undefined, 0],
  [false, 6],
] as const) {
  test(`a batch that ends in a pause leaves ${left} with eachBatchAutoResolve: ${eachBatchAutoResolve}`, async (t) => {
    const eachBatch = ({ resolveOffset }: any) => resolveOffset('3');
    const { handlers, emit } = consuming(t, 'consumer', { eachBatch, eachBatchAutoResolve });
    const resolved: string[] = [];
    handlers.eachBatch({
      batch: { topic, partition: 0, messages: [] },
      resolveOffset: (at: string) => resolved.push(at),
    });
    emit('END_BATCH_PROCESS');
    assert.deepEqual([await lag(), resolved], [[left], ['3']]);
  });
}
