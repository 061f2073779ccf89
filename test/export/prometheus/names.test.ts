import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { meters, observe, startObservation } from 'otel-observation';
import type { Exposition } from '../../support/exposition';
import { scraped, start } from '../../support/telemetry';

const namesIn = ({ samples }: Exposition, prefix: string): string[] =>
  [...new Set(samples.map(({ name }) => name).filter((name) => name.startsWith(prefix)))]
    .map((name) => name.slice(prefix.length))
    .sort();

test('an observation gives the documented names, with its tags and no others', async (t) => {
  const telemetry = await start(t);
  observe('order.checkout', { tags: { payment: 'card' } }, (observation) => observation.event('retried'));
  for (const scrape of [await scraped(telemetry), await scraped(telemetry, '')]) {
    assert.deepEqual(namesIn(scrape, 'order_checkout_'), [
      ...['active', 'active_duration_seconds', 'active_max_seconds', 'max_seconds', 'retried_total'],
      ...['seconds_bucket', 'seconds_count', 'seconds_sum'],
    ]);
    assert.deepEqual(scrape.all('order_checkout_seconds_count')[0]?.labels, { payment: 'card' });
  }
});

test("Micrometer's conventions give the names that Spring dashboards query", async (t) => {
  const telemetry = await start(t, { conventions: 'micrometer' });
  observe('spring.job', () => {});
  const running = [startObservation('spring.job'), startObservation('spring.job')];
  meters.summary('payload', { unit: 'By' }).record(5);
  for (const scrape of [await scraped(telemetry), await scraped(telemetry, '')]) {
    assert.deepEqual(namesIn(scrape, 'spring_job_'), [
      ...['active_seconds_count', 'active_seconds_max', 'active_seconds_sum'],
      ...['seconds_bucket', 'seconds_count', 'seconds_max', 'seconds_sum'],
    ]);
    assert.equal(scrape.families.find(({ name }) => name === 'spring_job_active_seconds')?.type, 'summary');
    assert.equal(scrape.value('spring_job_active_seconds_count'), 2);
    assert.ok(scrape.sum('spring_job_active_seconds_sum') > scrape.sum('spring_job_active_seconds_max'));
    assert.equal(scrape.value('spring_job_seconds_count', { error: 'none' }), 1);
    assert.equal(scrape.value('payload_bytes_max'), 5);
  }
  for (const observation of running) observation.stop();
});

test("under Micrometer's conventions, percentiles without buckets are also the quantiles of a summary", async (t) => {
  const telemetry = await start(t, { conventions: 'micrometer' });
  const percentiles = [0.5, 1];
  meters.timer('q.plain', { percentiles, buckets: false }).record(0.25, { quantile: 'mine' });
  meters.timer('q.idle', { percentiles, buckets: false }).init();
  meters.timer('q.bucketed', { percentiles }).record(0.25);
  const task = meters.longTaskTimer('q.tasks', { percentiles }).start();
  for (const scrape of [await scraped(telemetry), await scraped(telemetry, '')]) {
    const typeOf = (name: string) => scrape.families.find((family) => family.name === `q_${name}_seconds`)?.type;
    assert.deepEqual(['plain', 'idle', 'bucketed', 'tasks'].map(typeOf), [
      'summary',
      'summary',
      'histogram',
      'summary',
    ]);
    for (const name of ['plain', 'tasks']) {
      const quantiles = scrape.all(`q_${name}_seconds`).map(({ labels, value }) => [labels.quantile, value]);
      const [half, all] = scrape.all(`q_${name}_percentile_seconds`).map(({ value }) => value);
      assert.deepEqual(quantiles, [
        ['0.5', half],
        ['1.0', all],
      ]);
    }
    assert.equal(scrape.value('q_plain_seconds_sum', { exported_quantile: 'mine' }), 0.25);
  }
  task.stop();
});

test("units and _total are added by OTel's rules, and never twice", async (t) => {
  const telemetry = await start(t);
  const meter = metrics.getMeter('library');
  const cases = [
    ['counter', 'sent', 'By', 'sent_bytes_total'],
    ['counter', 'got.bytes.total', 'By', 'got_bytes_total'],
    ['counter', 'waited_total', 'ms', 'waited_milliseconds_total'],
    ['counter', 'plain', '1', 'plain_total'],
    ['counter', 'requests', '{request}', 'requests_total'],
    ['gauge', 'load', '1', 'load_ratio'],
    ['gauge', 'speed', 'By/s', 'speed_bytes_per_second'],
    ['gauge', 'rate', '{row}/min', 'rate_per_minute'],
    ['gauge', 'a..b--c', 'rows', 'a_b_c_rows'],
    ['gauge', 'heat', 'constructor', 'heat_constructor'],
  ] as const;
  for (const [kind, name, unit] of cases) {
    if (kind === 'counter') meter.createCounter(name, { unit }).add(1);
    else meter.createGauge(name, { unit }).record(1);
  }
  const scrape = await scraped(telemetry);
  for (const [, , , expected] of cases) assert.equal(scrape.value(expected), 1, expected);
  assert.equal(scrape.families.find(({ name }) => name === 'sent_bytes')?.unit, 'bytes');
});

test('the resource is the series target_info', async (t) => {
  const telemetry = await start(t, { serviceName: 'shop', resource: { 'service.version': '1.2' } });
  assert.equal((await scraped(telemetry)).value('target_info', { service_name: 'shop', service_version: '1.2' }), 1);
});
