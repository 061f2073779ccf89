import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gaugesIn, type Remote, spawnPrimary } from './remote';

const UP = 'otel_observation_cluster_up';

const work = (amount: number): string => `
  meters.counter('jobs').increment(${amount});
  meters.timer('call').record(${amount});
  meters.gauge('queue', () => ${amount});
  meters.longTaskTimer('task.active').start();`;

const jobsIn = async (primary: Remote): Promise<number | undefined> => (await primary.scrape()).value('jobs_total');

for (const kind of ['worker', 'thread'] as const) {
  const place = (id: number): string => (kind === 'worker' ? `${id}` : `primary/${id}`);

  test(`when a ${kind} dies, totals do not fall, and its gauges, maxima and running tasks go`, async (t) => {
    const primary = await spawnPrimary(t).start();
    const [survivor, victim] = [await primary[kind](), await primary[kind]()];
    await survivor.run(work(1));
    await victim.run(`${work(2)} meters.counter('only.here').increment()`);
    assert.equal(await jobsIn(primary), 3);
    await victim.end();
    const scrape = await primary.scrape();
    const names = ['jobs_total', 'call_seconds_count', 'only_here_total', 'call_max_seconds', 'task_active'];
    assert.deepEqual(
      names.map((name) => scrape.value(name)),
      [3, 2, 1, 1, 1],
    );
    for (const name of ['queue', UP]) assert.deepEqual(gaugesIn(scrape, name), { [place(1)]: 1 });
    await (await primary[kind]()).run(work(4));
    assert.equal(await jobsIn(primary), 7);
    assert.deepEqual(await primary.warnings(), []);
  });

  test(`a ${kind} that flushes or shuts down loses nothing, though it was never scraped`, async (t) => {
    const primary = await spawnPrimary(t).start();
    for (const ending of ['flush', 'shutdown']) {
      const member = await primary[kind]({ commonTags: { region: 'eu' } });
      assert.equal(await member.run(`${work(5)} return (await telemetry.${ending}()).ok`), true);
      await member.end();
    }
    assert.equal((await primary.scrape()).value('jobs_total', { region: 'eu' }), 10);
  });

  test(`a ${kind} that hangs delays a scrape by a bounded time, keeps its totals, and is reported`, async (t) => {
    const primary = await spawnPrimary(t).start({ cluster: { timeoutMillis: 100 } });
    const hung = await primary[kind]();
    await hung.run(`${work(2)} await telemetry.flush(); setImmediate(block)`);
    await primary.run(work(1));
    while ((await primary.scrape()).value(UP) !== 0);
    const scrape = await primary.scrape();
    assert.equal(scrape.value('jobs_total'), 3);
    assert.deepEqual([gaugesIn(scrape, 'queue'), gaugesIn(scrape, UP)], [{ primary: 1 }, { [place(1)]: 0 }]);
    const warnings = await primary.warnings();
    assert.equal(warnings.length, 1);
    assert.match(warnings[0]?.message ?? '', new RegExp(`${kind} 1 .*did not answer within 100 ms`));
  });

  test(`a ${kind} killed during a scrape does not delay it, and keeps its last totals`, async (t) => {
    const primary = await spawnPrimary(t).start({ cluster: { timeoutMillis: 600_000 } });
    const victim = await primary[kind]();
    await victim.run(work(2));
    assert.equal(await jobsIn(primary), 2);
    const isBeingRead = victim.run(`
      await new Promise((resolve) => meters.gauge('trap', () => new Promise(() => {
        resolve();
        setImmediate(block);
      })));`);
    const pending = primary.scrape();
    await isBeingRead;
    await victim.end();
    const scrape = await pending;
    assert.deepEqual([scrape.value('jobs_total'), scrape.all('queue'), scrape.all(UP)], [2, [], []]);
  });

  test(`repeated set-ups in a ${kind} and in the primary count nothing twice, and forget no dead one`, async (t) => {
    const primary = await spawnPrimary(t).start();
    const [member, victim] = [await primary[kind](), await primary[kind]()];
    await victim.run(`${work(10)} await telemetry.flush()`);
    await victim.end();
    await member.run(`${work(1)} await telemetry.shutdown()`);
    const resting = await primary.scrape();
    assert.deepEqual([resting.value('jobs_total'), resting.all('queue')], [11, []]);
    await member.start();
    await member.run(`${work(1)} telemetry.shutdown(); await start({ cluster: true }); ${work(1)}`);
    await primary.run('await telemetry.shutdown()');
    await primary.start();
    const scrape = await primary.scrape();
    assert.deepEqual([scrape.value('jobs_total'), gaugesIn(scrape, 'queue')], [13, { [place(1)]: 1 }]);
  });
}

