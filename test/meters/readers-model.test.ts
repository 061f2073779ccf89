// For more rounds, or other ones: MODEL_ROUNDS=200 MODEL_SEED=5 npm test -- test/meters/readers-model.test.ts
import assert from 'node:assert/strict';
import { on } from 'node:events';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { OTLPMetricExporter } from '@opentelemetry/exporter-metrics-otlp-proto';
import fc from 'fast-check';
import { meters } from 'otel-observation';
import { droppedPoints } from '../export/flat/contract';
import { parseExposition } from '../support/exposition';
import { exporterFilters, POOLS, member as primary, REGISTRY_FILTERS } from './fixtures/member.cjs';
import { timesExceeded } from './harness';
import { type Amounts, type Answer, amountsOf, CHURNING, Deltas, type Family, Totals } from './ledgers';

const FIRST_SEED = Number(process.env.MODEL_SEED ?? 1);
const ROUNDS = Number(process.env.MODEL_ROUNDS ?? 2);
const THREADS = 2;

function stepsOf(seed: number) {
  const step = <Type extends string, Fields>(
    weight: number,
    type: Type,
    fields: { [Key in keyof Fields]: fc.Arbitrary<Fields[Key]> },
  ) => ({ weight, arbitrary: fc.record(fields).map((rest) => ({ type, ...(rest as Fields) })) });
  // The primary, which has the most readers, gets half of the work.
  const who = fc.nat(2 * THREADS - 1).map((n) => Math.max(0, n - THREADS + 1));
  const amount = fc.integer({ min: 1, max: 99 });
  const list = <Item>(item: fc.Arbitrary<Item>, maxLength: number) => fc.array(item, { maxLength });
  // The first pool always answers, since a scrape cannot tell a series that pauses from one that starts again.
  const unsteadyPool = fc.integer({ min: 1, max: POOLS - 1 });
  // A round without summaries has no gauges, so that its count of lost points must be exact.
  const families = CHURNING.filter((family) => seed % 2 === 1 || family.endsWith('counter'));
  const any = fc.oneof(
    step(16, 'record', { who, family: fc.constantFrom(...families), tenants: list(fc.nat(11), 4), amount }),
    step(3, 'recordMoved', { tenant: fc.nat(2), amount }),
    step(3, 'filter', { who, name: fc.constantFrom(...Object.keys(REGISTRY_FILTERS)) }),
    step(4, 'advance', { who, pool: fc.nat(POOLS - 1), amount }),
    step(2, 'fail', { who, pool: unsteadyPool, isFailing: fc.constantFrom(true, true, false) }),
    step(1, 'restart', { who, pool: unsteadyPool, how: fc.constantFrom('reset', 'replace') }),
    step(3, 'scrape', {}),
    step(5, 'flush', {
      otlp: list(fc.constantFrom<Answer>(200, 200, 400, 401, 413, 500, 503, 'permanent'), 3),
      own: fc.constantFrom<Answer>(200, 200, 500),
    }),
  );
  return fc.sample(fc.noBias(any), { seed, numRuns: 150 });
}

interface Member {
  call(name: keyof typeof primary, ...args: unknown[]): Promise<unknown>;
  /** What it pushes over OTLP, as totals. */
  readonly pushed: Totals;
  readonly recorded: Amounts;
  /** The family and tenant of each series that it has recorded in. */
  readonly used: Set<string>;
}

const memberOf = (call: Member['call']): Member => ({
  call,
  pushed: new Totals(),
  recorded: amountsOf(() => 0),
  used: new Set(),
});

async function startThread(t: TestContext, suffix: string): Promise<Member & { kill(): Promise<unknown> }> {
  const worker = new Worker(join(__dirname, 'fixtures/member.cjs'), { execArgv: [] });
  t.after(() => worker.terminate());
  const replies = on(worker, 'message');
  const thread = memberOf(async (call, ...args) => {
    worker.postMessage({ call, args });
    return (await replies.next()).value[0].result;
  });
  await thread.call('start', suffix, { otlp: { url: (await thread.pushed.collector(t)).url } });
  // Its first report tells the primary of it.
  await thread.call('flush');
  return { ...thread, kill: () => worker.terminate() };
}

