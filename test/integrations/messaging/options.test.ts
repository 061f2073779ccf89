import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  amqpHealth,
  bullMQHealth,
  kafkaHealth,
  observeAmqp,
  observeBullMQ,
  observeKafka,
} from 'otel-observation/messaging';
import { capture } from './support';

const producer = () => ({ send: async (_record: unknown) => {}, sendBatch: async () => {} });

test('ids in a name are replaced, and ordinary names are kept', async (t) => {
  const captured = capture(t);
  const sender = producer();
  observeKafka(sender);
  const labels = {
    'orders.v2': 'orders.v2',
    'eu-west-1.s3-events': 'eu-west-1.s3-events',
    'oauth2TokenRefresh.dead-letter.decade': 'oauth2TokenRefresh.dead-letter.decade',
    'reply.0F8FAD5B-D9CB-469F-A165-70867728950E': 'reply.{id}',
    user_48213_inbox: 'user_{id}_inbox',
    'worker-7d9f8b6c5d': 'worker-{id}',
    'session.01ARZ3NDEKTSV4RRFFQ69G5FAV': 'session.{id}',
  };
  for (const topic in labels) await sender.send({ topic, messages: [{ value: '' }] });
  assert.deepEqual(
    captured.observations.map(({ tags }) => tags['messaging.destination.name']),
    Object.values(labels),
  );
});

test('a template function that throws costs a warning, and not the message', async (t) => {
  const captured = capture(t);
  const sender = producer();
  observeKafka(sender, { destinationTemplate: () => assert.fail() });
  await sender.send({ topic: 'orders', messages: [{ value: '' }] });
  assert.equal(captured.observations[0]?.spanName, 'send orders');
  assert.deepEqual(
    captured.warnings.map(({ code }) => code),
    ['option-failed'],
  );
});

test('wrong arguments throw at once', () => {
  const functions = { observeBullMQ, observeAmqp, observeKafka, bullMQHealth, amqpHealth, kafkaHealth };
  for (const [name, call] of Object.entries(functions)) {
    for (const wrong of [undefined, Promise.resolve()]) {
      assert.throws(() => call(wrong as never), new RegExp(`the argument of ${name} must be`));
    }
  }
  assert.throws(() => observeKafka(producer(), { depth: 1 as never }), /depth of observeKafka must be/);
  assert.throws(() => observeKafka(producer(), { lag: true } as never), /'lag' is unknown/);
});
