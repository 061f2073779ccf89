import assert from 'node:assert/strict';
import { test } from 'node:test';
import { spawnPrimary } from '../../../node/cluster/remote';
import { startPrometheus } from '../../../support/prometheus';

test('Prometheus sees the exact total of a cluster, and no reset when a worker is killed', async (t) => {
  const primary = await spawnPrimary(t).start({ prometheus: { port: 0 } });
  const prometheus = await startPrometheus([await primary.run<string>('return telemetry.prometheusUrl')]);
  t.after(() => prometheus.stop());
  const until = (promql: string, value: number) => prometheus.waitFor(promql, (rows) => rows[0]?.value === value);
  const work = "meters.gauge('queue', () => 1); for (let order = 0; order < 50; order++) observe('order', () => {})";
  const [survivor, victim] = [await primary.worker(), await primary.worker()];
  for (const worker of [survivor, victim]) await worker.run(work);
  await until('order_seconds_count', 100);
  await until('count(queue)', 2);
  await victim.end();
  await until('count(queue)', 1);
  await (await primary.worker()).run(work);
  await until('order_seconds_count', 150);
  const resets = await prometheus.query('sum(resets(order_seconds_bucket[10m])) + sum(resets(order_seconds_sum[10m]))');
  assert.equal(resets[0]?.value, 0);
});
