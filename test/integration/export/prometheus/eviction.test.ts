import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters } from 'otel-observation';
import { eventually, startPrometheus } from '../../../support/prometheus';
import { scraped, start } from '../../../support/telemetry';

test('Prometheus computes the right increase across an eviction and a return', async (t) => {
  const telemetry = await start(t, { prometheus: { port: 0 }, limits: { seriesPerMeter: 60, idleSeriesMillis: 1000 } });
  const orders = meters.counter('orders');
  const prometheus = await startPrometheus([telemetry.prometheusUrl]);
  t.after(() => prometheus.stop());
  const seen = (promql, value) => prometheus.waitFor(promql, ([row]) => row?.value === value);
  /** Keeps the other places in use, so that only the one in question can be given up. */
  const keepOthersBusy = () => {
    for (let id = 0; id < 59; id++) orders.increment(0, { tenant: `other-${id}` });
  };
  /** Records zero until the tenant has a series, as it has once the one before it is idle and exported. */
  const admit = async (tenant) => {
    const attempt = async () => {
      keepOthersBusy();
      orders.increment(0, { tenant });
      return (await scraped(telemetry)).all('orders_total', { tenant })[0];
    };
    await eventually(attempt, () => `a series for ${tenant}`);
    await seen(`orders_total{tenant="${tenant}"}`, 0);
  };

  for (const [tenant, amount] of [
    ['a', 1000],
    ['b', 200],
    ['a', 30],
  ]) {
    await admit(tenant);
    orders.increment(amount, { tenant });
    await seen(`orders_total{tenant="${tenant}"}`, amount);
  }
  assert.deepEqual((await scraped(telemetry)).all('orders_total', { tenant: 'b' }), []);
  assert.equal((await prometheus.query('resets(orders_total{tenant="a"}[10m])'))[0]?.value, 1);

  // increase() stretches what it saw to the edges of its window, so the window is made to end on samples.
  for (const [selector, expected] of [
    ['tenant="a"', 1030],
    ['tenant="b"', 200],
  ]) {
    const { result } = await prometheus.api('query', { query: `orders_total{${selector}}[10m]` });
    const times = result[0].values.map(([time]) => time);
    const window = `${Math.round((times.at(-1) - times[0]) * 1000) + 1}ms`;
    const answer = await prometheus.api('query', {
      query: `increase(orders_total{${selector}}[${window}])`,
      time: times.at(-1),
    });
    assert.ok(Math.abs(answer.result[0].value[1] - expected) < 1, `${selector}: ${answer.result[0].value[1]}`);
  }
  const overflow = await prometheus.query('max_over_time(orders_total{otel_metric_overflow="true"}[10m]) > 0');
  assert.deepEqual(overflow, []);
});
