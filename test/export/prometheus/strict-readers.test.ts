// The reference parser itself reads fuzzed scrapes in the integration tests.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { meters } from 'otel-observation';
import type { Exposition } from '../../support/exposition';
import { scraped, start } from '../../support/telemetry';

const typesIn = ({ families }: Exposition, prefix: string) =>
  Object.fromEntries(families.filter(({ name }) => name.startsWith(prefix)).map(({ name, type }) => [name, type]));

test('counters that clash by _created both keep their series, and one of them its type', async (t) => {
  const telemetry = await start(t);
  meters.counter('orders.created').increment(2);
  meters.counter('orders').increment(1);
  const scrape = await scraped(telemetry);
  assert.deepEqual(typesIn(scrape, 'orders'), { orders: 'counter', orders_created_total: 'unknown' });
  assert.deepEqual([scrape.value('orders_total'), scrape.value('orders_created_total')], [1, 2]);
});

test('numbers that OpenMetrics forbids for a type go out untyped, and unchanged', async (t) => {
  const telemetry = await start(t);
  const meter = metrics.getMeter('library');
  meter.createCounter('odd.calls').add(Number.NaN);
  meter.createHistogram('odd.heat', { advice: { explicitBucketBoundaries: [-10, 10] } }).record(5);
  const scrape = await scraped(telemetry);
  const names = ['odd_calls_total', 'odd_heat_bucket', 'odd_heat_count', 'odd_heat_sum'];
  assert.deepEqual(typesIn(scrape, 'odd'), Object.fromEntries(names.map((name) => [name, 'unknown'])));
  assert.deepEqual(
    names.map((name) => scrape.sum(name)),
    [Number.NaN, 2, 1, 5],
  );
  assert.deepEqual(typesIn(await scraped(telemetry, ''), 'odd'), { odd_calls_total: 'counter', odd_heat: 'histogram' });
});

for (const accept of ['application/openmetrics-text', 'text/plain']) {
  const bucketsOf = (scrape: Exposition, name: string) =>
    scrape.all(`${name}_bucket`).map(({ labels, value }) => `${labels.le} ${value}`);

  test(`a bound that another library repeats is one bucket, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    const histogram = metrics
      .getMeter('library')
      .createHistogram('twice', { advice: { explicitBucketBoundaries: [1, 1, 2] } });
    for (const value of [1, 1.5, 3]) histogram.record(value);
    assert.deepEqual(bucketsOf(await scraped(telemetry, accept), 'twice'), ['1 1', '2 2', '+Inf 3']);
  });

  test(`Micrometer's conventions spell bounds as Java does, in ${accept}`, async (t) => {
    const telemetry = await start(t, { conventions: 'micrometer' });
    const summary = meters.summary('spelled', { buckets: [0.0005, 0.001, 0.25, 1, 30, 9_999_999, 1e7, 1.5e21] });
    t.after(() => meters.remove(summary));
    summary.record(1);
    const bounds = (await scraped(telemetry, accept)).all('spelled_bucket').map(({ labels }) => labels.le);
    assert.deepEqual(bounds, ['5.0E-4', '0.001', '0.25', '1.0', '30.0', '9999999.0', '1.0E7', '1.5E21', '+Inf']);
  });

  test(`a password in another library's attribute is not scraped, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    metrics.getMeter('library').createCounter('connects').add(1, { url: 'postgres://app:hunter2@db/shop' });
    assert.equal(
      (await scraped(telemetry, accept)).all('connects_total')[0]?.labels.url,
      'postgres://REDACTED:REDACTED@db/shop',
    );
  });
}
