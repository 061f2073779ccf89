import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { context, propagation, trace } from '@opentelemetry/api';
import {
  currentObservation,
  type LongTaskTimer,
  meterFilters,
  meters,
  observations,
  observe,
  startObservation,
  type Timer,
} from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';
import { runNode } from '../support/process';
import { scraped, start } from '../support/telemetry';

const importedCounter = meters.counter('imported.counter');
const importedTracer = trace.getTracer('a library');
const timer = (name: string) => meters.find(name) as Timer | undefined;

test('finished observations have their name, tags, attributes, events, error, parent and duration', async () => {
  using capture = captureObservations();
  const declined = new RangeError('declined');
  await observe('checkout', { tags: { payment: 'card' }, attributes: { id: 7 } }, async (observation) => {
    await sleep(1);
    capture.clock.advance(0.1);
    observation.event('retried', { attempt: 2 }).tag('tier', 'gold');
    const charge = async () => {
      capture.clock.advance(0.2);
      throw declined;
    };
    await assert.rejects(observe('charge', { kind: 'client' }, charge));
  });

  const [charge, checkout] = capture.observations;
  assert.deepEqual(checkout, {
    name: 'checkout',
    spanName: 'checkout',
    kind: 'internal',
    tags: { payment: 'card', tier: 'gold' },
    attributes: { id: 7 },
    events: [{ name: 'retried', attributes: { attempt: 2 } }],
    error: undefined,
    errorType: undefined,
    parent: undefined,
    duration: 0.3,
    traceId: capture.spans[1].spanContext().traceId,
    spanId: capture.spans[1].spanContext().spanId,
  });
  assert.equal(charge.parent, checkout);
  assert.equal(charge.error, declined);
  assert.deepEqual([charge.tags, charge.duration], [{ 'error.type': 'RangeError' }, 0.2]);
  assert.equal(capture.spans[0].parentSpanContext?.spanId, checkout.spanId);
});

test('the clock moves spans, timers, long tasks and the window of the maximum', () => {
  using capture = captureObservations();
  const { clock, spans } = capture;
  const job = startObservation('job');
  clock.advance(3600);
  const active = capture.meters.find('job.active') as LongTaskTimer;
  assert.deepEqual([active.active, active.max, capture.running.length], [1, 3600, 1]);
  job.stop();
  assert.deepEqual([active.active, timer('job')?.total, timer('job')?.max], [0, 3600, 3600]);
  assert.deepEqual(spans[0].duration, [3600, 0]);
  clock.advance(600);
  assert.equal(timer('job')?.max, 0);
  for (const wrong of [-1, Number.NaN, '1']) assert.throws(() => clock.advance(wrong as number), /clock.advance must/);
});

test('with realTime the clock also runs by itself', async () => {
  using capture = captureObservations({ realTime: true });
  await observe('nap', () => sleep(5).then(() => capture.clock.advance(100)));
  capture.assertObserved({ name: 'nap', duration: { min: 100.002 } });
});

test('meters and tracers taken at import time are captured, from zero, in one capture after another', () => {
  importedCounter.increment(10);
  for (let round = 0; round < 2; round++) {
    using capture = captureObservations();
    importedCounter.increment();
    observe('outer', () => importedTracer.startActiveSpan('query', (span) => span.end()));
    assert.equal(importedCounter.count, 1);
    assert.equal(capture.spans[0].name, 'query');
    assert.equal(capture.spans[0].parentSpanContext?.spanId, capture.observations[0].spanId);
  }
  assert.equal(importedCounter.count, 10);
  assert.equal(importedTracer.startSpan('afterwards').isRecording(), false);
});

test('traces and baggage pass through carriers', () => {
  using capture = captureObservations();
  const carrier = {};
  const baggage = propagation.createBaggage({ tenant: { value: 'a' } });
  context.with(propagation.setBaggage(context.active(), baggage), () =>
    observe('send', { kind: 'producer', carrier }, () => {}),
  );
  const read = () => propagation.getActiveBaggage()?.getEntry('tenant')?.value;
  assert.equal(observe('receive', { kind: 'consumer', carrier }, read), 'a');
  assert.equal(capture.observations[1].traceId, capture.observations[0].traceId);
});

