import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { type DistributionOptions, meters } from 'otel-observation';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { start } from '../../support/telemetry';
import { centroidsIn, countIn, startExporting, valuesOf } from './receiver';

test('a distribution holds only what is new, while the metric lines stay cumulative', async (t) => {
  const { sent, receiver } = await startExporting(t, 'fresh');
  const timer = meters.timer('fresh', { tags: { k: 'v' }, buckets: [1, 2, 3] });
  for (const seconds of [0.5, 2.25, 2.75]) timer.record(seconds);
  const [{ time = 0 } = {}] = await sent();
  assert.equal(receiver.reports[1]?.url, '/report?f=histogram');
  assert.equal(receiver.reports[1]?.text, `!M ${time} #1 0.5 #2 2.5 "fresh" source="web-1" "k"="v"\n`);
  assert.deepEqual(centroidsIn(await sent()), []);
  timer.record(70);
  const lines = await sent();
  assert.deepEqual(centroidsIn(lines), [{ count: 1, mean: 70 }]);
  assert.equal(valuesOf(lines)['fresh.count'], 4);
});

test('there is a line for each interval, and none for a summary without buckets', async (t) => {
  const { sent } = await startExporting(t, 'intervals.', { distributions: ['minute', 'hour', 'day', 'hour'] });
  meters.timer('intervals.timer').record(0.042);
  meters.summary('intervals.summary').record(7);
  const distributions = (await sent()).filter((line) => line.interval);
  assert.deepEqual(
    distributions.map(({ interval, name, centroids }) => [interval, name, centroids]),
    ['D', 'H', 'M'].map((interval) => [interval, 'intervals.timer', [{ count: 1, mean: 0.042 }]]),
  );
});

const LAYOUTS: Record<string, DistributionOptions> = {
  default: {},
  exponential: { buckets: 'exponential' },
  fine: { buckets: Array.from({ length: 1000 }, (_, index) => (index + 1) / 20) },
};

for (const [name, options] of Object.entries(LAYOUTS)) {
  test(`every export of ${name} buckets has the count and the sum of its values`, async (t) => {
    const { sent } = await startExporting(t, `layout.${name}`);
    const timer = meters.timer(`layout.${name}`, options);
    const millis = fc.array(fc.nat(60_000), { minLength: 1, maxLength: 400, size: 'max' });
    // The range starts narrow, so that an exponential histogram has to change its scale.
    for (const round of [[500, 501], [0], ...fc.sample(millis, { seed: 5, numRuns: 12 })]) {
      for (const value of round) timer.record(value / 1000);
      const lines = await sent();
      assert.equal(countIn(lines), round.length);
      const sum = centroidsIn(lines).reduce((total, { count, mean }) => total + count * mean, 0);
      const expected = round.reduce((total, value) => total + value / 1000, 0);
      assert.ok(Math.abs(sum - expected) < 1e-6, `${sum} is not ${expected}`);
    }
  });
}

test('a meter that was removed and made again starts afresh', async (t) => {
  const { sent } = await startExporting(t, 'again');
  meters.timer('again').record(1);
  await sent();
  meters.remove(meters.timer('again'));
  await sleep(5);
  for (const seconds of [1, 1]) meters.timer('again').record(seconds);
  assert.equal(countIn(await sent()), 2);
});

test('setting the wall clock back and forth repeats no value', async (t) => {
  const { sent } = await startExporting(t, 'jump');
  const now = Date.now;
  for (const offset of [0, -3_600_000, 0, 3_600_000, 0]) {
    meters.timer('jump').record(1);
    const { mock } = t.mock.method(Date, 'now', () => now() + offset);
    assert.equal(countIn(await sent()), 1);
    mock.restore();
  }
});

test('a second set-up does not repeat what the first has sent', async (t) => {
  const { receiver, telemetry } = await startExporting(t, 'twice');
  meters.timer('twice').record(1);
  await telemetry.shutdown();
  const options = { url: `proxy://127.0.0.1:${receiver.port}`, source: 'web-1', resourceTags: [] };
  const second = await start(t, { metricExporters: [new WavefrontExporter(options)] });
  meters.timer('twice').record(2);
  await second.shutdown();
  assert.deepEqual(centroidsIn(receiver.accepted.filter(({ name }) => name === 'twice')), [
    { count: 1, mean: 1 },
    { count: 1, mean: 2 },
  ]);
});
