import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseExposition, seriesKey } from '../../support/exposition';
import { runModule } from '../../support/process';
import { receiver } from '../../support/telemetry';
import { gaugesIn, spawnPrimary } from './remote';

const record = (amount: number): string => `
  meters.counter('jobs', { tags: { status: ${amount % 2 ? 200 : "'200'"} } }).increment(${amount});
  meters.timer('call', { buckets: [1.5, 2.5], percentiles: [1] }).record(${amount});
  meters.functionCounter('polled', () => ${amount});
  meters.gauge('queue', { tags: { worker: 'mine' } }, () => ${amount});
  meters.longTaskTimer('task.active').start();
  const library = metrics.getMeter('library');
  library.createCounter('foreign').add(${amount}, { list: ['a'], odd: NaN });
  library.createHistogram('sizes', { advice: { explicitBucketBoundaries: [2, Infinity] } }).record(${amount});
  library.createGauge('room').record(${amount === 2 ? 'Infinity' : amount});`;

test('counters and histograms add up, maxima take the maximum, and gauges stay per worker', async (t) => {
  const primary = await spawnPrimary(t).start();
  const all = [primary, await primary.worker(), await primary.worker()];
  for (const [index, member] of all.entries()) await member.run(record(index + 1));
  const scrapes = [await primary.scrape(), await primary.scrape('text/plain')];
  for (const scrape of scrapes) {
    const totals = ['jobs_total', 'polled_total', 'call_seconds_sum', 'sizes_sum'].map((name) => scrape.value(name));
    assert.deepEqual(totals, [6, 6, 6, 6]);
    assert.equal(scrape.value('foreign_total', { otel_scope_name: 'library', list: '["a"]', odd: 'NaN' }), 6);
    const buckets = (name: string) => scrape.all(name).map(({ labels, value }) => `${labels.le}: ${value}`);
    assert.deepEqual(buckets('call_seconds_bucket'), ['1.5: 1', '2.5: 2', '+Inf: 3']);
    assert.deepEqual(buckets('sizes_bucket'), ['2: 2', '+Inf: 3']);
    assert.deepEqual([scrape.value('call_max_seconds'), scrape.value('task_active')], [3, 3]);
    assert.ok(scrape.sum('task_active_duration_seconds') > (scrape.value('task_active_max_seconds') as number));
    assert.deepEqual(gaugesIn(scrape, 'queue'), { primary: 1, 1: 2, 2: 3 });
    assert.equal(scrape.all('queue', { worker: 'mine' }).length, 3);
    assert.deepEqual(gaugesIn(scrape, 'room'), { primary: 1, 1: Infinity, 2: 3 });
    assert.equal(scrape.all('call_percentile_seconds').length, 3);
    assert.deepEqual(gaugesIn(scrape, 'otel_observation_cluster_up'), { 1: 1, 2: 1 });
    assert.equal(scrape.value('target_info'), 1);
  }
  assert.deepEqual(...(scrapes.map(({ samples }) => samples.map(seriesKey).sort()) as [string[], string[]]));
  assert.equal((await all[1]?.scrape())?.value('jobs_total'), 2, "a worker's own scrape holds its own series");
  for (const member of all) assert.deepEqual(await member.warnings(), []);
});

test('with the same options everywhere, only the primary opens the port, and its scrape has exemplars', async (t) => {
  const options = { prometheus: { port: 0 }, conventions: 'micrometer', runtimeMetrics: true } as const;
  const primary = await spawnPrimary(t).start(options);
  const worker = await primary.worker(options);
  const traceId = await worker.run("return observe('order', ({ traceId }) => traceId)");
  assert.equal(await worker.run('return telemetry.prometheusUrl'), undefined);
  const url = await primary.run<string>('return telemetry.prometheusUrl');
  const response = await fetch(url, { headers: { accept: 'application/openmetrics-text' } });
  const scrape = parseExposition(await response.text());
  assert.equal(scrape.all('order_seconds_bucket').find(({ exemplar }) => exemplar)?.exemplar?.labels.trace_id, traceId);
  assert.equal(scrape.value('order_active_seconds_count'), 0);
  assert.deepEqual(Object.keys(gaugesIn(scrape, 'process_memory_usage_bytes')), ['1', 'primary']);
});

test("the primary's scrape filters see the merged series", async (t) => {
  const primary = spawnPrimary(t);
  await primary.run(`await start({
    cluster: { timeoutMillis: 50000 },
    prometheus: { port: false, filters: [meterFilters.ignoreTags('cluster.worker'), meterFilters.deny('jobs')] },
  })`);
  for (const member of [primary, await primary.worker()]) await member.run(record(3));
  const scrape = await primary.scrape();
  assert.deepEqual([scrape.value('queue'), scrape.value('jobs_total')], [6, undefined]);
});

