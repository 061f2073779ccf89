import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters } from 'otel-observation';
import { receiver, start } from '../../support/telemetry';

test('a total that is exported in its first millisecond starts before its point, and keeps that start', async (t) => {
  const collector = await receiver(t);
  t.mock.timers.enable({ apis: ['Date'], now: 5000 });
  const telemetry = await start(t, { otlp: { url: collector.url } });
  meters.counter('orders').increment();
  meters.timer('wait').record(1);
  await telemetry.flush();
  t.mock.timers.tick(1000);
  await telemetry.flush();
  for (const name of ['orders', 'wait']) {
    const points = collector.points.filter((point) => point.name === name);
    assert.deepEqual(
      points.map(({ startNanos, endNanos }) => [Number(startNanos) / 1e6, Number(endNanos) / 1e6]),
      [
        [4999, 5000],
        [4999, 6000],
      ],
    );
  }
});
