import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import fc from 'fast-check';
import { meters } from 'otel-observation';
import { oddMeters, recordOddMeters } from '../../support/odd-meters';
import { removeAllMeters } from './contract';
import type { Sample } from './formats';
import { until } from './listeners';
import { oddTagSets } from './odd-tags';
import { keyOf, STAND_INS, type StandIn } from './stand-ins';
import { sendingTo } from './support';

const SEED = 16;
const total = (samples: Sample[]) => Math.round(samples.reduce((sum, { value }) => sum + value, 0));
const onlyFigureKey = (sample: Sample) => `${keyOf(sample)} ${sample.type}`;

for (const [name, open] of Object.entries(STAND_INS).filter(([each]) => !/Unix|TCP/.test(each))) {
  const sending = async (t: TestContext): Promise<[StandIn, () => Promise<void>]> => {
    removeAllMeters();
    const store = await open(t);
    const { failures } = await sendingTo(t, store.exporter());
    return [store, async () => assert.deepEqual(await failures(), [])];
  };

  test(`${name}: no tag splits a line, forges a metric, breaks a limit or loses a count`, async (t) => {
    const [store, flush] = await sending(t);
    const tagSets = fc.sample(oddTagSets, { seed: SEED, numRuns: 300 });
    for (const tags of tagSets) meters.counter('orders', { tags }).increment();
    await flush();
    await until(() => assert.equal(total(store.samples()), tagSets.length));
    const samples = store.samples();
    for (const sample of samples) assert.match(sample.name, /^orders(?:\.|$)/);
    assert.equal(new Set(samples.map(onlyFigureKey)).size, samples.length, 'a series comes twice');
    assert.ok(samples.length > tagSets.length / 2, `only ${samples.length} series stayed apart`);
  });

  test(`${name}: meters with any name, unit and type are written in the format`, async (t) => {
    const [store, flush] = await sending(t);
    for (const odd of fc.sample(oddMeters, { seed: SEED, numRuns: 5 })) {
      const remove = recordOddMeters(odd);
      await flush();
      remove();
    }
    await until(() => assert.ok(store.samples().length > 20));
  });
}
