import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { meters, observe } from 'otel-observation';
import { PushgatewayExporter, type PushgatewayOptions } from 'otel-observation/pushgateway';
import { Counter, Registry } from 'prom-client';
import { type Exposition, parseExposition } from '../../support/exposition';
import { type Program, root, runModule, startProgram } from '../../support/process';
import { eventually, freePort, requireProgram } from '../../support/prometheus';
import { start } from '../../support/telemetry';

let url: string;
let gateway: Program;

before(async () => {
  requireProgram('prometheus-pushgateway', 'prometheus-pushgateway');
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [`--web.listen-address=${address}`, '--persistence.file=', '--web.route-prefix=/gateway'];
  gateway = startProgram('prometheus-pushgateway', flags, { timeoutMillis: 300_000 });
  url = `http://${address}/gateway`;
  await eventually(
    async () => (await fetch(`${url}/-/ready`)).ok || undefined,
    () => 'the Pushgateway',
  );
});

after(async () => {
  gateway.child.kill();
  await gateway.ended;
});

const held = async (): Promise<Exposition> => parseExposition(await (await fetch(`${url}/metrics`)).text());
const exporterFor = (job: string, more?: Partial<PushgatewayOptions>) => new PushgatewayExporter({ url, job, ...more });

test('a job pushes its totals at shutdown, under any grouping key, and can delete them', async (t) => {
  const registry = new Registry();
  new Counter({ name: 'old_rows', help: 'Rows.', registers: [registry] }).inc(4);
  const groupingKey = { path: '/var/tmp', dots: '..', zone: 'é ?#%', shard: '' };
  const exporter = exporterFor('nightly/report', { groupingKey, include: [registry] });
  const telemetry = await start(t, {
    metricExporters: [exporter],
    runtimeMetrics: true,
    conventions: 'micrometer',
    meters: { report: { buckets: 'exponential' } },
  });
  for (const job of ['a', 'b', 'b']) observe('report', { tags: { job, zone: job } }, () => {});
  assert.deepEqual([(await telemetry.shutdown()).failures, telemetry.warnings], [[], []]);

  const group = { job: 'nightly/report', ...groupingKey };
  const all = await held();
  assert.equal(all.value('report_seconds_count', { ...group, exported_job: 'b', exported_zone: 'b' }), 2);
  assert.equal(all.all('report_seconds_max', group).length, 2);
  assert.equal(all.value('old_rows', group), 4);
  await exporter.delete();
  assert.deepEqual((await held()).all('report_seconds_count'), []);
});

for (const [method, kept] of [
  [undefined, undefined],
  ['POST', 1],
] as const) {
  test(`${method ?? 'the default'} ${kept ? 'keeps' : 'drops'} a metric that the next push lacks`, async (t) => {
    const job = `replacing-${method}`;
    const telemetry = await start(t, { metricExporters: [exporterFor(job, { method })] });
    const [first, second] = [meters.counter('first'), meters.counter('second')];
    t.after(() => meters.remove(second));
    for (const counter of [first, second]) counter.increment();
    await telemetry.flush();
    meters.remove(first);
    second.increment();
    await telemetry.flush();
    const all = await held();
    assert.deepEqual([all.value('first_total', { job }), all.value('second_total', { job })], [kept, 2]);
  });
}

test("a push that the gateway refuses fails the flush, with the gateway's reason", async (t) => {
  await fetch(`${url}/metrics/job/other`, { method: 'PUT', body: '# TYPE contested counter\ncontested 1\n' });
  const telemetry = await start(t, { metricExporters: [exporterFor('refused')] });
  const gauge = meters.gauge('contested', () => 1);
  t.after(() => meters.remove(gauge));
  const { ok, failures } = await telemetry.flush();
  assert.equal(ok, false);
  assert.match(failures.join(), /400: .*contested/s);
});

test('the documented examples push, even where the job never calls shutdown', async () => {
  const sources = ['lib/export/pushgateway/exporter.ts', 'docs/prometheus.md'].map((file) => {
    const text = readFileSync(join(root, file), 'utf8').replace(/^ \* ?/gm, '');
    return /```mjs pushgateway\n(.*?)```/s.exec(text)?.[1] as string;
  });
  for (const source of [...sources, sources[0]?.replace('await telemetry.shutdown();', '')]) {
    await exporterFor('nightly-report').delete();
    await runModule(source as string, { env: { PUSHGATEWAY_URL: url } });
    assert.equal((await held()).value('report_build_seconds_count', { job: 'nightly-report' }), 1);
  }
});
