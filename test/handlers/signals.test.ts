import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SpanStatusCode, trace } from '@opentelemetry/api';
import { AlwaysOffSampler, SamplingDecision } from '@opentelemetry/sdk-trace-base';
import {
  defineObservation,
  MeterRegistry,
  meterHandler,
  ObservationRegistry,
  observe,
  startObservation,
  tracingHandler,
} from 'otel-observation';
import { manualClock, nanosOf, thrower, traced } from '../observation/harness';

test('one observation gives a timer, its maximum, a long-task timer, an event counter and a span', async (t) => {
  const { scrape, span, warnings } = await traced(t);
  await observe('order.checkout', { tags: { payment: 'card' }, attributes: { 'order.id': 7 } }, async (observation) => {
    const during = await scrape();
    assert.equal(during.value('order_checkout_active', { payment: 'card' }), 1);
    assert.ok(Number(during.value('order_checkout_active_max_seconds')) > 0);
    assert.ok(Number(during.value('order_checkout_active_duration_seconds')) > 0);
    assert.deepEqual(during.all('order_checkout_seconds_count'), []);
    observation.tag('attempt', 1).event('retried', { reason: 'busy' }).tag('attempt', 2).attribute('items', [1, 2]);
  });

  const after = await scrape();
  const only = (name: string) => after.all(name).map(({ labels, value }) => [labels, value]);
  assert.deepEqual(only('order_checkout_active'), [[{ payment: 'card' }, 0]]);
  assert.deepEqual(only('order_checkout_retried_total'), [[{ payment: 'card', attempt: '1' }, 1]]);
  assert.deepEqual(only('order_checkout_seconds_count'), [[{ payment: 'card', attempt: '2' }, 1]]);
  assert.equal(after.value('order_checkout_max_seconds'), after.value('order_checkout_seconds_sum'));
  const { attributes, events, status } = span('order.checkout');
  assert.deepEqual(attributes, { payment: 'card', attempt: 2, 'order.id': 7, items: [1, 2] });
  assert.deepEqual([events[0].name, events[0].attributes], ['retried', { reason: 'busy' }]);
  assert.equal(status.code, SpanStatusCode.UNSET);
  assert.deepEqual(warnings, []);
});

test('span and timer report the same duration, and the long-task timer the ages', async (t) => {
  const { spans } = await traced(t);
  const clock = manualClock();
  const meters = new MeterRegistry({ clock });
  const registry = new ObservationRegistry({ clock });
  registry.addHandler(tracingHandler());
  registry.addHandler(meterHandler({ registry: meters }));
  const first = registry.start('job');
  clock.millis += 2000;
  registry.start('job');
  clock.millis += 500.25;
  const { active, duration, max } = meters.longTaskTimer('job.active');
  assert.deepEqual([active, duration.toFixed(6), max], [2, '3.000500', 2.50025]);
  first.stop();
  assert.equal(meters.timer('job').total, 2.50025);
  assert.ok(Math.abs(Number(nanosOf(spans[0].duration)) - 2_500_250_000) <= 1);
});

test('spans that start 0.2 ms apart keep their order, and a child lies within its parent', async (t) => {
  const { span } = await traced(t);
  const clock = manualClock();
  const registry = new ObservationRegistry({ clock });
  registry.addHandler(tracingHandler());
  registry.observe('parent', () => {
    clock.millis += 0.2;
    // Long enough for the wall clock to be consulted again.
    registry.observe('child', () => (clock.millis += 5000));
    t.mock.method(Date, 'now', () => 0);
    registry.observe('late child', () => (clock.millis += 0.2));
  });
  t.mock.restoreAll();
  const [parent, child, late] = ['parent', 'child', 'late child'].map(span);
  assert.ok(Math.abs(Number(nanosOf(child.startTime) - nanosOf(parent.startTime)) - 200_000) <= 1);
  assert.deepEqual(late.startTime, child.endTime);
  assert.deepEqual(late.endTime, parent.endTime);
});

test('the order of keys does not matter, 200 and "200" are one series, and null is absent', async (t) => {
  const { scrape } = await traced(t);
  observe('call', { tags: { a: 'x', status: 200 } }, () => {});
  observe('call', { tags: { status: '200', a: 'x', gone: null } }, () => {});
  observe('call', { tags: { status: 200, a: 'x', gone: 1 } }, (observation) => observation.tag('gone', undefined));
  const counts = (await scrape()).all('call_seconds_count').map(({ labels, value }) => [labels, value]);
  assert.deepEqual(counts, [[{ a: 'x', status: '200' }, 3]]);
});

