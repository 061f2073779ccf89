import assert from 'node:assert/strict';
import { test } from 'node:test';
import { observe, startObservation } from 'otel-observation';
import { receiver, scraped, start } from '../support/telemetry';

const DAY_MILLIS = 86_400_000;

for (const temporality of ['cumulative', 'delta'] as const) {
  test(`jumps of the wall clock both ways change no ${temporality} total, duration or age`, async (t) => {
    const collector = await receiver(t);
    const telemetry = await start(t, { otlp: { url: collector.url, temporality } });
    const { now } = Date;
    let offset = 0;
    t.mock.method(Date, 'now', () => now() + offset);
    const began = performance.now();
    const running = startObservation(`${temporality}.running`);
    const jumps = [0, DAY_MILLIS, -2 * DAY_MILLIS, -400 * DAY_MILLIS, 800 * DAY_MILLIS, 0];
    for (const [index, jump] of jumps.entries()) {
      observe(temporality, () => observe('inner', () => (offset += jump)));
      assert.equal((await telemetry.flush()).ok, true);
      const scrape = await scraped(telemetry);
      assert.equal(scrape.value(`${temporality}_seconds_count`), index + 1);
      for (const figure of ['seconds_sum', 'max_seconds', 'running_active_max_seconds']) {
        const seconds = scrape.sum(`${temporality}_${figure}`);
        assert.ok(seconds > 0 && seconds <= (performance.now() - began) / 1000, `${figure} is ${seconds}`);
      }
    }
    running.stop();
    await telemetry.flush();
    assert.equal(collector.total(temporality), jumps.length);
    assert.equal(collector.spans.length, jumps.length * 2 + 1);
    for (const { name, startNanos, endNanos } of collector.spans) {
      const millis = Number(endNanos - startNanos) / 1e6;
      assert.ok(millis >= 0 && millis <= performance.now() - began, `${name} took ${millis} ms`);
    }
    for (const { name, startNanos, endNanos } of collector.points) assert.ok(startNanos <= endNanos, name);
    assert.deepEqual(telemetry.warnings, []);
  });
}
