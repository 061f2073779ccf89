import assert from 'node:assert/strict';
import { join } from 'node:path';
import { beforeEach, test } from 'node:test';
import { meters } from 'otel-observation';
import { runNode } from '../support/process';
import { start } from '../support/telemetry';
import { DESTINATIONS, type Destination } from './destinations';
import { setupOptionsFor } from './fixtures/destination.cjs';
import { droppedPoints, removeAllMeters } from './flat/contract';
import { until } from './flat/listeners';

const SERIES = 60;
const MEGABYTE = 2 ** 20;

beforeEach(removeAllMeters);

/** One export takes over 6,000 bytes in any format. */
function recordAll({ meter }: Destination): void {
  for (let n = 0; n < SERIES; n++) {
    const tags = { id: `n${n}`, padding: 'x'.repeat(100) };
    if (meter === 'timer') meters.timer('orders', { tags }).record(0.5);
    else meters.counter('orders', { tags }).increment();
  }
}

// A Pushgateway gets all totals in one request, and has no backlog.
const { Pushgateway: _, ...QUEUEING } = DESTINATIONS;

for (const [name, open] of Object.entries(QUEUEING)) {
  test(`${name}: maxQueueBytes bounds what waits out an outage, and what is lost is counted`, async (t) => {
    const destination: Destination = await open(t);
    await assert.rejects(
      async () => start(t, setupOptionsFor(destination.exporter, { maxQueueBytes: -1 })),
      /maxQueueBytes.* must be/,
    );
    const telemetry = await start(t, setupOptionsFor(destination.exporter, { maxQueueBytes: 4096 }));
    await destination.stop();
    for (let round = 0; round < 2; round++) {
      recordAll(destination);
      assert.equal((await telemetry.flush({ timeoutMillis: 60_000 })).ok, false);
    }
    await destination.start();
    await until(async () => {
      await telemetry.flush({ timeoutMillis: 60_000 });
      assert.equal(destination.arrived() + droppedPoints(), 2 * SERIES);
    });
    if (destination.addsUp) {
      assert.ok(destination.arrived() < 4096 / 100, `${destination.arrived()} recordings were kept`);
      assert.ok(droppedPoints('queue_full') > 0);
      assert.match(telemetry.warnings.map(({ message }) => message).join(), /maxQueueBytes/);
    } else if (destination.meter === undefined) assert.equal(droppedPoints(), 0, 'later totals make up for all');
  });
}

for (const name of ['InfluxDB', 'Atlas', 'CloudWatch', 'OTLP, delta'] as const) {
  test(`${name}: an export that is larger than maxQueueBytes arrives whole at a healthy back end`, async (t) => {
    const destination: Destination = await DESTINATIONS[name](t);
    const telemetry = await start(
      t,
      setupOptionsFor(destination.exporter, { maxQueueBytes: 4096, timeoutMillis: 60_000 }),
    );
    recordAll(destination);
    assert.deepEqual((await telemetry.flush({ timeoutMillis: 60_000 })).failures, []);
    assert.deepEqual([destination.arrived(), droppedPoints()], [SERIES, 0]);
  });
}

/** What stays in the memory of a small process after exports of 2,000 series that all fail. */
async function afterOutage({ exporter }: Destination, more: object, exports: number, padding: number) {
  const source = `
    const { meters } = require('otel-observation');
    const { setup } = require('otel-observation/node');
    const { setupOptionsFor } = require(${JSON.stringify(join(__dirname, 'fixtures/destination.cjs'))});
    async function used() {
      for (let pass = 0; pass < 2; pass++) await new Promise(setImmediate).then(() => gc());
      return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
    }
    (async () => {
      const options = setupOptionsFor(${JSON.stringify(exporter)}, ${JSON.stringify(more)});
      const telemetry = await setup({ ...options, onWarning() {} });
      const padding = 'x'.repeat(${padding});
      let before;
      for (let round = 0; round < ${exports}; round++) {
        for (let n = 0; n < 2000; n++) meters.counter('orders').increment({ id: 'n' + n, padding });
        await telemetry.flush({ timeoutMillis: 60_000 });
        before ??= await used();
      }
      const lost = meters.find('otel_observation.points.dropped', { reason: 'queue_full' })?.count ?? 0;
      console.log(JSON.stringify({ grown: (await used()) - before, lost }));
      process.exit();
    })();`;
  const heap = ['--max-old-space-size=48', '--max-semi-space-size=2', '--expose-gc'];
  return JSON.parse((await runNode([...heap, '--eval', source])).stdout) as { grown: number; lost: number };
}

test('a backlog of short lines takes about as much memory as maxQueueBytes says', async (t) => {
  const destination = await DESTINATIONS.InfluxDB(t);
  await destination.stop();
  const { grown, lost } = await afterOutage(destination, { maxQueueBytes: MEGABYTE, resourceTags: [] }, 12, 1);
  assert.ok(lost > 0 && grown < 2.5 * MEGABYTE, `it grew by ${grown} bytes, and lost ${lost} points`);
});

test('by default, a backlog takes less than half of the memory limit', async (t) => {
  const destination = await DESTINATIONS.InfluxDB(t);
  await destination.stop();
  const { grown, lost } = await afterOutage(destination, {}, 14, 1000);
  assert.ok(lost > 0 && grown < 27 * MEGABYTE, `it grew by ${grown} bytes, and lost ${lost} points`);
});
