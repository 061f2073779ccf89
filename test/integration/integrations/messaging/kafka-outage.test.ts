// KafkaJS's own admin client asks a broker that is down. An emitter plays the consumer, which could not join such a broker.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { type TestContext, test } from 'node:test';
import { packages } from '../../../../scripts/packages.mjs';
import { closedPort, program, startModule } from '../../../support/ending';

/** A scrape or an exit that waited for one of KafkaJS's time-outs or retries would outlast the test. */
const LONG_MILLIS = 600_000;

async function hangingPort(t: TestContext): Promise<number> {
  const server = createServer((socket) => socket.on('error', () => {}).resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  return (server.address() as AddressInfo).port;
}

for (const name of ['kafkajs', 'kafkajs-1']) {
  for (const portOf of [closedPort, hangingPort]) {
    test(`${name}: a broker with a ${portOf.name} holds up neither a scrape nor the exit`, async (t) => {
      const config = {
        brokers: [`127.0.0.1:${await portOf(t)}`],
        connectionTimeout: LONG_MILLIS,
        requestTimeout: LONG_MILLIS,
        retry: { initialRetryTime: LONG_MILLIS, maxRetryTime: LONG_MILLIS },
      };
      const imports = `
        import { EventEmitter } from 'node:events';
        import { observeKafka } from 'otel-observation/messaging';
        import library from ${JSON.stringify(packages('messaging').require.resolve(name))};`;
      const rest = `
        const [kafka, emitter] = [new library.Kafka(${JSON.stringify(config)}), new EventEmitter()];
        const { events } = kafka.consumer({ groupId: 'g' });
        kafka.consumer = () => ({ events, on: (name, listener) => (emitter.on(name, listener), () => {}), run() {}, seek() {} });
        observeKafka(kafka);
        kafka.consumer();
        const emit = (name, payload) => emitter.emit(events[name], { payload });
        emit('GROUP_JOIN', { groupId: 'g', memberId: 'm', memberAssignment: { orders: [0] } });
        emit('START_BATCH_PROCESS', { topic: 'orders', partition: 0, highWatermark: '10', firstOffset: '0', lastOffset: '9', batchSize: 10 });
        for (let scrapes = 0; scrapes < 2; scrapes++) console.log(/^messaging_queue_depth.* (\\d+)$/m.exec((await telemetry.scrape()).body)?.[1]);
        emit('STOP');`;
      const { code, stdout, stderr } = await startModule(program('', rest, imports)).ended;
      assert.deepEqual([code, stdout], [0, '10\n10\n'], stderr);
      assert.match(stderr, portOf === closedPort ? /^[^\n]*ECONNREFUSED[^\n]*\[kafka-offsets\]\n$/ : /^$/);
    });
  }
}
