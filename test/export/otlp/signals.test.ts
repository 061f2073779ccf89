import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { AggregationTemporality, InMemoryMetricExporter } from '@opentelemetry/sdk-metrics';
import { meters, observe } from 'otel-observation';
import { receiver, scraped, start } from '../../support/telemetry';

for (const protocol of ['http/protobuf', 'http/json'] as const) {
  test(`spans arrive whole over ${protocol}`, async (t) => {
    const collector = await receiver(t);
    const telemetry = await start(t, { serviceName: 'shop', otlp: { url: collector.url, protocol } });
    observe('parent', { kind: 'server', tags: { status: 200 } }, () => {
      assert.throws(() => observe('child', { kind: 'client' }, () => assert.fail('no')));
    });
    await telemetry.flush();
    const [child, parent] = collector.spans;
    assert.deepEqual([child?.traceId, child?.parentSpanId], [parent?.traceId, parent?.spanId]);
    assert.deepEqual([child?.kind, child?.status, child?.events[0]?.name], ['client', 'error', 'exception']);
    assert.deepEqual(
      [parent?.kind, parent?.attributes, parent?.resource['service.name']],
      ['server', { status: 200 }, 'shop'],
    );
    assert.ok(collector.requests.every(({ headers }) => headers['content-type']?.includes(protocol.slice(5))));
  });

  for (const temporality of ['cumulative', 'delta'] as const) {
    test(`every meter type arrives over ${protocol}, ${temporality}`, async (t) => {
      const collector = await receiver(t);
      const telemetry = await start(t, { otlp: { url: collector.url, protocol, temporality } });
      const named = (name: string): string => `${protocol.slice(5)}.${temporality}.${name}`;
      let round = 0;
      meters.gauge(named('gauge'), () => -round);
      meters.multiGauge(named('rows'), () => [{ tags: { round }, value: 4 }]);
      meters.functionCounter(named('function.counter'), () => round * 10);
      meters.functionTimer(named('function.timer'), () => ({ count: round * 2, total: round }));
      const task = meters.longTaskTimer(named('task')).start();
      t.after(() => task.stop());
      const foreign = metrics.getMeter('library').createCounter(named('foreign'));
      while (++round <= 2) {
        meters.counter(named('counter')).increment(round);
        meters.timer(named('timer'), { buckets: [1.5], percentiles: [1] }).record(round);
        meters.summary(named('summary'), { unit: 'By' }).record(round * 100);
        meters.timer(named('exponential'), { buckets: 'exponential' }).record(round * 3);
        foreign.add(round);
        await telemetry.flush();
      }
      const last = (name: string) =>
        collector.points.findLast((point) => point.name === named(name)) ?? assert.fail(name);
      const totals = {
        counter: 3,
        timer: 2,
        summary: 2,
        exponential: 2,
        'function.counter': 20,
        'function.timer': 4,
        foreign: 3,
      };
      for (const [name, total] of Object.entries(totals)) {
        assert.deepEqual([collector.total(named(name)), last(name).temporality], [total, temporality], name);
      }
      const isDelta = temporality === 'delta';
      const { type, unit, bounds, counts, sum } = last('timer');
      assert.deepEqual(
        [type, unit, bounds, counts, sum],
        ['histogram', 's', [1.5], [isDelta ? 0 : 1, 1], isDelta ? 2 : 3],
      );
      assert.deepEqual([last('summary').unit, last('summary').sum], ['By', isDelta ? 200 : 300]);
      assert.deepEqual([last('gauge').type, last('gauge').value, last('timer.max').value], ['gauge', -2, 2]);
      assert.deepEqual([last('rows').attributes, last('timer.percentile').attributes], [{ round: 2 }, { phi: '1' }]);
      assert.deepEqual(
        [last('task').value, last('task').isMonotonic, last('task').temporality],
        [1, false, 'cumulative'],
      );
      assert.ok(last('task.duration').value > 0 && last('counter').isMonotonic);

      const native = last('exponential');
      const upperBound = 2 ** ((native.offset + native.counts.findLastIndex(Boolean) + 1) / 2 ** native.scale);
      assert.equal(native.type, 'exponentialHistogram');
      assert.ok(upperBound >= 6 && upperBound < 6.6, `${upperBound}`);

      const [first, second] = collector.points.filter((point) => point.name === named('counter'));
      assert.equal(second?.startNanos, isDelta ? first?.endNanos : first?.startNanos);
    });
  }
}

test('any number of readers see the same totals, however their readings fall', async (t) => {
  const collector = await receiver(t);
  const exporters = [AggregationTemporality.DELTA, AggregationTemporality.DELTA, AggregationTemporality.CUMULATIVE].map(
    (temporality) => new InMemoryMetricExporter(temporality),
  );
  const telemetry = await start(t, {
    otlp: { url: collector.url, temporality: 'delta', intervalMillis: 3 },
    metricExporters: exporters.map((exporter, index) => (index === 0 ? exporter : { exporter, intervalMillis: index })),
  });
  for (let round = 0; round < 40; round++) {
    meters.counter('shared').increment(round);
    await (round % 5 === 0 ? telemetry.meterProvider.forceFlush() : telemetry.scrape());
  }
  await telemetry.flush();
  const [first = [], second = [], cumulative = []] = exporters.map((exporter) =>
    exporter
      .getMetrics()
      .flatMap(({ scopeMetrics }) => scopeMetrics.flatMap((scope) => scope.metrics))
      .filter(({ descriptor }) => descriptor.name === 'shared')
      .map(({ dataPoints }) => dataPoints[0]?.value as number),
  );
  const added = (values: number[]): number => values.reduce((sum, value) => sum + value, 0);
  const scrapedTotal = (await scraped(telemetry)).value('shared_total');
  assert.deepEqual(
    [added(first), added(second), cumulative.at(-1), collector.total('shared'), scrapedTotal],
    Array(5).fill(780),
  );
});

for (const protocol of ['http/protobuf', 'http/json'] as const) {
  test(`odd values cost no span and no count over ${protocol}`, async (t) => {
    const collector = await receiver(t);
    const telemetry = await start(t, { otlp: { url: collector.url, protocol } });
    const name = `odd.${protocol.slice(5)}`;
    const values = ['\ud83d', '\0', 'x'.repeat(2 ** 20), Number.NaN, -Infinity, 1e30, 2n ** 70n, Symbol('odd')];
    for (const value of values as string[]) observe(name, { tags: { value }, attributes: { list: [value] } }, () => {});
    assert.equal((await telemetry.flush()).ok, true);
    assert.equal(collector.spans.length, values.length);
    const counts = collector.points.filter((point) => point.name === name).map(({ value }) => value);
    assert.deepEqual(counts, Array(values.length).fill(1));
  });
}
