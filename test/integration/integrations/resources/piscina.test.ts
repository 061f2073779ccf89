import assert from 'node:assert/strict';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { type LongTaskTimer, meters, observe, type Timer } from 'otel-observation';
import { observeWorkerPool } from 'otel-observation/resources';
import { packages } from '../../../../scripts/packages.mjs';
import { capture, gaugeValues, recordedText } from '../../../integrations/messaging/support';
import { folderOutsideCheckout, writeFiles } from '../../../support/scratch';
import { runSamples } from '../messaging/samples';

const folder = folderOutsideCheckout();
writeFiles(folder, {
  'worker.mjs': `
    export default (value) => value;
    export const hold = (flag) => void Atomics.wait(flag, 0, 0);
    export const fail = () => { throw new RangeError('no'); };`,
});

const gauges = async (...names: string[]) =>
  (await Promise.all(names.map((name) => gaugeValues(`executor.${name}`)))).flat();

runSamples('piscina', 'resources');

for (const name of ['piscina', 'piscina-4']) {
  const { Piscina } = packages('resources').require(name);
  function createPool(t: TestContext, options?: object) {
    const pool = new Piscina({
      filename: join(folder, 'worker.mjs'),
      execArgv: [],
      minThreads: 2,
      maxThreads: 2,
      ...options,
    });
    t.after(() => pool.destroy());
    return pool;
  }

  test(`${name}: 200 tasks on two threads each belong to their request, once, until the undo`, async (t) => {
    const pool = createPool(t);
    const captured = capture(t);
    const undo = observeWorkerPool(pool, { name: 'images' });
    observeWorkerPool(pool);
    const inputs = Array.from({ length: 200 }, (_, index) => `secret-${index}`);
    assert.deepEqual(await Promise.all(inputs.map((input) => observe('request', () => pool.run(input)))), inputs);
    const tasks = captured.observations.filter((each) => each.name === 'executor.task');
    assert.deepEqual([tasks.length, new Set(tasks.map(({ parent }) => parent)).size], [200, 200]);
    assert.deepEqual(tasks[0]?.tags, { name: 'images' });
    assert.doesNotMatch(recordedText(captured), /secret/);
    undo();
    await pool.run(1);
    assert.deepEqual(
      [captured.observations.length, Object.hasOwn(pool, 'run'), await gauges('queued')],
      [400, false, []],
    );
  });

  test(`${name}: a full pool shows its threads, its queue and the wait, without refused and aborted tasks`, async (t) => {
    const pool = createPool(t, { maxQueue: 2 });
    await Promise.all([pool.run(1), pool.run(2)]);
    const captured = capture(t);
    observeWorkerPool(pool);
    const flag = new Int32Array(new SharedArrayBuffer(4));
    const abort = new AbortController();
    const tasks = [pool.run(flag, { name: 'hold' }), pool.run(flag, { name: 'hold' }), pool.run(1)];
    const aborted = pool.run(2, { signal: abort.signal });
    await assert.rejects(pool.run(3), /queue is at limit/);
    assert.deepEqual(await gauges('pool.size', 'pool.core', 'pool.max', 'active', 'queued'), [
      2,
      2,
      2,
      2,
      pool.queueSize,
    ]);
    abort.abort();
    await assert.rejects(aborted, { name: 'AbortError' });
    captured.clock.advance(30);
    assert.deepEqual(await gauges('active', 'queued'), [2, 1]);
    assert.equal((meters.find('executor.task.active') as LongTaskTimer).max, 30);

    Atomics.store(flag, 0, 1);
    Atomics.notify(flag, 0);
    await Promise.all(tasks);
    const { count, total } = meters.find('executor.idle') as Timer;
    assert.deepEqual([count, total], [3, 30]);
    await assert.rejects(pool.run(1, { name: 'fail' }), RangeError);
    assert.equal(captured.observations.at(-1)?.errorType, 'RangeError');
    assert.deepEqual(await gauges('active', 'queued'), [0, 0]);
    await pool.destroy();
    assert.deepEqual(await gauges('pool.max'), []);
  });
}
