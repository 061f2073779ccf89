import assert from 'node:assert/strict';
import { DESTINATIONS, type Destination } from '../../test/export/destinations';
import { until } from '../../test/export/flat/listeners';
import { scenario, sized } from './harness';

const MEGABYTE = 2 ** 20;
const HEAP_MEGABYTES = 128;
const SERIES = 5000;
const EXPORTS = sized({ full: 60, short: 3 });
/** The short form has too few exports to fill the default queue. */
const OPTIONS = sized({ full: {}, short: { maxQueueBytes: 2 * MEGABYTE } });

for (const [name, open] of Object.entries(DESTINATIONS)) {
  const title = `${name} is down for ${EXPORTS} exports of ${SERIES} series, in a heap of ${HEAP_MEGABYTES} MB`;
  scenario(
    'back-ends',
    title,
    async (t, app) => {
      const destination: Destination = await open(t);
      await app.call('start', destination.exporter, name === 'Pushgateway' ? {} : OPTIONS);
      await destination.stop();
      for (let round = 0; round < EXPORTS; round++) {
        await app.call('record', destination.meter ?? 'counter', SERIES);
        assert.equal(await app.call('flush'), false);
      }
      const heap = await app.call<number>('heap');
      await destination.start();

      await t.test('what arrived and what was counted as lost add up to what was recorded', async (check) => {
        let [arrived, lost] = [0, 0];
        // A datagram may be lost on the way, and the next export then has its total.
        await until(async () => {
          assert.ok(await app.call('flush'), 'the flush succeeds');
          [arrived, lost] = [destination.arrived(), await app.call<number>('lost')];
          assert.equal(arrived + lost, EXPORTS * SERIES);
        });
        check.diagnostic(`${arrived} arrived, and ${lost} were lost`);
        assert.ok(arrived > SERIES / 2, 'what fits into the queue is kept');
      });
      await t.test('the heap and buffers leave a quarter of the heap limit free', (check) => {
        const held = `${(heap / MEGABYTE).toFixed(1)} MB were held at the end of the outage`;
        check.diagnostic(held);
        assert.ok(heap < 0.75 * HEAP_MEGABYTES * MEGABYTE, held);
      });
      await app.call('stop');
    },
    HEAP_MEGABYTES,
  );
}
