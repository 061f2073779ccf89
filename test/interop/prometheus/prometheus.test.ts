import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { meterFilters, meters, observe } from 'otel-observation';
import { runExample } from '../../support/examples';
import { examplesIn, readPage } from '../../support/markdown';
import { startNode } from '../../support/process';
import { start } from '../../support/telemetry';
import { byJob, JOBS, scrapedAgain, startPrometheus3 } from './server';

const everywhere = (value: number) => Object.fromEntries(JOBS.map((job) => [job, value]));

test('every kind of meter is the same series with the same value, in three formats and over OTLP', async (t) => {
  const prometheus = await startPrometheus3(t);
  const telemetry = await start(t, { ...prometheus.options, runtimeMetrics: true });
  const tags = { 'a.b': 'é "x" \\ \n 😀', '9': 9, flag: true };
  meters.counter('own.sent', { unit: 'By', tags }).increment(2.5);
  meters.counter('own.requests', { unit: '{request}' }).increment();
  meters.gauge('own.load', { unit: '1' }, () => 0.25);
  meters.gauge('own.speed', { unit: 'By/s' }, () => -1e21);
  meters.functionCounter('own.reads', () => 7);
  meters.timer('own.wait', { buckets: [0.5, 1], percentiles: [0.5], tags }).record(0.75);
  meters.timer('own.bare', { buckets: false }).record(2);
  meters.summary('own.size', { unit: 'By', buckets: [10] }).record(4);
  metrics.getMeter('other').createCounter('own.foreign').add(3);
  const running = meters.longTaskTimer('running.import', { buckets: [60] }).start();
  t.after(() => running.stop());
  await scrapedAgain(prometheus);
  assert.equal((await telemetry.flush()).ok, true);

  async function seriesOf(job: string, names: string): Promise<string[]> {
    const rows = await prometheus.query(`{job="${job}", __name__=~"${names}"}`);
    return rows
      .map(({ labels: { job: _job, instance: _instance, otel_scope_name: _scope, le, ...labels }, value }) =>
        JSON.stringify([labels, le && String(Number(le)), value]),
      )
      .sort();
  }
  const namesOf = async (job: string) =>
    (await prometheus.api<string[]>('label/__name__/values', { 'match[]': `{job="${job}"}` })).filter(
      (name) => !/^(up$|scrape_|v8js_gc_)/.test(name),
    );
  const expected = await seriesOf('text', 'own_.*');
  assert.equal(expected.length, 22);
  assert.ok((await namesOf('text')).includes('process_cpu_time_seconds_total'));
  for (const job of JOBS) {
    assert.deepEqual(await seriesOf(job, 'own_.*'), expected, job);
    assert.deepEqual(await namesOf(job), await namesOf('text'), job);
  }
  const [sent] = await prometheus.query('own_sent_bytes_total');
  assert.deepEqual([sent?.labels.a_b, sent?.value], [tags['a.b'], 2.5]);
  assert.deepEqual(telemetry.warnings, []);
});

test('an exponential histogram is a native one in protobuf and over OTLP, with the right quantiles', async (t) => {
  const prometheus = await startPrometheus3(t);
  const telemetry = await start(t, { ...prometheus.options, meters: { native: { buckets: 'exponential' } } });
  // The second half widens the range, so that the buckets become coarser between two samples.
  for (const [from, to] of [
    [501, 1000],
    [1, 500],
  ] as const) {
    for (let n = from; n <= to; n++)
      meters
        .timer('native.wait')
        .with({ shard: n % 3 })
        .record(n / 1000);
    for (const value of [0, 3, 3, 700]) meters.summary('native.sparse').record(value);
    await scrapedAgain(prometheus);
    await telemetry.flush();
  }
  const waits = 'sum by (job) (increase(native_wait_seconds[5m] anchored))';
  const classic = 'sum by (job, le) (native_wait_seconds_bucket)';
  const expected: [promql: string, jobs: string[], value: number, tolerance: number][] = [
    ['histogram_count(sum by (job) (native_wait_seconds))', ['otlp', 'shop'], 1000, 0],
    ['histogram_sum(sum by (job) (native_wait_seconds))', ['otlp', 'shop'], 500.5, 1e-9],
    [`histogram_quantile(0.5, ${waits})`, ['otlp', 'shop'], 0.5, 0.01],
    [`histogram_quantile(0.99, ${waits})`, ['otlp', 'shop'], 0.99, 0.01],
    [`histogram_fraction(0, 0.25, ${waits})`, ['otlp', 'shop'], 0.25, 0.01],
    ['histogram_fraction(2, 4, native_sparse)', ['otlp', 'shop'], 0.5, 0],
    ['histogram_fraction(-1, 1, native_sparse)', ['otlp', 'shop'], 0.25, 0],
    [`histogram_quantile(0.99, ${classic})`, ['openmetrics', 'text'], 0.99, 1e-9],
  ];
  for (const [promql, jobs, value, tolerance] of expected) {
    const found = await byJob(prometheus, promql);
    assert.deepEqual(Object.keys(found).sort(), jobs, promql);
    for (const got of Object.values(found))
      assert.ok(Math.abs(got - value) <= value * tolerance, `${promql} is ${got}`);
  }
});