test('a scrape holds what was recorded before it, however many go at once, and a large report is whole', async (t) => {
  const primary = await spawnPrimary(t).start();
  const worker = await primary.worker();
  await worker.run("for (let index = 0; index < 1200; index++) meters.counter('wide').with({ index }).increment()");
  const checks = [];
  for (let recorded = 1; recorded <= 8; recorded++) {
    await worker.run("meters.counter('fresh').increment()");
    checks.push(
      primary.scrape(recorded % 2 ? undefined : 'text/plain').then((scrape) => {
        assert.ok(scrape.sum('fresh_total') >= recorded);
        assert.equal(scrape.sum('wide_total'), 1200);
      }),
    );
  }
  await Promise.all(checks);
});

test('workers and threads that were set up before the primary are found', async (t) => {
  const primary = spawnPrimary(t);
  const early = [await primary.worker(), await primary.thread()];
  for (const member of early) await member.run("meters.counter('early').increment()");
  await primary.start();
  let total = 0;
  while (total < 2) total = (await primary.scrape()).sum('early_total');
  assert.equal(total, 2);
});

test('a worker without the option is left alone, and other messages do no harm', async (t) => {
  const primary = await spawnPrimary(t).start();
  const [outsider, worker] = [await primary.worker({ cluster: false }), await primary.worker()];
  for (const member of [outsider, worker]) await member.run("meters.counter('jobs').increment()");
  await worker.run(`
    process.send({ type: 'otel-observation', version: 999, kind: 'end', isLast: true });
    process.send({ type: 'otel-observation', version: 1, kind: 'part', metrics: 7 });`);
  assert.equal((await primary.scrape()).value('jobs_total'), 1);
  assert.deepEqual(
    (await primary.warnings()).map(({ code }) => code),
    ['worker-message-invalid'],
  );
});

test('a worker whose primary never answers says so, and its shutdown ends', async (t) => {
  const worker = await spawnPrimary(t).worker({ cluster: { timeoutMillis: 20 } });
  await worker.run('while (warnings.length === 0) await new Promise((resolve) => setTimeout(resolve, 10))');
  assert.match((await worker.warnings())[0]?.message ?? '', /heard nothing from the primary process.*PM2/);
  const failures = await worker.run('return (await telemetry.shutdown()).failures');
  assert.deepEqual(failures, ['the primary process: no answer within 20 ms']);
});

for (const given of [undefined, 'pod-1']) {
  test(`each process and thread pushes its own totals under its own id (given: ${given})`, async (t) => {
    const collector = await receiver(t);
    const options = { otlp: { url: collector.url } };
    const env = given ? { OTEL_RESOURCE_ATTRIBUTES: `service.instance.id=${given}` } : {};
    const primary = await spawnPrimary(t, env).start(options);
    const all = [primary, await primary.worker(options), await primary.worker(options), await primary.thread(options)];
    for (const member of all.toReversed()) await member.run("observe('pushed', () => {}); await telemetry.flush()");
    const ids = collector.spans.map(({ resource }) => resource['service.instance.id']).reverse();
    assert.equal(new Set(ids).size, 4);
    if (given) assert.match(ids.join(' '), /^pod-1 pod-1-worker-1 pod-1-worker-2 pod-1-pid-\d+-thread-\d+$/);
    assert.equal(collector.total('pushed'), 4);
  });
}

test('the code for clusters is loaded only when it is asked for, and keeps nothing alive', async () => {
  const { stdout } = await runModule(`
    import cluster from 'node:cluster';
    import { createRequire } from 'node:module';
    import { setup } from 'otel-observation/node';
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((path) => /node.cluster/.test(path));
    const listeners = () => cluster.listenerCount('message') + process.listenerCount('workerMessage');
    await (await setup()).shutdown();
    console.log(isLoaded());
    await (await setup({ cluster: true })).shutdown();
    console.log(isLoaded(), listeners());
    await (await setup({ cluster: true })).scrape();`);
  assert.equal(stdout, 'false\ntrue 0\n');
});

test('without the option, each worker serves its own series on a port of its own', async (t) => {
  const primary = spawnPrimary(t);
  const urls = new Set<string>();
  for (const amount of [1, 2]) {
    const worker = await primary.worker({ cluster: false, prometheus: { port: 0 } });
    const url = await worker.run<string>(`meters.counter('jobs').increment(${amount}); return telemetry.prometheusUrl`);
    assert.equal(parseExposition(await (await fetch(url)).text()).value('jobs_total'), amount);
    urls.add(url);
  }
  assert.equal(urls.size, 2);
});
