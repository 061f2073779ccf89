import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Increase } from '../../support/increase';
import { type Remote, spawnPrimary } from './remote';

const options = { limits: { seriesPerMeter: 100, idleSeriesMillis: 1 } };
const [GENERATIONS, TENANTS] = [8, 80];

/** A new generation of tenants records once each. All earlier ones are idle by then. */
const generationOf = (meter: string, prefix: string, generation: number) => `
  await new Promise((resolve) => setTimeout(resolve, 3));
  for (let n = 0; n < ${TENANTS}; n++) {
    const tags = { tenant: '${prefix}${generation}.' + n };
    meters.counter('${meter}').increment(tags);
    meters.timer('${meter}.time').record(0.5, tags);
  }`;

/** What a scraper makes of the counter and the timer, and whether it ever saw an overflow series. */
async function churn(primary: Remote, meter: string, members: [Remote, tenantPrefix: string][]) {
  const increases = { [`${meter}_total`]: new Increase(), [`${meter}_time_seconds_count`]: new Increase() };
  let hasOverflowed = false;
  for (let generation = 0; generation < GENERATIONS; generation++) {
    for (const [member, prefix] of members) await member.run(generationOf(meter, prefix, generation));
    const body = await primary.run<string>(
      `return (await telemetry.scrape()).body.match(/^${meter}_(total|time_seconds_count).*/gm).join('\\n')`,
    );
    hasOverflowed ||= body.includes('otel_metric_overflow');
    for (const [name, increase] of Object.entries(increases)) {
      const samples = [...body.matchAll(new RegExp(`^(${name}\\S*) (\\d+)`, 'gm'))];
      increase.add(samples.map(([, key, value]) => ({ key, value: Number(value) })));
    }
  }
  const all = Object.values(increases);
  return { totals: all.map(({ total }) => total), falls: all.flatMap(({ falls }) => falls), hasOverflowed };
}

test('tenants that come and go in a cluster', async (t) => {
  const primary = await spawnPrimary(t).start(options);
  const [worker, thread] = await Promise.all([primary.worker(options), primary.thread(options)]);
  const each = GENERATIONS * TENANTS;

  for (const [name, member] of Object.entries({ primary, worker, thread })) {
    await t.test(`those of the ${name} each get a series, as without a cluster`, async () => {
      const seen = await churn(primary, name, [[member, 't']]);
      assert.deepEqual(seen, { totals: [each, each], falls: [], hasOverflowed: false });
    });
  }

  await t.test('those that all members share each get a series', async () => {
    const seen = await churn(
      primary,
      'shared',
      [primary, worker, thread].map((member) => [member, 't']),
    );
    assert.deepEqual(seen, { totals: [3 * each, 3 * each], falls: [], hasOverflowed: false });
  });

  await t.test('where the members have too many together, the totals still add up', async () => {
    const { totals, falls } = await churn(primary, 'apart', [
      [worker, 'w'],
      [thread, 't'],
    ]);
    assert.deepEqual({ totals, falls }, { totals: [2 * each, 2 * each], falls: [] });
  });

  await t.test("a series that a worker evicts after a flush is still in the primary's next scrape", async () => {
    for (const generation of [0, 1, 2])
      await worker.run(`${generationOf('flushed', 't', generation)} await telemetry.flush()`);
    assert.equal((await primary.scrape()).sum('flushed_total'), 3 * TENANTS);
  });

  await t.test('a share that a worker has given up, and that returns larger, is added in full', async () => {
    const total = async () => (await primary.scrape()).value('returning_total');
    await thread.run("meters.counter('returning').increment(1000)");
    await worker.run("meters.counter('returning').increment(50)");
    assert.equal(await total(), 1050);
    await worker.run("meters.remove(meters.counter('returning'))");
    assert.equal(await total(), 1050);
    await worker.run("meters.counter('returning').increment(70)");
    assert.equal(await total(), 1120);
  });
});
