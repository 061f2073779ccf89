import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meterFilters, meters, observe } from 'otel-observation';
import { actuator } from 'otel-observation/actuator';
import { Registry, Summary } from 'prom-client';
import { startPrometheus } from '../../../support/prometheus';
import { start } from '../../../support/telemetry';

test('Prometheus reads exponential histograms as native ones, from the port and from the actuator', async (t) => {
  const registry = new Registry();
  new Summary({ name: 'old_size', help: 'Size.', percentiles: [0.5], registers: [registry] }).observe(7);
  const telemetry = await start(t, {
    meters: { native: { buckets: 'exponential' } },
    prometheus: { port: 0, filters: [meterFilters.ignoreTags('shard')], include: [registry] },
  });
  const { url } = await actuator(telemetry, { expose: ['prometheus'] }).listen({ port: 0 });
  for (let n = 1; n <= 1000; n++)
    meters
      .timer('native.wait')
      .with({ shard: n % 3 })
      .record(n / 1000);
  for (const value of [0, 3, 3, 700]) meters.summary('native.sparse').record(value);
  meters.summary('native.narrow').record(5);
  meters.timer('classic', { buckets: [0.5, 1] }).record(0.75);
  meters.gauge('level', () => -2.5);
  const traceId = observe('job', (observation) => {
    observation.event('retried');
    return observation.traceId;
  });
  const prometheus = await startPrometheus(
    [telemetry.prometheusUrl as string, `${url}/prometheus`],
    'native-histograms',
  );
  t.after(() => prometheus.stop());

  await prometheus.waitFor('up == 1', (rows) => rows.length === 2);
  const expected: [promql: string, value: number, tolerance?: number][] = [
    ['histogram_count(native_wait_seconds)', 1000],
    ['histogram_sum(native_wait_seconds)', 500.5, 1e-9],
    ['histogram_quantile(0.5, native_wait_seconds)', 0.5, 0.01],
    ['histogram_quantile(0.99, native_wait_seconds)', 0.99, 0.01],
    ['histogram_fraction(0, 0.25, native_wait_seconds)', 0.25, 1e-9],
    ['histogram_fraction(2, 4, native_sparse)', 0.5],
    ['histogram_fraction(512, 1024, native_sparse)', 0.25],
    ['histogram_quantile(0.5, native_narrow)', 5, 0.05],
    ['classic_seconds_bucket{le="1.0"}', 1],
    ['classic_seconds_bucket{le="0.5"}', 0],
    ['classic_seconds_sum', 0.75],
    ['job_retried_total', 1],
    ['level', -2.5],
    ['old_size{quantile="0.5"}', 7],
    ['old_size_count', 1],
  ];
  for (const [promql, value, tolerance = 0] of expected) {
    const rows = await prometheus.query(promql);
    assert.equal(rows.length, 2, promql);
    for (const row of rows)
      assert.ok(Math.abs(row.value - value) <= value * tolerance || row.value === value, `${promql} is ${row.value}`);
  }
  type Found = { exemplars: { labels: { trace_id: string } }[] }[];
  const found = await prometheus.api<Found>('query_exemplars', { query: 'job_seconds_bucket or job_retried_total' });
  assert.deepEqual(
    found.map(({ exemplars }) => exemplars[0]?.labels.trace_id),
    Array(4).fill(traceId),
  );
});