/** A primary with a scrape and three push exporters, and threads that each push their own totals as well. */
async function startCluster(t: TestContext, suffix: string) {
  for (const meter of meters.list()) if (meter.name !== 'otel_observation.limit.exceeded') meters.remove(meter);
  t.after(primary.stop);
  const main = memberOf(async (name, ...args) => primary[name](...args));
  const [scraped, otlpDeltas, ownDeltas] = [new Totals(), new Deltas(), new Deltas()];
  const hurrying: Promise<unknown>[] = [];
  // A further flush ends the pause of a second that follows a 503.
  const hurry = () => hurrying.push(new Promise((resolve) => setTimeout(resolve, 10)).then(primary.flush));
  const totals = new OTLPMetricExporter({ url: `${(await main.pushed.collector(t)).url}/v1/metrics` });
  await main.call('start', suffix, {
    prometheus: { port: false, filters: exporterFilters('merged') },
    otlp: { url: (await otlpDeltas.collector(t, hurry)).url, temporality: 'delta', maxRequestBytes: 1500 },
    metricExporters: [
      { exporter: totals, filters: exporterFilters('merged', 'moved'), intervalMillis: 600_000 },
      { exporter: ownDeltas.exporter(), filters: exporterFilters('merged', 'moved'), intervalMillis: 600_000 },
    ],
  });
  const threads = await Promise.all(Array.from({ length: THREADS }, () => startThread(t, suffix)));
  const members = [main, ...threads];

  const scrape = async () => scraped.addScrape(parseExposition(await primary.scrape()), suffix);
  async function flush(otlp: Answer[] = [], own: Answer = 200): Promise<void> {
    [otlpDeltas.answers, ownDeltas.answers] = [[...otlp], [own]];
    await Promise.all(members.map(({ call }) => call('flush')));
    while (hurrying.length > 0) await hurrying.shift();
  }
  /** Every reader reads everything. */
  async function settle(): Promise<void> {
    for (const { call } of members) await call('heal');
    await flush();
    await scrape();
  }
  // A scraper holds evictions back only from its first scrape on.
  await scrape();
  return { members, threads, scraped, otlpDeltas, ownDeltas, scrape, flush, settle };
}

type Cluster = Awaited<ReturnType<typeof startCluster>>;

async function record({ scrape }: Cluster, member: Member, family: Family, tenant: number, amount: number) {
  // A scrape has no start times, so it must see an evicted series gone to know that it has started again.
  const key = `${family} ${tenant}`;
  if (member.used.has(key) && !(await member.call('hasSeries', family, tenant))) await scrape();
  member.used.add(key);
  member.recorded[family] += amount;
  await member.call('record', family, tenant, amount);
}

async function take(cluster: Cluster, step: ReturnType<typeof stepsOf>[number]): Promise<void> {
  const member = cluster.members['who' in step ? step.who % cluster.members.length : 0];
  if (step.type === 'record') {
    for (const tenant of step.tenants) await record(cluster, member, step.family, tenant, step.amount);
  } else if (step.type === 'recordMoved') await record(cluster, member, 'moved_counter', step.tenant, step.amount);
  else if (step.type === 'filter') await member.call('toggleFilter', step.name);
  else if (step.type === 'advance') {
    member.recorded.polled += step.amount;
    await member.call('advance', step.pool, step.amount);
  } else if (step.type === 'fail') await member.call('setFailing', step.pool, step.isFailing);
  else if (step.type === 'restart') {
    // Nobody can know of what a callback gained after its last reading, or of a fall that no reading saw.
    await cluster.settle();
    await member.call(step.how, step.pool);
    await cluster.settle();
  } else if (step.type === 'scrape') await cluster.scrape();
  else await cluster.flush(step.otlp, step.own);
}

for (let seed = FIRST_SEED; seed < FIRST_SEED + ROUNDS; seed++) {
  test(`totals never fall, and what arrived plus what was lost is what was recorded (MODEL_SEED=${seed})`, async (t) => {
    const cluster = await startCluster(t, String(seed));
    const everyone = [...cluster.members];
    const evictedBefore = await timesExceeded('idleSeriesMillis');
    for (const [index, step] of stepsOf(seed).entries()) {
      await take(cluster, step);
      if (index !== 100) continue;
      await cluster.settle();
      cluster.members.pop();
      await cluster.threads[THREADS - 1].kill();
    }
    await cluster.settle();
    await cluster.settle();
    const [{ recorded }] = everyone;
    const { scraped, otlpDeltas, ownDeltas } = cluster;
    const inAll = amountsOf((family) => everyone.reduce((total, member) => total + member.recorded[family], 0));
    t.diagnostic(`${(await timesExceeded('idleSeriesMillis')) - evictedBefore} evictions in the primary`);

    const readers = [
      ["the cluster's scrape", scraped, inAll] as const,
      ...everyone.map((member, n) => [`cumulative OTLP of member ${n}`, member.pushed, member.recorded] as const),
    ];
    for (const [reader, { falls, arrived }, expected] of readers) {
      await t.test(reader, () => assert.deepEqual({ falls, arrived }, { falls: [], arrived: expected }));
    }
    for (const [reader, { repeats, arrivedOrLost }] of [
      ['delta OTLP, to a collector that fails', otlpDeltas],
      ["an application's delta exporter that fails", ownDeltas],
    ] as const) {
      await t.test(reader, () =>
        assert.deepEqual({ repeats, arrivedOrLost }, { repeats: [], arrivedOrLost: recorded }),
      );
    }
    await t.test('the points that those two never accepted are the ones counted as lost', () => {
      const [counted, lost] = [droppedPoints(), otlpDeltas.lostPoints + ownDeltas.lostPoints];
      assert.ok(counted >= lost && counted <= lost + otlpDeltas.refusedGauges, `${counted} counted, and ${lost} lost`);
    });
  });
}