test('restore undoes the clock, the OTel globals and all that was added, and may be called again', async () => {
  const seen: string[] = [];
  const capture = captureObservations();
  observations.addHandler({ onStop: ({ name }) => void seen.push(name) });
  observations.addPredicate(() => false);
  meters.addFilter(meterFilters.deny());
  capture.restore();
  capture.restore();

  assert.equal(observe('after', currentObservation), undefined);
  assert.deepEqual([capture.observations, propagation.fields()], [[], []]);
  await meters.timer('real').time(() => sleep(2));
  assert.ok((timer('real')?.total ?? 0) > 0);
  using next = captureObservations();
  observe('next', () => {});
  next.assertObserved('next');
  assert.deepEqual(seen, []);
});

test("the application's filters apply during a capture, and its handlers wait until it is over", (t) => {
  const seen: string[] = [];
  t.after(observations.addHandler({ onStop: ({ name }) => void seen.push(name) }));
  t.after(observations.addFilter(({ tags }) => void delete tags.email));
  t.after(meters.addFilter(meterFilters.maximumAllowableTags('login', 'way', 1)));
  {
    using capture = captureObservations();
    for (const way of ['key', 'code']) observe('login', { tags: { email: 'a@example.com', way } }, () => {});
    capture.assertObserved({ name: 'login', tags: { email: null }, times: 2 });
    assert.equal(meters.findAll('login').filter((meter) => (meter as Timer).count > 0).length, 1);
  }
  observe('after', () => {});
  assert.deepEqual(seen, ['after']);
  const timed = meters.timer('login', { tags: { way: 'password' } });
  timed.record(1);
  assert.equal(timed.count, 1, "the test's values have not used up the filter's ration");
});

test('beside a running set-up nothing is counted twice or exported, and the set-up goes on afterwards', async (t) => {
  const telemetry = await start(t);
  observe('work', () => {});
  {
    using capture = captureObservations();
    observe('work', () => {});
    assert.deepEqual([timer('work')?.count, capture.spans.length, capture.warnings], [1, 1, []]);
  }
  observe('work', () => {});
  assert.equal((await scraped(telemetry)).sum('work_seconds_count'), 2);
});

test('a capture opens no port and starts no timer', async () => {
  const source = `
    const { observe } = require('otel-observation');
    const { captureObservations } = require('otel-observation/testing');
    const made = [];
    require('node:async_hooks').createHook({ init: (_id, type) => made.push(type) }).enable();
    const capture = captureObservations();
    observe('work', () => {});
    capture.restore();
    require('node:net').createServer().listen(0, '127.0.0.1', function () {
      console.log(made.filter((type) => /TCP|UDP|Timeout/.test(type)).join());
      this.close();
    });`;
  assert.equal((await runNode(['--eval', source])).stdout, 'TCPSERVERWRAP\n', "only the test's own server");
});

test('a set-up that was shut down during a capture does not come back', async (t) => {
  const telemetry = await start(t, { commonTags: { region: 'eu' } });
  const capture = captureObservations();
  await telemetry.shutdown();
  capture.restore();
  observe('unobserved', () => {});
  meters.counter('untagged').increment();
  assert.deepEqual([meters.find('unobserved'), meters.find('untagged', { region: 'eu' })], [undefined, undefined]);
});

test('captures nest, and restoring the outer one ends the inner', () => {
  const outer = captureObservations();
  {
    using inner = captureObservations();
    observe('inner', () => importedTracer.startSpan('library').end());
    assert.equal(inner.spans.length, 2);
  }
  observe('outer', () => {});
  const forgotten = captureObservations();
  outer.restore();
  observe('none', () => {});
  assert.deepEqual([outer.spans.map(({ name }) => name), forgotten.observations], [['outer'], []]);
});

test('an observation left over from one capture does not count in the next', () => {
  const first = captureObservations();
  const leftOver = startObservation('left.over');
  first.restore();
  using second = captureObservations();
  leftOver.stop();
  assert.deepEqual([second.observations, second.spans, timer('left.over')], [[], [], undefined]);
});

test("it takes setup's options for meters", () => {
  using capture = captureObservations({ conventions: 'micrometer', commonTags: { app: 'a' }, longTaskTimer: false });
  observe('styled', () => {});
  assert.equal((capture.meters.find('styled', { error: 'none', app: 'a' }) as Timer).count, 1);
  assert.equal(capture.meters.find('styled.active'), undefined);
});

test('a wrong option throws and leaves nothing behind', () => {
  const wrong = [{ strcit: true }, { strict: 'no' }, { allow: ['all'] }, { realTime: 1 }, { conventions: 'spring' }];
  for (const options of wrong) {
    assert.throws(() => captureObservations(options as never), new RegExp(Object.keys(options)[0]));
  }
  assert.deepEqual([observe('after', currentObservation), propagation.fields()], [undefined, []]);
});