test('a worker that was stopped comes back with all it has, and was asked only once meanwhile', async (t) => {
  const primary = await spawnPrimary(t).start({ cluster: { timeoutMillis: 100 } });
  const worker = await primary.worker();
  await worker.run(`${work(2)} globalThis.asked = 0; process.on('message', ({ kind }) => kind === 'ask' && asked++)`);
  const signal = (name: string) => primary.run(`children.${worker.name}.process.kill('${name}')`);
  await signal('SIGSTOP');
  for (let scrapes = 0; scrapes < 4; scrapes++) assert.equal((await primary.scrape()).value(UP), 0);
  await signal('SIGCONT');
  assert.equal(await worker.run('return asked'), 1);
  let scrape = await primary.scrape();
  while (scrape.value(UP) === 0) scrape = await primary.scrape();
  assert.deepEqual([scrape.value('jobs_total'), scrape.value('queue')], [2, 2]);
});

test('the half of a report from a worker that dies while sending it is discarded', async (t) => {
  const primary = await spawnPrimary(t).start();
  const worker = await primary.worker();
  const recordWide = "for (let index = 0; index < 1500; index++) meters.counter('wide').with({ index }).increment();";
  await worker.run(`${recordWide} await telemetry.flush(); ${recordWide}
    const send = process.send;
    process.send = (message, done) =>
      send.call(process, message, message.kind === 'part' ? () => process.kill(process.pid, 'SIGKILL') : done);`);
  const scrape = await primary.scrape();
  assert.deepEqual([scrape.all('wide_total').length, scrape.sum('wide_total')], [1500, 1500]);
});

test('a worker that has been disconnected says that its last totals were not delivered, and ends', async (t) => {
  const primary = await spawnPrimary(t).start();
  const worker = await primary.worker();
  await worker.run(`${work(1)} await telemetry.flush();
    process.on('disconnect', async () => console.log('late:', (await telemetry.shutdown()).failures[0]));`);
  await worker.end('child.disconnect()');
  await primary.program.waitFor(/late: the primary process: it is not connected/);
  assert.equal(await jobsIn(primary), 1);
});

test('a total does not fall when one worker resets, drops or removes its share, and goes when all have', async (t) => {
  const primary = await spawnPrimary(t).start();
  const workers = [await primary.worker(), await primary.worker()];
  for (const worker of workers) await worker.run("globalThis.n = 5; meters.functionCounter('jobs', () => n)");
  const totals = [await jobsIn(primary)];
  for (const value of ['undefined', 6, 1, 2]) {
    await workers[0]?.run(`n = ${value}`);
    totals.push(await jobsIn(primary));
  }
  for (const worker of workers) {
    await worker.run("meters.remove(meters.find('jobs'))");
    totals.push(await jobsIn(primary));
  }
  assert.deepEqual(totals, [10, 10, 11, 12, 13, 13, undefined]);
});

test('a sum of fractions does not fall in its last digit when a death changes the order of adding', async (t) => {
  const primary = await spawnPrimary(t).start();
  const threads: Remote[] = [];
  for (const amount of [0.1, 0.2, 0.3]) {
    threads.push(await primary.thread());
    await threads.at(-1)?.run(`${work(amount)} await telemetry.flush()`);
  }
  assert.ok(0.3 + 0.2 + 0.1 < 0.1 + 0.2 + 0.3);
  for (const thread of threads.toReversed()) {
    const scrape = await primary.scrape();
    assert.deepEqual([scrape.value('jobs_total'), scrape.value('call_seconds_sum')], Array(2).fill(0.1 + 0.2 + 0.3));
    await thread.end();
  }
});

test('workers that come and go with ever new tags give bounded series and the right total', async (t) => {
  const primary = await spawnPrimary(t).start({ limits: { seriesPerMeter: 10 } });
  for (let round = 1; round <= 4; round++) {
    const thread = await primary.thread();
    await thread.run(
      `for (let id = 0; id < 8; id++) meters.counter('jobs').with({ id: '${round}.' + id }).increment()`,
    );
    for (const scrape of [await primary.scrape(), await primary.scrape()]) {
      assert.equal(scrape.sum('jobs_total'), round * 8);
      assert.ok(scrape.all('jobs_total').length <= 12);
    }
    await thread.end();
  }
  assert.match((await primary.warnings())[0]?.message ?? '', /'jobs' has too many series over all workers/);
});

test("names past the primary's limit are left out with a warning, and the earlier ones go on counting", async (t) => {
  const primary = await spawnPrimary(t).start({ limits: { meterNames: 2 } });
  const thread = await primary.thread();
  for (const round of [1, 2]) {
    await thread.run("for (const name of ['a', 'b', 'c']) meters.counter(name).increment()");
    const scrape = await primary.scrape();
    assert.deepEqual(
      ['a_total', 'b_total', 'c_total'].map((name) => scrape.value(name)),
      [round, round, undefined],
    );
  }
  assert.match((await primary.warnings())[0]?.message ?? '', /workers have too many names; 'c' and later ones/);
});
