import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { MeterRegistry, meterFilters } from 'otel-observation';
import { metricProducer } from 'otel-observation/node';
import { collect, type Point, rig, sum } from '../meters/harness';

const anyValue = fc.oneof(
  fc.double({ min: -9, max: 9, noNaN: true }).map((exponent) => 10 ** exponent),
  fc.integer({ min: -60, max: 60 }).map((exponent) => 2 ** exponent),
  fc.nat(20),
);

test('percentiles are within 1% of the exact value, and never above the maximum', () => {
  const percentiles = [0, 0.07, 0.5, 0.9, 0.99, 0.999, 1];
  const property = fc.property(fc.array(anyValue, { minLength: 1, maxLength: 1200, size: 'max' }), (values) => {
    const summary = new MeterRegistry().summary('size', { percentiles });
    for (const value of values) summary.record(value);
    const sorted = values.toSorted((a, b) => a - b);
    for (const phi of percentiles) {
      const exact = sorted[Math.max(0, Math.ceil((Math.round(phi * 1000) * values.length) / 1000) - 1)] as number;
      const found = summary.percentile(phi) ?? Number.NaN;
      assert.ok(Math.abs(found - exact) <= exact * 0.01 && found <= summary.max, `${phi}: ${found}, not ${exact}`);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});

for (const [windowSeconds, shortest, longest] of [
  [undefined, 120, 180],
  [10, 10, 15],
] as const) {
  test(`a value counts for the maximum and the percentiles for ${shortest} to ${longest} seconds`, (t) => {
    const lives = [0, 1, shortest / 4, shortest / 2 - 0.5].map((offset) => {
      const { registry, advance } = rig(t);
      const timer = registry.timer('call', { percentiles: [1], windowSeconds });
      advance(offset);
      timer.record(9);
      let life = 0;
      for (; timer.max === 9; life += 0.5) {
        assert.ok((timer.percentile(1) ?? 0) > 8.9);
        advance(0.5);
        timer.record(1);
      }
      assert.deepEqual([timer.max, Math.round(timer.percentile(1) ?? 0)], [1, 1]);
      return life;
    });
    assert.deepEqual([Math.min(...lives), Math.max(...lives)], [shortest + 0.5, longest]);
  });
}

test('an idle timer keeps its totals, has a maximum of zero and no percentiles', async (t) => {
  const { registry, advance, read } = rig(t);
  registry.timer('call', { percentiles: [0.5] }).record(2);
  advance(180);
  assert.deepEqual(
    (await read()).map(({ name, value }) => [name, value]),
    [
      ['call', 1],
      ['call.max', 0],
    ],
  );
});

test('generated buckets are round numbers between the expected ends, joined by the objectives', async (t) => {
  const { registry, point } = rig(t);
  registry.timer('ranged', { minExpected: 0.004, maxExpected: 0.025, serviceLevelObjectives: [0.012, 0.02, 9] }).init();
  registry.timer('timer', { buckets: 'generated' }).init();
  registry.summary('summary', { buckets: 'generated' }).init();
  registry.timer('slow', { minExpected: 100 }).init();
  const bounds = async (name: string) => (await point(name)).buckets?.boundaries ?? [];
  assert.deepEqual(await bounds('ranged'), [0.004, 0.005, 0.007, 0.01, 0.012, 0.015, 0.02, 0.025, 9]);
  const ends = async (name: string) => bounds(name).then((all) => [all[0], all.at(-1), all.length]);
  assert.deepEqual(
    [await ends('timer'), await ends('summary')],
    [
      [0.001, 30, 28],
      [1, 1e9, 55],
    ],
  );
  assert.deepEqual(await bounds('slow'), [100]);
});

test('a late change of buckets moves each count to the first bucket that surely holds it', async (t) => {
  const { registry, point } = rig(t);
  const timer = registry.timer('call', { buckets: [1, 10] });
  for (const value of [0.5, 2, 11]) timer.record(value);
  const undo = registry.addFilter({ configure: () => ({ buckets: [1, 5, 20] }) });
  timer.record(2);
  assert.deepEqual((await point('call')).buckets, { boundaries: [1, 5, 20], counts: [1, 1, 1, 1] });
  assert.deepEqual([timer.count, timer.total, timer.max], [4, 15.5, 11]);
  undo();
  assert.deepEqual((await point('call')).buckets, { boundaries: [1, 10], counts: [1, 2, 1] });
});

test('series that a late filter merges share their maximum and percentiles', (t) => {
  const { registry } = rig(t);
  const timer = registry.timer('call', { percentiles: [0.5] });
  for (const id of [1, 5, 9]) timer.with({ id }).record(id);
  registry.addFilter(meterFilters.ignoreTags('id'));
  assert.deepEqual([timer.count, timer.max, Math.round(timer.percentile(0.5) ?? 0)], [3, 9, 5]);
});

function checkExponential({ scale = 0, zeroCount, positive, value: count }: Point, values: number[]): void {
  const { offset, bucketCounts } = positive ?? assert.fail('not exponential');
  assert.deepEqual([count, zeroCount], [values.length, values.filter((value) => value === 0).length]);
  assert.ok(bucketCounts.length <= 160 && scale >= -10 && scale <= 20);
  assert.equal(sum(bucketCounts), values.length - (zeroCount ?? 0));
  let within = zeroCount ?? 0;
  bucketCounts.forEach((inBucket, position) => {
    within += inBucket;
    const exponent = (offset + position + 1) / 2 ** scale;
    // Only powers of two are exact bounds.
    const slack = Number.isInteger(exponent) ? 0 : 1e-12;
    const upTo = (factor: number) => values.filter((value) => value <= 2 ** exponent * factor).length;
    assert.ok(upTo(1 - slack) <= within && within <= upTo(1 + slack), `the bucket up to 2 ** ${exponent}`);
  });
}

test('exponential buckets hold exactly their values, as totals and as deltas, while the scale falls', async () => {
  const extreme = fc.constantFrom(Number.MIN_VALUE, 1e300, 1 + 2 ** -52, 1024 * (1 + 2 ** -52));
  const values = fc.oneof({ weight: 20, arbitrary: anyValue }, extreme);
  const property = fc.asyncProperty(fc.array(fc.array(values, { minLength: 1 }), { maxLength: 5 }), async (rounds) => {
    const registry = new MeterRegistry();
    const [totals, deltas] = [metricProducer({ registry }), metricProducer({ registry, temporality: 'delta' })];
    for (const [index, round] of rounds.entries()) {
      for (const value of round) registry.summary('size', { buckets: 'exponential' }).record(value);
      checkExponential((await collect(deltas))[0] as Point, round);
      checkExponential((await collect(totals))[0] as Point, rounds.slice(0, index + 1).flat());
    }
  });
  await fc.assert(property, { seed: 11, numRuns: 200 });
});

test('a long-task timer gives the distribution of the ages of its running tasks', async (t) => {
  const { registry, advance, values } = rig(t);
  const jobs = registry.longTaskTimer('jobs', { buckets: [10, 25], percentiles: [0.5, 1] });
  const tasks = [1, 2, 3].map(() => {
    const task = jobs.start();
    advance(10);
    return task;
  });
  assert.deepEqual(await values('jobs.by_age'), { 'max_age=10': 1, 'max_age=25': 2, 'max_age=+Inf': 3 });
  assert.deepEqual(await values('jobs.percentile'), { 'phi=0.5': 20, 'phi=1': 30 });
  for (const task of tasks) task.stop();
  assert.deepEqual([Object.values(await values('jobs.by_age')), await values('jobs.percentile')], [[0, 0, 0], {}]);
});

test('a tag named phi does not merge the percentiles of its series', async (t) => {
  const { registry, values } = rig(t);
  for (const phi of ['a', 'b']) registry.summary('angle', { percentiles: [1], tags: { phi } }).record(0);
  assert.deepEqual(await values('angle.percentile'), { 'exported_phi=a,phi=1': 0, 'exported_phi=b,phi=1': 0 });
});
