// What holds for every broker's integration. Each library's test file runs it.
import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import {
  currentObservation,
  getBaggage,
  type LongTaskTimer,
  meters,
  observe,
  type Timer,
  withBaggage,
} from 'otel-observation';
import type { MessagingOptions } from 'otel-observation/messaging';
import type { Capture } from 'otel-observation/testing';
import { capture, countOf, gate, gaugeValues, recordedText, until } from '../../../integrations/messaging/support';
import { withDiscovery } from '../../../support/discovering';

/** A library's clients for one queue, which are closed after the test. */
export interface Clients {
  observe(options?: MessagingOptions): () => void;
  /** Gives the library frozen options and headers, and resolves when the broker has the message. */
  send(body: string): Promise<unknown>;
  /** A message whose handler rejects is delivered again. */
  consume(handler: (body: string) => Promise<void>): Promise<void>;
  /** Every object whose methods `observe` may wrap. */
  readonly targets: readonly object[];
}

export interface Library {
  readonly system: string;
  /** The timers of sending and processing under Micrometer's conventions. */
  readonly micrometerNames: readonly [string, string];
  open(t: TestContext, queue: string): Promise<Clients>;
}

export const SEND = 'messaging.client.operation.duration';
export const PROCESS = 'messaging.process.duration';

let queues = 0;
export const newQueueName = (): string => `orders-${++queues}`;

export const ofKind = ({ observations }: Capture, kind: string) => observations.filter((each) => each.kind === kind);
export const processed = (captured: Capture, count: number) =>
  until(() => ofKind(captured, 'consumer').length >= count).then(() => ofKind(captured, 'consumer'));
export const waitingIn = (queue: string) =>
  gaugeValues('messaging.queue.depth', { 'messaging.destination.name': queue, 'messaging.message.state': 'waiting' });

/** `label` is the library's name among the packages, where an older version ends with its number. */
export function queueContract(label: string, library: Library): void {
  contractOf(label, library, false);
  const name = label.replace(/-\d$/, '');
  // Discovery knows KafkaJS by the name of its folder.
  if (name !== label && (!process.env.FULL_MATRIX || name === 'kafkajs')) return;
  const open: Library['open'] = async (t, queue) => {
    const clients = await library.open(t, queue);
    return { ...clients, observe: (options) => (options === undefined ? () => {} : clients.observe(options)) };
  };
  withDiscovery([name], () => contractOf(label, { ...library, open }, true));
}

