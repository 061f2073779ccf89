import assert from 'node:assert/strict';
import { closeSync, openSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { parseExposition } from '../../support/exposition';
import { runModule, runNode } from '../../support/process';
import { receiver, scraped, start } from '../../support/telemetry';

const block = (millis: number): unknown => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, millis);

test('the heap and the process are measured by default, in base units', async (t) => {
  const telemetry = await start(t, { runtimeMetrics: undefined });
  const before = { cpu: process.cpuUsage().user / 1e6, uptime: process.uptime() };
  const scrape = await scraped(telemetry);
  const within = (value: number | undefined, low: number, high: number): void =>
    assert.ok(value !== undefined && value >= low && value <= high, `${value} is not between ${low} and ${high}`);
  const { heapUsed, rss } = process.memoryUsage();
  within(
    scrape.value('process_cpu_time_seconds_total', { cpu_mode: 'user' }),
    before.cpu,
    process.cpuUsage().user / 1e6,
  );
  within(scrape.value('process_uptime_seconds'), before.uptime, process.uptime());
  within(scrape.value('process_memory_usage_bytes'), rss / 2, rss * 2);
  within(scrape.sum('v8js_memory_heap_used_bytes'), heapUsed / 3, heapUsed * 3);
  within(scrape.value('v8js_memory_heap_space_size_bytes', { v8js_heap_space_name: 'old_space' }), 1e5, rss);
  within(scrape.value('nodejs_eventloop_utilization_ratio'), 0, 1);
  within(scrape.sum('nodejs_eventloop_time_seconds_total'), 0, process.uptime());
  within(scrape.value('system_cpu_load_average_5m'), 0, 10_000);
  assert.equal(scrape.value('v8js_memory_heap_limit_bytes'), getHeapStatistics().heap_size_limit);
  assert.deepEqual(telemetry.warnings, []);
});

test('open file descriptors are counted', { skip: process.platform === 'win32' }, async (t) => {
  const telemetry = await start(t, { runtimeMetrics: true });
  const count = async () => (await scraped(telemetry)).sum('process_unix_file_descriptor_count');
  const before = await count();
  const files = Array.from({ length: 100 }, () => openSync(__filename, 'r'));
  const opened = (await count()) - before;
  for (const file of files) closeSync(file);
  assert.ok(Math.abs(opened - 100) <= 10, `${opened}, where the test's loader opens a few files of its own`);
});

test('a stall of the event loop shows to every reader, and is gone after two minutes', async (t) => {
  t.mock.timers.enable({ apis: ['setInterval'] });
  const telemetry = await start(t, { runtimeMetrics: true });
  const longest = async () => (await scraped(telemetry)).sum('nodejs_eventloop_delay_max_seconds');
  while ((await longest()) === 0) await sleep(10);
  block(120);
  await sleep(30);
  const stall = await longest();
  assert.ok(stall >= 0.1 && stall < 60, `${stall}`);
  t.mock.timers.tick(60_000);
  assert.ok((await longest()) >= stall * 0.99);
  t.mock.timers.tick(60_000);
  assert.ok((await longest()) < stall);
});

test('garbage collections are timed by type', async () => {
  const source = `
    const telemetry = await (await import('otel-observation/node')).setup();
    gc();
    let body = '';
    while (!body.includes('"major"')) body = await new Promise(setImmediate).then(telemetry.scrape).then((s) => s.body);
    process.stdout.write(body);`;
  const scrape = parseExposition((await runNode(['--expose-gc', '--input-type=module', '--eval', source])).stdout);
  assert.ok(scrape.sum('v8js_gc_duration_seconds_sum', { v8js_gc_type: 'major' }) > 0);
});

test('a worker thread reports its own heap, and leaves the process to the main thread', async () => {
  const { stdout } = await runModule(`
    import { Worker } from 'node:worker_threads';
    new Worker("import('otel-observation/node').then((m) => m.setup()).then((t) => t.scrape()).then((s) => console.log(s.body))", { eval: true });`);
  assert.match(stdout, /^v8js_memory_heap_used_bytes/m);
  assert.doesNotMatch(stdout, /^process_/m);
});

test('runtime metrics are gone after shutdown, and runtimeMetrics: false adds none', async (t) => {
  await (await start(t, { runtimeMetrics: true })).shutdown();
  const { families } = await scraped(await start(t, { runtimeMetrics: false }));
  assert.deepEqual(
    families.map(({ name }) => name),
    ['target_info'],
  );
});

test('deltas of CPU time add up to the time used, across repeated set-ups', async (t) => {
  const collector = await receiver(t);
  for (let round = 0; round < 4; round++) {
    await (await start(t, { runtimeMetrics: true, otlp: { url: collector.url, temporality: 'delta' } })).shutdown();
  }
  const sent = collector.total('process.cpu.time', { 'cpu.mode': 'user' });
  assert.ok(sent > 0 && sent <= process.cpuUsage().user / 1e6, `${sent}`);
});
