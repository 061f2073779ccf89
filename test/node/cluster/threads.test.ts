import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gaugesIn, spawnPrimary } from './remote';

const WORK = "meters.counter('jobs').increment(); meters.gauge('queue', () => 1);";

test('threads of the primary, of a worker and of another thread are all in one scrape', async (t) => {
  const primary = await spawnPrimary(t).start();
  const [worker, thread] = [await primary.worker(), await primary.thread()];
  const all = [primary, worker, thread, await worker.thread(), await thread.thread()];
  for (const member of all) await member.run(WORK);
  const scrape = await primary.scrape();
  assert.equal(scrape.value('jobs_total'), 5);
  assert.deepEqual(Object.keys(gaugesIn(scrape, 'queue')).sort(), ['1', '1/1', 'primary', 'primary/1', 'primary/2']);
  await worker.end();
  await thread.end();
  const after = await primary.scrape();
  assert.deepEqual([after.value('jobs_total'), gaugesIn(after, 'queue')], [5, { primary: 1 }]);
});

test('a thread ends by itself when its work is done, and hands over its totals first', async (t) => {
  const primary = await spawnPrimary(t).start();
  const thread = await primary.thread();
  await thread.run(WORK);
  await thread.end("child.postMessage({ path: [], code: 'parentPort.unref()' })");
  assert.equal((await primary.scrape()).value('jobs_total'), 1);
});

test('a hung thread is blamed, and not the worker that it belongs to', async (t) => {
  const primary = await spawnPrimary(t).start({ cluster: { timeoutMillis: 1000 } });
  const worker = await primary.worker();
  await worker.run(WORK);
  await (await worker.thread()).run(`${WORK} await telemetry.flush(); setImmediate(block)`);
  let scrape = await primary.scrape();
  while (gaugesIn(scrape, 'otel_observation_cluster_up')['1/1'] !== 0) scrape = await primary.scrape();
  assert.deepEqual(gaugesIn(scrape, 'otel_observation_cluster_up'), { 1: 1, '1/1': 0 });
  assert.deepEqual([scrape.value('jobs_total'), gaugesIn(scrape, 'queue')], [2, { 1: 1 }]);
});