function contractOf(label: string, library: Library, isDiscovered: boolean): void {
  const contract = (title: string, body: (t: TestContext, clients: Clients, queue: string) => Promise<void>) =>
    test(`${label}: ${title}`, async (t) => {
      const queue = newQueueName();
      await body(t, await library.open(t, queue), queue);
    });

  contract(
    'each of 200 concurrent requests finds its own trace and baggage in the consumer',
    async (t, clients, queue) => {
      const captured = capture(t);
      clients.observe();
      clients.observe();
      const seen = new Map<string, unknown[]>();
      await observe('start-up', () =>
        clients.consume(async (body) => {
          await Promise.resolve();
          seen.set(body, [currentObservation()?.traceId, getBaggage('tenant')]);
        }),
      );
      const expected = new Map<string, unknown[]>();
      const request = (body: string, tenant: string) =>
        withBaggage({ tenant }, () =>
          observe('request', ({ traceId }) => {
            expected.set(body, [traceId, tenant]);
            return clients.send(body);
          }),
        );
      await Promise.all(Array.from({ length: 200 }, (_, index) => request(`secret-${index}`, `t${index}`)));
      const consumers = await processed(captured, 200);

      assert.deepEqual(seen, expected);
      const producers = ofKind(captured, 'producer');
      assert.deepEqual([producers.length, consumers.length], [200, 200]);
      assert.ok(producers.every(({ parent }) => parent?.name === 'request'));
      const parents = captured.spans
        .filter(({ name }) => name === `process ${queue}`)
        .map((span) => span.parentSpanContext?.spanId);
      assert.deepEqual(new Set(parents), new Set(producers.map(({ spanId }) => spanId)));

      const place = { 'messaging.system.name': library.system, 'messaging.destination.name': queue };
      const operation = { 'messaging.operation.name': 'send', 'messaging.operation.type': 'send' };
      assert.deepEqual(producers[0]?.tags, { ...place, ...operation, 'messaging.system': library.system });
      assert.equal(producers[0]?.spanName, `send ${queue}`);
      for (const name of [SEND, PROCESS, 'messaging.client.sent.messages', 'messaging.client.consumed.messages']) {
        assert.deepEqual([name, meters.findAll(name, place).length, countOf(name, place)], [name, 1, 200]);
      }
      assert.doesNotMatch(recordedText(captured), /secret/);
      assert.deepEqual(captured.warnings, []);
    },
  );

  contract(
    'a stuck message shows while it is stuck, with the backlog, and an idle consumer does not',
    async (t, clients, queue) => {
      const captured = capture(t);
      clients.observe();
      const before = Date.now();
      for (const body of ['a', 'b', 'c']) await clients.send(body);
      const sentBy = Date.now();
      await until(() => Date.now() > sentBy + 50);
      const stuck = gate();
      try {
        await clients.consume(() => stuck.opened);
        await until(() => captured.running.length > 0);
        captured.clock.advance(90);
        const active = meters.find('messaging.process.active') as LongTaskTimer;
        assert.deepEqual([active.active, active.max], [1, 90]);
        // Kafka's lag includes the message in hand. Discovery asks for no depth.
        assert.deepEqual(await waitingIn(queue), isDiscovered ? [] : [library.system === 'kafka' ? 3 : 2]);
        const age = meters.find('messaging.message.age') as Timer;
        assert.equal(age.count, 1);
        assert.ok(age.total >= 0.05 && age.total <= (Date.now() - before) / 1000, `${age.total}`);
      } finally {
        stuck.open();
      }
      assert.equal((await processed(captured, 3))[0]?.duration, 90);
      await until(async () => isDiscovered || (await waitingIn(queue))[0] === 0);
      assert.deepEqual(captured.running, []);
    },
  );

  contract(
    'each attempt is an observation of its own, and a parse error does not quote the body',
    async (t, clients) => {
      const captured = capture(t);
      clients.observe();
      await clients.send('secret');
      let attempts = 0;
      await clients.consume(async (body) => {
        if (++attempts === 1) throw new Error('try again');
        if (attempts === 2) JSON.parse(body);
      });
      const [first, second] = await processed(captured, 2);
      await until(() => captured.running.length === 0);
      assert.deepEqual([first?.errorType, second?.errorType], ['Error', 'SyntaxError']);
      const { traceId } = ofKind(captured, 'producer')[0] ?? {};
      assert.deepEqual([first?.traceId, second?.traceId], [traceId, traceId]);
      assert.match(String(second?.error), /secret/);
      assert.doesNotMatch(recordedText(captured), /secret/);
    },
  );

  if (!isDiscovered)
    contract('a message without a trace starts one, and the undo restores the clients', async (t, clients, queue) => {
      const captured = capture(t);
      const shapes = () =>
        clients.targets.map((target) =>
          Object.entries(Object.getOwnPropertyDescriptors(target)).filter(
            ([, { value }]) => typeof value === 'function',
          ),
        );
      const before = shapes();
      await observe('request', () => clients.send('plain'));
      const undo = clients.observe();
      assert.notDeepEqual(shapes(), before);
      const bodies: string[] = [];
      await observe('start-up', () => clients.consume(async (body) => void bodies.push(body)));
      await processed(captured, 1);
      assert.equal(captured.spans.find(({ name }) => name === `process ${queue}`)?.parentSpanContext, undefined);

      undo();
      assert.deepEqual(shapes(), before);
      await clients.send('later');
      await until(() => bodies.length === 2);
      assert.deepEqual([ofKind(captured, 'producer').length, ofKind(captured, 'consumer').length], [0, 1]);
      assert.deepEqual(await gaugeValues('messaging.queue.depth'), []);
    });

  test(`${label}: a generated name stays out of tags, under Micrometer's names too`, async (t) => {
    const queue = `replies-${crypto.randomUUID()}`;
    const clients = await library.open(t, queue);
    const captured = capture(t, { conventions: 'micrometer' });
    clients.observe();
    await clients.send('a');
    await clients.consume(async () => {});
    await processed(captured, 1);
    assert.deepEqual(
      captured.observations.map(({ name }) => name),
      library.micrometerNames,
    );
    for (const { tags, spanName, attributes } of captured.observations) {
      assert.ok(Object.values(tags).includes('replies-{id}') && spanName.includes('replies-{id}'));
      assert.ok(!JSON.stringify(tags).includes(queue));
      assert.equal(attributes['messaging.destination.name'], queue);
    }
    assert.equal(countOf('messaging.client.sent.messages', { 'messaging.destination.name': 'replies-{id}' }), 1);
  });

  contract('a muted send is not counted, and a template of your own is used', async (t, clients) => {
    const captured = capture(t);
    clients.observe({ destinationTemplate: () => 'orders-{shard}', depth: false });
    await observe('probe', { muted: true }, () => clients.send('a'));
    await clients.send('b');
    assert.deepEqual(
      ofKind(captured, 'producer').map(({ spanName }) => spanName),
      ['send orders-{shard}'],
    );
    assert.equal(countOf('messaging.client.sent.messages'), 1);
    assert.deepEqual(await gaugeValues('messaging.queue.depth'), []);
  });
}
