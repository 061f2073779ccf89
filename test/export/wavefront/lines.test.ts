import assert from 'node:assert/strict';
import { hostname } from 'node:os';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { MeterRegistry, meters, observe, startObservation } from 'otel-observation';
import { metricProducer } from 'otel-observation/node';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { parseReport, startExporting, startReceiver, valuesOf } from './receiver';

test('the receiver refuses what Wavefront would', () => {
  assert.equal(parseReport('"a" 1 1700000000 source="s" "k"="say \\"hi\\""\n', 'wavefront')[0]?.tags.k, 'say "hi"');
  for (const line of [
    '"a b" 1 1700000000 source="s"\n',
    '"a" NaN 1700000000 source="s"\n',
    '"a" 1 1700000000 source="s"',
    '"a" 1 1700000000\n',
    '"a" 1 1700000000 source="s" "k"=""\n',
    '"a" 1 1700000000 source="s" "k"="v\\"\n',
    '"a" 1 1700000000 source="s" "k"="v" "k"="w"\n',
    `"a" 1 1700000000 source="s" "k"="${'v'.repeat(254)}"\n`,
  ]) {
    assert.throws(() => parseReport(line, 'wavefront'), assert.AssertionError, line);
  }
  assert.throws(() => parseReport('!M 1700000000 "a" source="s"\n', 'histogram'), assert.AssertionError);
});

test('counters are cumulative, and counters and gauges have a statistic', async (t) => {
  const { receiver, sent } = await startExporting(t, 'plain.', { prefix: 'shop' });
  const orders = meters.counter('plain.orders', { tags: { payment: 'card' } });
  meters.gauge('plain.level', {}, () => -1.5);
  const before = Math.floor(Date.now() / 1000);
  orders.increment(2);
  await sent();
  orders.increment();
  const [{ time = 0 } = {}] = await sent();
  assert.ok(time >= before && time <= Date.now() / 1000);
  assert.equal(
    receiver.reports.at(-1)?.text.split('\n').sort().join('\n').trim(),
    `"shop.plain.level" -1.5 ${time} source="web-1" "statistic"="value"\n` +
      `"shop.plain.orders" 3 ${time} source="web-1" "payment"="card" "statistic"="count"`,
  );
});

test('a timer gives count, sum, mean, maximum and percentiles', async (t) => {
  const { sent } = await startExporting(t, 'timed', { distributions: [] });
  const timer = meters.timer('timed', { percentiles: [0.5] });
  for (const seconds of [1, 2, 6]) timer.record(seconds);
  const lines = await sent();
  const { 'timed.percentile': median = 0, ...others } = valuesOf(lines);
  assert.deepEqual(others, { 'timed.count': 3, 'timed.sum': 9, 'timed.avg': 3, 'timed.max': 6 });
  assert.ok(Math.abs(median - 2) <= 0.02);
  assert.deepEqual(lines.at(-1)?.tags, { phi: '0.5' });
  assert.equal(lines.length, 5);
});

test('a timer without values has a mean of zero, and a function timer no maximum', async (t) => {
  const { sent } = await startExporting(t, 'idle.');
  meters.timer('idle.timer').init();
  meters.functionTimer('idle.pool', {}, () => ({ count: 4, total: 2 }));
  assert.deepEqual(valuesOf(await sent()), {
    ...{ 'idle.timer.count': 0, 'idle.timer.sum': 0, 'idle.timer.avg': 0, 'idle.timer.max': 0 },
    ...{ 'idle.pool.count': 4, 'idle.pool.sum': 2, 'idle.pool.avg': 0.5 },
  });
});

test("running observations come under Micrometer's names", async (t) => {
  const { sent } = await startExporting(t, 'job');
  observe('job', (observation) => observation.event('retried'));
  const running = [startObservation('job'), startObservation('job')];
  const values = valuesOf(await sent());
  for (const observation of running) observation.stop();
  const endings = 'active.active active.avg active.duration active.max avg count max retried sum'.split(' ');
  assert.deepEqual(
    Object.keys(values).sort(),
    endings.map((ending) => `job.${ending}`),
  );
  assert.equal(values['job.active.active'], 2);
  assert.equal(values['job.active.avg'], (values['job.active.duration'] ?? 0) / 2);
});

