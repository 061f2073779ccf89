import assert from 'node:assert/strict';
import { mock, test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { meters, observe } from 'otel-observation';
import { receiver, scraped, start } from '../support/telemetry';

// An injected clock is read at every recording, so these tests move the process's own clocks.
let skippedMillis = 0;
for (const clock of [performance, Date]) {
  const now = clock.now.bind(clock);
  mock.method(clock, 'now', () => now() + skippedMillis);
}

/** Time passes, and the event loop gets no turn. It is longer than the default window at its longest. */
function workSynchronously(): void {
  skippedMillis += 200_000;
}

for (const type of ['timer', 'summary'] as const) {
  for (const isReadAtOnce of [true, false]) {
    test(`a ${type}'s window has a value recorded after long synchronous work (read at once: ${isReadAtOnce})`, async () => {
      const meter = meters[type](`${type}.${isReadAtOnce}`, { percentiles: [0.5] });
      meter.record(9);
      assert.equal(meter.max, 9);
      workSynchronously();
      meter.record(7);
      if (!isReadAtOnce) await nextTurn();
      assert.ok(meter.max >= 7, `the maximum is ${meter.max}`);
      assert.ok(Math.abs((meter.percentile(0.5) ?? 0) - 7) <= 0.07, `the median is ${meter.percentile(0.5)}`);
      workSynchronously();
      assert.deepEqual([meter.max, meter.percentile(0.5)], [0, undefined]);
    });
  }
}

test('scrapes and exports have the maximum of what was recorded or timed after long synchronous work', async (t) => {
  const collector = await receiver(t);
  const telemetry = await start(t, { otlp: { url: collector.url } });
  meters.counter('earlier').increment();
  meters.timer('timed').time(() => observe('observed', workSynchronously));
  meters.timer('recorded').record(200);
  const scrape = await scraped(telemetry);
  await telemetry.shutdown();
  for (const name of ['observed', 'timed', 'recorded']) {
    const maxima = [scrape.sum(`${name}_max_seconds`), collector.total(`${name}.max`)];
    assert.ok(Math.min(...maxima) >= 200, `${name} has ${maxima}`);
  }
});
