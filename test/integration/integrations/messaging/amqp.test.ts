// biome-ignore-all lint/suspicious/noExplicitAny: the library is loaded without types
import assert from 'node:assert/strict';
import { after, before, type TestContext, test } from 'node:test';
import { promisify } from 'node:util';
import { currentObservation, meters, observe, type Timer } from 'otel-observation';
import { amqpHealth, observeAmqp } from 'otel-observation/messaging';
import { packages } from '../../../../scripts/packages.mjs';
import { capture, countOf, gaugeValues, until } from '../../../integrations/messaging/support';
import { withDiscovery } from '../../../support/discovering';
import { runModule } from '../../../support/process';
import { startRabbitMq } from '../../../support/servers/rabbitmq';
import type { Server } from '../../../support/servers/server';
import { contextContract } from '../connection-context';
import { newQueueName, ofKind, processed, queueContract, waitingIn } from './contract';
import { runSamples } from './samples';

let broker: Server;
before(async () => {
  broker = await startRabbitMq();
});
after(() => broker.stop());

const BODY = Buffer.from('body');
const { require: load, folder } = packages('messaging');

runSamples('rabbitmq', 'messaging', () => ({ AMQP_URL: broker.url }));

for (const name of ['amqplib', 'amqplib-1', 'amqplib-0']) {
  async function connect(t: TestContext): Promise<any> {
    const connection = await load(name).connect(broker.url, { noDelay: true });
    t.after(() => connection.close().catch(() => {}));
    return connection;
  }

  async function observedChannel(t: TestContext): Promise<[channel: any, queue: string, connection: any]> {
    const connection = await connect(t);
    observeAmqp(connection);
    const channel = await connection.createChannel();
    return [channel, (await channel.assertQueue(newQueueName())).queue, connection];
  }

  queueContract(name, {
    system: 'rabbitmq',
    micrometerNames: ['spring.rabbit.template', 'spring.rabbit.listener'],
    async open(t, queue) {
      const channel = await (await connect(t)).createConfirmChannel();
      await channel.assertQueue(queue);
      await channel.prefetch(1);
      // amqplib drops a consumer's promise, and the test runner fails on an unhandled rejection.
      const { dispatchMessage } = channel;
      channel.dispatchMessage = (...args: unknown[]) => dispatchMessage.apply(channel, args).catch(() => {});
      const options = Object.freeze({ headers: Object.freeze({ lane: 'secret' }) });
      return {
        targets: [channel],
        observe: (given) => observeAmqp(channel, given),
        send: (body) => promisify(channel.sendToQueue).call(channel, queue, Buffer.from(body), options),
        async consume(handler) {
          await channel.consume(queue, (message: any) => {
            assert.equal(message.properties.headers.lane, 'secret');
            return handler(String(message.content)).then(
              () => channel.ack(message),
              (error) => {
                channel.nack(message);
                throw error;
              },
            );
          });
        },
      };
    },
  });

  test(`${name}: the application's own timestamp_in_ms is kept`, async (t) => {
    capture(t);
    const [channel, queue] = await observedChannel(t);
    channel.sendToQueue(queue, BODY, { headers: { timestamp_in_ms: 1234 } });
    const message = await until(() => channel.get(queue, { noAck: true }));
    assert.equal(message.properties.headers.timestamp_in_ms, 1234);
  });

  withDiscovery(['amqplib'], () => {
    test(`${name}: a method that is bound before the first use of a discovered channel is observed`, async (t) => {
      const captured = capture(t);
      const channel = await (await connect(t)).createChannel();
      const publish = channel.publish.bind(channel);
      for (const _ of [1, 2]) publish('', newQueueName(), BODY);
      assert.equal(ofKind(captured, 'producer').length, 2);
    });
  });

  test(`${name}: a handler without a promise lasts until its message is settled`, async (t) => {
    const captured = capture(t);
    const [channel, queue] = await observedChannel(t);
    const messages: any[] = [];
    await channel.consume(queue, (message: any) => void messages.push(message));
    for (let count = 0; count < 5; count++) assert.equal(channel.sendToQueue(queue, BODY), true);
    await until(() => messages.length === 5);
    assert.equal(captured.running.length, 5);
    channel.ack(messages[1], true);
    channel.nack(messages[3], false, false);
    channel.reject(messages[2], false);
    await channel.close();
    const ends = ofKind(captured, 'consumer').map(({ errorType }) => errorType);
    assert.deepEqual(ends, [undefined, undefined, 'nack', 'reject', 'channel_closed']);
    assert.throws(() => channel.sendToQueue(queue, BODY), { name: 'IllegalOperationError' });
    assert.equal(captured.observations.at(-1)?.errorType, 'IllegalOperationError');
    assert.deepEqual([captured.running, await gaugeValues('messaging.queue.depth')], [[], []]);
  });

  test(`${name}: routing keys and temporary queues stay out of tags`, async (t) => {
    const captured = capture(t);
    const [channel] = await observedChannel(t);
    for (const given of ['', `mine-${name}`]) {
      const { queue } = await channel.assertQueue(given, { exclusive: true });
      await channel.bindQueue(queue, 'amq.topic', `user.${given}.*`);
      await channel.consume(queue, () => {}, { noAck: true });
      channel.publish('amq.topic', `user.${given}.ada`, BODY);
      channel.sendToQueue(queue, BODY);
    }
    await processed(captured, 4);
    const names = new Set(captured.observations.map(({ spanName }) => spanName));
    assert.deepEqual(names, new Set(['send amq.topic', 'send (temporary)', 'process (temporary)']));
    assert.doesNotMatch(JSON.stringify(captured.observations.map(({ tags }) => tags)), /ada|amq\.gen|mine/);
    assert.equal(captured.observations[0]?.attributes['messaging.rabbitmq.destination.routing_key'], 'user..ada');
    assert.equal((await gaugeValues('messaging.queue.depth')).length, 1);
  });

  test(`${name}: asking for the depth of a deleted queue harms neither the channel nor other queues`, async (t) => {
    const captured = capture(t);
    const [channel, deleted] = await observedChannel(t);
    const { queue } = await channel.assertQueue(newQueueName());
    const deliveries: unknown[] = [];
    await channel.consume(deleted, (message: unknown) => void deliveries.push(message));
    await channel.deleteQueue(deleted);
    channel.sendToQueue(queue, BODY);
    await until(async () => (await channel.checkQueue(queue)).messageCount === 1);
    assert.deepEqual(await gaugeValues('messaging.queue.depth'), [1]);
    assert.equal(await until(() => deliveries.length), 1);
    assert.deepEqual([deliveries, captured.warnings], [[null], []]);
  });

  test(`${name}: a queue that should expire is not kept alive by asking for its depth`, async (t) => {
    capture(t);
    const [channel, lasting] = await observedChannel(t);
    const { queue } = await channel.assertQueue(newQueueName(), { expires: 60_000 });
    await channel.consume(queue, () => {});
    assert.deepEqual([await waitingIn(queue), await waitingIn(lasting)], [[], [0]]);
  });

  test(`${name}: a pulled message is counted, with an age from its timestamp in either unit`, async (t) => {
    capture(t);
    const [channel, queue] = await observedChannel(t);
    const foreign = await (await connect(t)).createConfirmChannel();
    const hourAgo = Date.now() - 3_600_000;
    for (const timestamp of [hourAgo, Math.floor(hourAgo / 1000)]) foreign.sendToQueue(queue, BODY, { timestamp });
    await foreign.waitForConfirms();
    const answers = [await channel.get(queue), await channel.get(queue), await channel.get(queue)];
    assert.deepEqual(answers.map(Boolean), [true, true, false]);
    assert.equal(countOf('messaging.client.consumed.messages', { 'messaging.operation.type': 'receive' }), 2);
    const { total } = meters.find('messaging.message.age') as Timer;
    assert.ok(total >= 7200 && total < 7500, `${total}`);
  });

  test(`${name}: a send that the broker refuses has failed`, async (t) => {
    const captured = capture(t);
    const connection = await connect(t);
    const undo = observeAmqp(connection);
    const channel = (await connection.createConfirmChannel()).on('error', () => {});
    await assert.rejects(promisify(channel.publish).call(channel, 'missing', '', BODY, {}), /channel closed/);
    assert.deepEqual(
      captured.observations.map(({ errorType }) => errorType),
      ['Error'],
    );
    undo();
    assert.equal(Object.hasOwn(channel, 'publish'), false);
  });

  test(`${name}: the callback API is observed too`, async (t) => {
    const captured = capture(t);
    const connection = await promisify(load(`${name}/callback_api`).connect)(broker.url);
    t.after(() => promisify(connection.close).call(connection));
    observeAmqp(connection);
    const channel = await promisify(connection.createConfirmChannel).call(connection);
    const { queue } = await promisify(channel.assertQueue).call(channel, newQueueName(), {});
    const inCallback = await observe(
      'request',
      () =>
        new Promise((resolve) =>
          channel.sendToQueue(queue, BODY, {}, () => resolve(currentObservation()?.context?.name)),
        ),
    );
    assert.equal(inCallback, 'request');
    assert.deepEqual(await waitingIn(queue), [1]);
    assert.equal(
      channel.consume(queue, (message: unknown) => channel.ack(message)),
      channel,
    );
    assert.equal((await processed(captured, 1))[0]?.traceId, ofKind(captured, 'producer')[0]?.traceId);
    assert.deepEqual(await amqpHealth(connection)(), { status: 'UP' });
  });

  test(`${name}: the health check follows the connection`, async (t) => {
    const connection = await connect(t);
    const check = amqpHealth(connection);
    assert.deepEqual(await check(), { status: 'UP' });
    await connection.close();
    await assert.rejects(check());
  });
}

test("a consumer's rejection is unhandled, as without us", async () => {
  const { stdout } = await runModule(`
    import { createRequire } from 'node:module';
    import { observeAmqp } from 'otel-observation/messaging';
    import { captureObservations } from 'otel-observation/testing';
    const { observations } = captureObservations();
    const connection = await createRequire(${JSON.stringify(`${folder}/`)})('amqplib').connect('${broker.url}');
    observeAmqp(connection);
    const channel = await connection.createChannel();
    const { queue } = await channel.assertQueue('', { exclusive: true });
    process.on('unhandledRejection', (error) => {
      console.log(error.message, observations.at(-1).errorType);
      connection.close();
    });
    await channel.consume(queue, async () => { throw new RangeError('lost'); });
    channel.sendToQueue(queue, Buffer.from('a'));
  `);
  assert.equal(stdout, 'lost RangeError\n');
});

contextContract('rabbitmq', () => broker);
