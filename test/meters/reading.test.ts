import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type MeterRegistry, meterFilters } from 'otel-observation';
import { rig } from './harness';

const ALLOWANCES = {
  maximumAllowableMetrics: () => meterFilters.maximumAllowableMetrics(2),
  maximumAllowableTags: () => meterFilters.maximumAllowableTags('', 'shop', 2),
  'maximumAllowableMetrics within forMeters': () => meterFilters.forMeters('', meterFilters.maximumAllowableMetrics(2)),
};

const unused = (registry: MeterRegistry) => ['x', 'y', 'z'].map((shop) => registry.timer('unused', { tags: { shop } }));

const READINGS: Record<string, (registry: MeterRegistry) => unknown> = {
  'list()': (registry) => registry.list(),
  'find()': (registry) => ['x', 'y', 'z'].map((shop) => registry.find('unused', { shop })),
  'findAll()': (registry) => registry.findAll('unused'),
  "a meter's figures": (registry) => unused(registry).map((timer) => [timer.count, timer.max, timer.percentile(0.5)]),
  'remove()': (registry) => unused(registry).map((timer) => registry.remove(timer)),
};

for (const [allowance, filter] of Object.entries(ALLOWANCES)) {
  for (const [reading, look] of Object.entries(READINGS)) {
    test(`${reading} uses up nothing of ${allowance}`, async (t) => {
      const { registry, values, warnings } = rig(t);
      registry.addFilter(filter());
      unused(registry);
      look(registry);
      assert.deepEqual(warnings, []);
      for (const shop of ['a', 'b', 'c']) registry.counter('orders').increment({ shop });
      assert.deepEqual(await values('orders'), { 'shop=a': 1, 'shop=b': 1 });
    });
  }
}

test('reading makes no series, and keeps none from being evicted', async (t) => {
  const { registry, values, advance } = rig(t, { seriesPerMeter: 1 });
  const orders = registry.counter('orders');
  assert.equal(orders.with({ shop: 'unused' }).count, 0);
  orders.increment({ shop: 'old' });
  assert.deepEqual(await values('orders'), { 'shop=old': 1 });
  advance(15 * 60);
  assert.deepEqual([registry.list().length, orders.with({ shop: 'old' }).count], [1, 1]);
  orders.increment({ shop: 'new' });
  assert.deepEqual(await values('orders'), { 'shop=new': 1 });
});