test('counters, classic buckets and native histograms have exemplars, by every way but the text format', async (t) => {
  const prometheus = await startPrometheus3(t);
  const telemetry = await start(t, { ...prometheus.options, meters: { fine: { buckets: 'exponential' } } });
  const ids = observe('coarse', (observation) => {
    observation.event('retried');
    meters.timer('fine').record(0.25);
    return { trace_id: observation.traceId, span_id: observation.spanId };
  });
  await scrapedAgain(prometheus);
  await telemetry.flush();
  for (const query of ['coarse_seconds_bucket', 'coarse_retried_total', 'fine_seconds or fine_seconds_bucket']) {
    type Found = { seriesLabels: { job: string }; exemplars: { labels: object }[] }[];
    const found = await prometheus.api<Found>('query_exemplars', { query });
    assert.deepEqual(
      found.map(({ seriesLabels, exemplars }) => [seriesLabels.job, ...exemplars.map(({ labels }) => labels)]).sort(),
      ['openmetrics', 'otlp', 'shop'].map((job) => [job, ids]),
      query,
    );
  }
});

/** Records as many of each as a line of its input says, and answers when they are exported. */
const RECORDER = `
  import { createInterface } from 'node:readline';
  import { meters } from 'otel-observation';
  import { setup } from 'otel-observation/node';
  const kinds = { native: { buckets: 'exponential' }, ranked: { buckets: false, percentiles: [0.5] } };
  // Under these conventions, a timer that has only percentiles is scraped as a summary.
  const telemetry = await setup({ ...JSON.parse(process.argv[1]), conventions: 'micrometer', meters: kinds });
  for await (const line of createInterface({ input: process.stdin })) {
    for (let n = 0; n < Number(line); n++) {
      meters.counter('orders').increment();
      for (const name of ['classic', 'native', 'ranked']) meters.timer(name).record(0.2);
    }
    console.log('recorded', line, (await telemetry.flush()).ok);
  }
`;

test('increase() is exact across restarts with start times, and misses only what the manual says without', async (t) => {
  const prometheus = await startPrometheus3(t);
  const env = { OTEL_RESOURCE_ATTRIBUTES: 'service.instance.id=pod-1' };
  // The second run is first seen below the last total of the first, and the third above that of the second.
  for (const counts of [
    [100, 50],
    [20, 10],
    [200, 5],
  ]) {
    const app = startNode(['--input-type=module', '--eval', RECORDER, JSON.stringify(prometheus.options)], { env });
    for (const count of counts) {
      app.child.stdin.write(`${count}\n`);
      await app.waitFor(new RegExp(`recorded ${count} true`));
      await scrapedAgain(prometheus);
    }
    await app.kill();
  }
  // Without start times, the first 100 are missed, and the third run seems to continue from 30.
  const expected = { shop: 385, otlp: 385, openmetrics: 255, text: 255 };
  // `anchored` switches off the extrapolation to the ends of the range.
  for (const series of [
    'orders_total',
    'ranked_seconds_count',
    'classic_seconds_count',
    'classic_seconds_bucket{le="0.25"}',
  ]) {
    assert.deepEqual(await byJob(prometheus, `increase(${series}[10m] anchored)`), expected, series);
  }
  const native = 'histogram_count(increase(native_seconds[10m] anchored))';
  assert.deepEqual(await byJob(prometheus, native), { shop: 385, otlp: 385 });
});

test('the first count of a series is not missed when it is exported at once', async (t) => {
  const prometheus = await startPrometheus3(t);
  const telemetry = await start(t, prometheus.options);
  for (let n = 0; n < 200; n++) {
    const counter = meters.counter('sudden', { tags: { n } });
    counter.increment();
    await telemetry.flush();
    meters.remove(counter);
  }
  const increase = 'sum by (job) (increase(sudden_total{job="otlp"}[10m] anchored))';
  assert.deepEqual(await byJob(prometheus, increase), { otlp: 200 });
});

test('a total that a filter merges is no reset when its oldest part goes', async (t) => {
  const prometheus = await startPrometheus3(t);
  const { prometheus: port, otlp } = prometheus.options;
  const filters = [meterFilters.ignoreTags('shard')];
  const telemetry = await start(t, {
    serviceName: 'otlp',
    prometheus: { ...port, filters },
    otlp: { ...otlp, filters },
  });
  const shard = (name: string) => meters.counter('merged', { tags: { shard: name } });
  const steps = [() => shard('a').increment(0), () => shard('a').increment(5), () => shard('b').increment(7)];
  for (const step of [...steps, () => meters.remove(shard('a')), () => shard('b').increment(1)]) {
    step();
    await scrapedAgain(prometheus);
    await telemetry.flush();
  }
  assert.deepEqual(await byJob(prometheus, 'increase(merged_total[10m] anchored)'), everywhere(13));
});

test("the manual's sample pushes over OTLP", async (t) => {
  const prometheus = await startPrometheus3(t);
  const [sample] = examplesIn(readPage('docs/prometheus.md')).filter(({ needs }) => needs === 'prometheus');
  await runExample(sample ?? assert.fail('no sample'), { env: { PROMETHEUS_URL: prometheus.url } });
  assert.deepEqual(await byJob(prometheus, 'order_checkout_seconds_count'), { shop: 1 });
});
