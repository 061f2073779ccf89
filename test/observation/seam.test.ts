import assert from 'node:assert/strict';
import { test } from 'node:test';
import { currentObservation, defineObservation, ObservationRegistry, observations, observe } from 'otel-observation';
import { attachOnce, wrapMethod } from 'otel-observation/integration';
import { receiver, scraped, start } from '../support/telemetry';

test('a registry starts a definition with its data, and a convention can consume a tag', async (t) => {
  const telemetry = await start(t);
  const convention = { consumes: ['route'], tags: (data, { tags }) => ({ path: tags.route ?? data.path, by: 'rule' }) };
  const definition = defineObservation({ name: 'seam.defined', convention }, new ObservationRegistry());
  const observation = observations.start(definition, { data: { path: '/a' } });
  assert.deepEqual([observation.context.data, observation.context.tags.path], [{ path: '/a' }, '/a']);
  observation.tag('route', '/b').tag('by', 'hand').stop();
  const [sample] = (await scraped(telemetry)).all('seam_defined_seconds_count');
  assert.deepEqual(sample.labels, { path: '/b', by: 'hand' });
});

test('isMuted tells when no handler hears, and the naming in force can be asked', async (t) => {
  assert.deepEqual([observations.hasHandlers, observations.start('idle').isMuted], [false, true]);
  await start(t, { conventions: 'micrometer' });
  t.after(observations.addPredicate(({ name }) => name !== 'refused'));
  const isMuted = (name, options) => observe(name, options, (observation) => observation.isMuted);
  const beneath = observe('outer', { muted: true }, () => isMuted('inner'));
  assert.deepEqual(
    [isMuted('heard'), isMuted('refused'), isMuted('x', { muted: true }), beneath],
    [false, true, true, true],
  );
  assert.deepEqual([observations.hasHandlers, observations.naming.conventions], [true, 'micrometer']);
});

test('runOutside returns to where the observation began, after its stop and out of its muting', async (t) => {
  await start(t);
  const [outer, inner] = observe('outer', (own) => [own, observations.start('inner', { muted: true })]);
  inner.stop();
  inner.run(() =>
    inner.runOutside(() => {
      assert.equal(currentObservation(), outer);
      assert.equal(
        observe('next', ({ traceId, spanId }) => spanId && traceId),
        outer.traceId,
      );
    }),
  );
});

test('a discarded observation is not timed and no longer runs, and its children keep their parent', async (t) => {
  const collector = await receiver(t);
  const telemetry = await start(t, { otlp: { url: collector.url } });
  const poll = observations.start('seam.poll');
  poll.run(() => observe('seam.child', () => {}));
  poll.discard();
  const scrape = await scraped(telemetry);
  const figures = ['seam_poll_seconds_count', 'seam_poll_active', 'seam_child_seconds_count'];
  assert.deepEqual(
    figures.map((name) => scrape.all(name).map(({ value }) => value)),
    [[], [0], [1]],
  );
  await telemetry.flush();
  const [child, parent] = ['seam.child', 'seam.poll'].map((name) => collector.spans.find((span) => span.name === name));
  assert.equal(child.parentSpanId, parent.spanId);
});

test('attachOnce and wrapMethod attach once, and undo in any order', () => {
  class Client {
    query(text) {
      return text;
    }
  }
  const client = new Client();
  const adding = (mark) => () => wrapMethod(client, 'query', (query) => (text) => query(text) + mark);
  const first = attachOnce(client, 'first', adding('1'));
  assert.equal(attachOnce(client, 'first', adding('x')), first);
  const second = attachOnce(client, 'second', adding('2'));
  assert.deepEqual(
    [client.query('q'), client.query.name, client.query.length, Object.keys(client)],
    ['q12', 'query', 1, []],
  );
  first();
  assert.equal(client.query('q'), 'q2');
  second();
  assert.equal(client.query('q'), 'q');
});

test('the first span after a jump of the wall clock has the present time', async (t) => {
  const collector = await receiver(t);
  const telemetry = await start(t, { otlp: { url: collector.url } });
  observe('before', () => {});
  const { now } = Date;
  t.mock.method(Date, 'now', () => now() + 3_600_000);
  observe('after', () => {});
  const expected = Date.now();
  await telemetry.flush();
  const { startNanos } = collector.spans.find(({ name }) => name === 'after');
  assert.ok(Math.abs(Number(startNanos) / 1e6 - expected) < 60_000);
});

test("wrapMethod on an instance lets a stub of its class's method come and go", (t) => {
  class Client {
    query() {
      return 'real';
    }
  }
  const client = new Client();
  const early = t.mock.method(Client.prototype, 'query', () => 'early stub');
  wrapMethod(client, 'query', (query) => () => `observed ${query()}`);
  assert.equal(client.query(), 'observed early stub');
  early.mock.restore();
  assert.equal(client.query(), 'observed real');
  t.mock.method(Client.prototype, 'query', () => 'late stub');
  assert.equal(client.query(), 'observed late stub');
});