test("the caller's tags are neither changed nor read again", async (t) => {
  const { scrape, span } = await traced(t);
  const tags = { step: 'first' };
  const observation = startObservation('copying', { tags }).tag('more', 1);
  assert.deepEqual(tags, { step: 'first' });
  tags.step = 'second';
  observation.stop();
  assert.equal((await scrape()).value('copying_seconds_count', { step: 'first' }), 1);
  assert.equal(span('copying').attributes.step, 'first');
});

test('the sampler sees the span name, and the tags and attributes known at start', async (t) => {
  const seen: unknown[] = [];
  const shouldSample = (_context, _traceId, name, _kind, attributes) => {
    seen.push(name, { ...attributes });
    return { decision: SamplingDecision.RECORD_AND_SAMPLED };
  };
  await traced(t, { sampler: { shouldSample } });
  observe('query', { spanName: 'SELECT users', tags: { table: 'users' }, attributes: { rows: 3 } }, () => {});
  assert.deepEqual(seen, ['SELECT users', { table: 'users', rows: 3 }]);
});

test("a span processor sees them at the span's start, and a span of its own gets none of them", async (t) => {
  const seen: unknown[] = [];
  const onStart = ({ name, attributes }) => {
    seen.push([name, { ...attributes }]);
    if (name === 'query') trace.getTracer('audit').startSpan('audit').end();
  };
  await traced(t, { spanProcessors: [{ onStart, onEnd() {}, async forceFlush() {}, async shutdown() {} }] });
  observe('query', { tags: { table: 'users' }, attributes: { rows: 3 } }, () => {});
  assert.deepEqual(seen, [
    ['query', { table: 'users', rows: 3 }],
    ['audit', {}],
  ]);
});

test('an observation that is not sampled has ids and meters, and no span', async (t) => {
  const { scrape, spans } = await traced(t, { sampler: new AlwaysOffSampler() });
  const { traceId, spanId } = observe('quiet', (observation) => observation.event('step'));
  assert.throws(() => observe('quiet', thrower(new RangeError())));
  assert.match(`${traceId}-${spanId}`, /^[0-9a-f]{32}-[0-9a-f]{16}$/);
  const metrics = await scrape();
  assert.deepEqual([metrics.sum('quiet_seconds_count'), metrics.value('quiet_step_total')], [2, 1]);
  assert.equal(metrics.value('quiet_seconds_count', { error_type: 'RangeError' }), 1);
  assert.deepEqual(spans, []);
});

test('every trace and span has an id of its own', async (t) => {
  const { spans } = await traced(t);
  for (let n = 0; n < 5000; n++) observe('many', () => {});
  const ids = spans.flatMap((span) => [span.spanContext().traceId, span.spanContext().spanId]);
  assert.equal(new Set(ids).size, 10_000);
  assert.ok(ids.every((id, index) => /^[0-9a-f]+$/.test(id) && id.length === (index % 2 === 0 ? 32 : 16)));
});

test('a second stop, and any call after it, changes nothing', async (t) => {
  const { scrape, span } = await traced(t);
  const observation = startObservation('once');
  observation.stop();
  observation.tag('late', true).event('late').error(new Error()).stop();
  const metrics = await scrape();
  assert.deepEqual(
    metrics.all('once_seconds_count').map(({ labels, value }) => [labels, value]),
    [[{}, 1]],
  );
  assert.deepEqual([metrics.value('once_active'), metrics.value('once_late_total')], [0, undefined]);
  assert.deepEqual(span('once').events, []);
});

test('the long-task timer can be switched off for one observation or definition', async (t) => {
  const { scrape } = await traced(t);
  observe('plain', { longTaskTimer: false }, () => {});
  defineObservation({ name: 'defined', longTaskTimer: false }).observe(() => {});
  observe('other', () => {});
  const metrics = await scrape();
  const names = ['plain', 'defined', 'other'];
  assert.deepEqual(
    names.map((name) => [metrics.value(`${name}_seconds_count`), metrics.value(`${name}_active`)]),
    [
      [1, undefined],
      [1, undefined],
      [1, 0],
    ],
  );
});

test('the long-task timer can be switched off overall, and on again for one observation', async (t) => {
  const { scrape } = await traced(t, { longTaskTimer: false });
  observe('plain', () => {});
  observe('job', { longTaskTimer: true }, () => {});
  const metrics = await scrape();
  assert.deepEqual([metrics.value('plain_active'), metrics.value('job_active')], [undefined, 0]);
});
