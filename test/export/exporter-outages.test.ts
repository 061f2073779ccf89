import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { beforeEach, test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { folderOutsideCheckout } from '../support/scratch';
import { receiver, setVariables, start } from '../support/telemetry';
import { acme, linesOf, never, order } from './acme';
import { droppedPoints, removeAllMeters } from './flat/contract';
import { httpListener, until } from './flat/listeners';
import { sendingTo } from './flat/support';

beforeEach(removeAllMeters);

const UNCONNECTED = {
  'a closed port': [/fetch failed: connect ECONNREFUSED/, (url: string) => fetch(url)],
  'a closed port, in a wrapped error': [
    /upload failed: connect ECONNREFUSED/,
    (url: string) => fetch(url).catch((cause) => Promise.reject(new Error('upload failed', { cause }))),
  ],
  'a missing socket file': [/ENOENT/, (_: string, folder: string) => once(connect(join(folder, 'acme')), 'connect')],
} as const;

for (const [title, [reason, attempt]] of Object.entries(UNCONNECTED)) {
  test(`deltas outlast ${title}, and the reason shows`, async (t) => {
    const [listener, folder] = [await httpListener(t), folderOutsideCheckout()];
    await listener.stop();
    const backEnd = acme({ maxRetries: 0 });
    const { failures } = await sendingTo(t, backEnd.exporter);
    backEnd.answer = () => attempt(listener.url, folder).then(() => 'refused');
    order(3);
    assert.match(String(await failures()), reason);
    backEnd.answer = () => 'taken';
    assert.deepEqual([await failures(), backEnd.sum(), droppedPoints()], [[], 3, 0]);
  });
}

test('one broken connection during a shutdown costs that request alone', async (t) => {
  const backEnd = acme({ maxBatchPoints: 10 });
  const telemetry = await sendingTo(t, backEnd.exporter);
  backEnd.answer = () => (backEnd.bodies.length === 1 ? Promise.reject(new Error('reset')) : 'taken');
  order(50);
  assert.match(String((await telemetry.shutdown()).failures), /did not take 10 of 50 data points: reset/);
  assert.deepEqual([backEnd.sum(), droppedPoints()], [40, 10]);
});

test('after two broken connections in a row, the other deltas wait for the next export', async (t) => {
  const backEnd = acme({ maxBatchPoints: 10 });
  const { failures } = await sendingTo(t, backEnd.exporter);
  backEnd.answer = () => Promise.reject(new Error('reset'));
  order(50);
  assert.match(String(await failures()), /did not take 50 of 50/);
  backEnd.answer = () => 'taken';
  assert.deepEqual([await failures(), backEnd.sum(), droppedPoints()], [[], 30, 20]);
});

test('totals for which send always throws hold up no others', async (t) => {
  const backEnd = acme({ temporality: 'cumulative', maxBatchPoints: 10, maxRetries: 1 });
  const { failures } = await sendingTo(t, backEnd.exporter);
  backEnd.answer = (body) => (linesOf(body)[0]?.id === 0 ? Promise.reject(new Error('status 500')) : 'taken');
  order(50);
  assert.match(String(await failures()), /did not take 10 of 50 data points: status 500/);
  assert.deepEqual([backEnd.total(), droppedPoints()], [40, 0]);
});

test('a long outage keeps the newest deltas within maxQueueBytes, and counts the others', async (t) => {
  const backEnd = acme({ maxQueueBytes: 5000, maxRetries: 0 });
  const { failures, warnings } = await sendingTo(t, backEnd.exporter);
  backEnd.answer = () => 'retry';
  for (let round = 0; round < 10; round++) {
    backEnd.paddingOf = () => String(round);
    order(50);
    await failures();
  }
  backEnd.bodies.length = 0;
  backEnd.answer = () => 'taken';
  await failures();
  assert.ok(Buffer.concat(backEnd.bodies).length <= 5000);
  assert.equal(backEnd.taken.filter(({ padding }) => padding === '9').length, 50);
  assert.equal(backEnd.sum() + droppedPoints('queue_full'), 500);
  assert.ok(warnings.some(({ code, message }) => code === 'queue-full' && message.includes('maxQueueBytes')));
});

for (const temporality of ['delta', 'cumulative'] as const) {
  test(`${temporality} exports that overlap arrive whole, though each is larger than maxQueueBytes`, async (t) => {
    const backEnd = acme({ temporality, maxBatchPoints: 10, maxQueueBytes: 500 });
    const { failures } = await sendingTo(t, backEnd.exporter);
    const arrived = temporality === 'delta' ? backEnd.sum : backEnd.total;
    const flushes: Promise<unknown>[] = [];
    const flush = (): void => {
      order(100);
      const recorded = 100 * (flushes.length + 1);
      flushes.push(failures().then((found) => [found, arrived() >= recorded]));
    };
    backEnd.answer = async () => {
      if (flushes.length < 3) flush();
      await nextTurn();
      return 'taken';
    };
    flush();
    await flushes[0];
    assert.deepEqual(await Promise.all(flushes), Array(3).fill([[], true]));
    assert.deepEqual([arrived(), droppedPoints()], [300, 0]);
  });
}

test('requests that time-outs have made small grow again, though the back end is slow at any size', async (t) => {
  const backEnd = acme({ temporality: 'cumulative', timeoutMillis: 400 });
  const { failures } = await sendingTo(t, backEnd.exporter);
  backEnd.paddingOf = () => 'x'.repeat(100);
  backEnd.answer = never;
  order(120);
  assert.match(String(await failures()), /timed out/);
  backEnd.answer = () => new Promise((resolve) => setTimeout(resolve, 55, 'taken'));
  await until(async () => {
    backEnd.bodies.length = 0;
    assert.deepEqual([await failures(), backEnd.bodies.length], [[], 1]);
  });
});

test("through an outage, a flush of OTLP's metrics gives up although later flushes keep coming", async (t) => {
  const collector = await receiver(t);
  collector.behaviour = 503;
  setVariables(t, { OTEL_METRIC_EXPORT_TIMEOUT: '200' });
  const telemetry = await start(t, { otlp: { url: collector.url, traces: false } });
  order(1);
  // An export warns when it gives up. One that never did would stay in memory for the whole outage.
  await until(() => {
    void telemetry.flush({ timeoutMillis: 3000 });
    assert.ok(telemetry.warnings.some(({ code }) => code === 'export-failed'));
  });
});
