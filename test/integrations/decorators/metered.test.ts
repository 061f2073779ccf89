// compilations.test.ts also compiles this file with tsc, under each form of decorators, and runs it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  Counted,
  type Counter,
  type LongTaskTimer,
  MeterRegistry,
  meters,
  Observed,
  Timed,
  type Timer,
} from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';

const counts = (name: string) => (meters.findAll(name) as Counter[]).map(({ tags, count }) => ({ ...tags, count }));

class Mailer {
  @Observed('mail')
  @Timed('mail.time', { percentiles: [0.5], resultTags: (size) => ({ large: size > 3 }) })
  @Timed('mail.running', { longTask: true })
  @Counted('mail.sent', { tags: (to) => ({ to }) })
  @Counted({ name: 'mail.lost', recordFailuresOnly: true })
  async send(to: string, deliver: () => void) {
    await Promise.resolve();
    deliver();
    return to.length;
  }
}

const place = { class: 'Mailer', method: 'send' };
const bounce = () => {
  throw new URIError('bounced');
};

test('five decorators on one method each record a call once', async () => {
  using capture = captureObservations();
  const running = () => meters.find('mail.running', place) as LongTaskTimer;
  const size = await new Mailer().send('staff', () => {
    capture.clock.advance(2);
    assert.deepEqual([running().active, running().max], [1, 2]);
  });
  const timer = meters.find('mail.time', { ...place, large: true }) as Timer;
  assert.deepEqual([size, timer.count, timer.total, running().active], [5, 1, 2, 0]);
  assert.equal(Math.round(timer.percentile(0.5) ?? 0), 2);
  assert.deepEqual(counts('mail.sent'), [{ ...place, to: 'staff', result: 'success', count: 1 }]);
  assert.equal(meters.find('mail.lost', place), undefined);
  assert.equal(capture.spans.length, 1);
});

test('a failure has error.type', async () => {
  using _capture = captureObservations();
  await assert.rejects(new Mailer().send('staff', bounce), URIError);
  assert.deepEqual(counts('mail.time'), [{ ...place, 'error.type': 'URIError', count: 1 }]);
  assert.deepEqual(counts('mail.lost'), [{ ...place, result: 'failure', 'error.type': 'URIError', count: 1 }]);
  assert.equal((meters.find('mail.running', place) as LongTaskTimer).active, 0);
});

test("under Micrometer's conventions, the tag is exception", async () => {
  using _capture = captureObservations({ conventions: 'micrometer' });
  await new Mailer().send('a', () => {});
  await assert.rejects(new Mailer().send('a', bounce));
  assert.deepEqual(counts('mail.sent'), [
    { ...place, to: 'a', result: 'success', exception: 'none', count: 1 },
    { ...place, to: 'a', result: 'failure', exception: 'URIError', count: 1 },
  ]);
  assert.ok(meters.find('mail.time', { exception: 'URIError' }));
});

test("on a class they use the default names, and a method's own options stay its own", () => {
  const registry = new MeterRegistry();
  @Timed({ registry })
  @Timed({ registry, longTask: true })
  @Counted({ registry })
  class Cache {
    read() {}
    @Timed({ registry, percentiles: [0.9] })
    write() {}
  }
  new Cache().write();
  new Cache().read();
  const timerOf = (method: string) => registry.find('method.timed', { class: 'Cache', method }) as Timer;
  assert.deepEqual([timerOf('read').count, timerOf('write').count], [1, 1]);
  assert.deepEqual([timerOf('read').percentile(0.9), typeof timerOf('write').percentile(0.9)], [undefined, 'number']);
  assert.equal(registry.find('method.timed.active', { method: 'read' })?.type, 'longTaskTimer');
  assert.equal(registry.findAll('method.counted', { result: 'success' }).length, 2);
});

test('a wrong option throws when the class is defined', () => {
  assert.throws(() => Timed('a', { percentiles: [95] }), /percentiles of the timer 'a'/);
  assert.throws(() => Timed('a', { longTask: 1 as never }), /longTask of @Timed\('a'\)/);
  assert.throws(() => Timed({ longTask: true, resultTags: () => ({}) }), /left out for a long task/);
  assert.throws(() => Timed({ attributes: {} } as never), /'attributes' is unknown in the options of @Timed/);
  assert.throws(() => Counted({ buckets: [1] } as never), /'buckets' is unknown in the options of @Counted/);
  assert.throws(() => Counted({ registry: {} as never }), /registry of @Counted/);
  assert.throws(() => Counted({ recordFailuresOnly: 'yes' as never }), /recordFailuresOnly/);
});