test('by default the source is the host, and tags tell processes apart', async (t) => {
  const resource = { 'service.instance.id': 'worker-2', 'os.type': 'linux' };
  const defaults = { source: undefined, resourceTags: undefined };
  const { sent } = await startExporting(t, 'origin', defaults, { serviceName: 'shop', resource });
  meters.counter('origin').increment();
  const [line] = await sent();
  assert.equal(line?.source, hostname().replace(/[^\w.-]/g, '_'));
  assert.deepEqual(line?.tags, { 'service.name': 'shop', 'service.instance.id': 'worker-2', statistic: 'count' });
});

test("other libraries' instruments keep their scope, and values that are not finite are left out", async (t) => {
  const { sent } = await startExporting(t, 'foreign.');
  metrics.getMeter('one').createUpDownCounter('foreign.open').add(-2);
  metrics.getMeter('two').createUpDownCounter('foreign.open').add(5);
  metrics.getMeter('two').createGauge('foreign.ratio').record(Infinity);
  assert.deepEqual(
    (await sent()).map(({ name, value, tags }) => [name, value, tags['otel.scope.name']]),
    [
      ['foreign.open', -2, 'one'],
      ['foreign.open', 5, 'two'],
    ],
  );
});

test('names and tags stay text, and cannot pose as the source or as another line', async (t) => {
  const { sent } = await startExporting(t, 'odd', { source: 'web 1"' });
  const tags = { 'a b': ' say "hi" ', path: 'C:\\a\\', note: '"\n"evil" 1 source="x', blank: ' ', text: 'é😀\ud800' };
  meters
    .counter('odd/näme,1', { tags: { ...tags, source: 's', host: 'h', statistic: 'x', _merge: false } })
    .increment();
  const [{ time, ...line } = { time: 0 }, ...others] = await sent();
  assert.deepEqual(others, []);
  assert.deepEqual(line, {
    name: 'odd-n_me,1',
    value: 1,
    source: 'web_1_',
    tags: {
      ...{ a_b: 'say "hi"', path: 'C:\\a_', note: '"\\n"evil" 1 source="x', text: 'é😀\ufffd' },
      ...{ _source: 's', _host: 'h', _statistic: 'x', __merge: 'false', statistic: 'count' },
    },
  });
});

test('series that come out the same are added up, and those that are cut stay apart', async (t) => {
  const { sent } = await startExporting(t, 'same');
  meters.counter('same a', { tags: { k: 'v' } }).increment(1);
  meters.counter('same_a', { tags: { k: 'v ' } }).increment(2);
  for (const last of [4, 8]) meters.counter('same.long', { tags: { k: `${'x'.repeat(500)}${last}` } }).increment(last);
  assert.deepEqual(
    (await sent()).map(({ value, tags }) => [value, tags.k?.length]),
    [
      [3, 1],
      [4, 253],
      [8, 253],
    ],
  );
});

test('tags beyond the twentieth are left out with a warning, and the total stays right', async (t) => {
  const { sent, telemetry } = await startExporting(t, 'wide');
  const tags = Object.fromEntries(Array.from({ length: 25 }, (_, index) => [`k${index}`, 1]));
  for (const z of [1, 2]) meters.counter('wide', { tags: { ...tags, z } }).increment();
  assert.deepEqual(
    (await sent()).map((line) => [line.value, Object.keys(line.tags).length]),
    [[2, 20]],
  );
  assert.deepEqual(
    telemetry.warnings.map(({ code }) => code),
    ['wavefront-tags'],
  );
});

test("it works under OTel's own reader", async (t) => {
  const receiver = await startReceiver(t);
  const registry = new MeterRegistry();
  const exporter = new WavefrontExporter({ url: `proxy://127.0.0.1:${receiver.port}` });
  const reader = new PeriodicExportingMetricReader({ exporter, metricProducers: [metricProducer({ registry })] });
  const provider = new MeterProvider({ readers: [reader] });
  provider.getMeter('app').createCounter('theirs').add(1);
  registry.counter('ours').increment(2);
  await provider.shutdown();
  assert.deepEqual(valuesOf(receiver.accepted), { theirs: 1, ours: 2 });
});
