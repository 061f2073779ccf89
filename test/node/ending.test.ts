import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { setup } from 'otel-observation/node';
import { runModule, startNode } from '../support/process';
import { receiver } from '../support/telemetry';

function script(url: string, options: string, rest: string): string {
  return `
    import { meters, observe } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    const telemetry = await setup({ otlp: { url: '${url}' }, runtimeMetrics: false, ${options} });
    observe('job', () => {});
    ${rest}`;
}

test('a script that just ends delivers both signals once, and keeps its exit code', async (t) => {
  const collector = await receiver(t);
  const source = script(collector.url, '', 'process.exitCode = 3;');
  const { code, stderr } = await startNode(['--input-type=module', '--eval', source]).ended;
  assert.deepEqual([code, stderr, collector.spans.length, collector.total('job')], [3, '', 1, 1]);
  assert.equal(collector.requests.length, 2);
});

test('flushOnExit: false sends nothing', async (t) => {
  const collector = await receiver(t);
  await runModule(script(collector.url, 'flushOnExit: false', ''));
  assert.deepEqual(collector.requests, []);
});

test("what the application's own beforeExit listener records arrives too, and a ticking timer cannot hold the exit", async (t) => {
  const collector = await receiver(t);
  const rest = `
    setInterval(() => observe('tick', () => {}), 1).unref();
    process.once('beforeExit', () => setTimeout(() => meters.counter('last').increment(), 300));`;
  await runModule(script(collector.url, '', rest));
  assert.equal(collector.total('last'), 1);
});

for (const behaviour of [503, 'hang', 'gone'] as const) {
  test(`with a collector that answers ${behaviour}, the script ends and says what was lost`, async (t) => {
    const collector = await receiver(t);
    if (behaviour === 'gone') await collector.close();
    else collector.behaviour = behaviour;
    const { stderr } = await runModule(script(collector.url, 'flushTimeoutMillis: 300', ''));
    assert.match(stderr, /could not deliver everything to .*\/v1\/traces/);
  });
}

test('shutdown takes its listeners away', async () => {
  const count = () => ['beforeExit', 'SIGHUP'].map((name) => process.listenerCount(name));
  const before = count();
  const telemetry = await setup({ shutdownOn: ['SIGHUP', 'SIGHUP'], otlp: { metrics: false } });
  assert.deepEqual(count(), [(before[0] as number) + 1, 1]);
  await telemetry.shutdown();
  assert.deepEqual(count(), before);
  await assert.rejects(setup({ shutdownOn: ['SIGKILL'] }), /shutdownOn\[0\] must be a signal that can be caught/);
});

async function signalled(t: TestContext, signal: NodeJS.Signals, rest = '', behaviour: 200 | 'hang' = 200) {
  const collector = await receiver(t);
  collector.behaviour = behaviour;
  const options = `shutdownOn: ['SIGTERM', 'SIGINT'], flushTimeoutMillis: 600_000`;
  const source = script(
    collector.url,
    options,
    `const alive = setInterval(() => {}, 1000); ${rest}; console.log('ready');`,
  );
  const program = startNode(['--input-type=module', '--eval', source]);
  t.after(() => program.kill());
  await program.waitFor(/ready/);
  program.child.kill(signal);
  return { collector, program };
}

for (const signal of ['SIGTERM', 'SIGINT'] as const) {
  test(`at ${signal}, both signals arrive and the process ends by it`, async (t) => {
    const { collector, program } = await signalled(t, signal);
    assert.deepEqual([(await program.ended).signal, collector.spans.length, collector.total('job')], [signal, 1, 1]);
  });
}

test('an application that handles the signal decides when to end, and its last work is recorded', async (t) => {
  const handler = `process.once('SIGTERM', () => setTimeout(() => observe('drain', () => clearInterval(alive)), 200))`;
  const { collector, program } = await signalled(t, 'SIGTERM', handler);
  assert.deepEqual([(await program.ended).code, collector.spans.map(({ name }) => name)], [0, ['job', 'drain']]);
});

test('a listener that ends the process only if it is alone still does', async (t) => {
  const handler = `process.on('SIGTERM', () => process.listenerCount('SIGTERM') === 1 && process.exit(7))`;
  assert.equal((await (await signalled(t, 'SIGTERM', handler)).program.ended).code, 7);
});

test('a listener that cleans up and raises the signal again lets telemetry shut down', async (t) => {
  const raise = `observe('drain', () => process.kill(process.pid, 'SIGTERM'))`;
  const { collector, program } = await signalled(
    t,
    'SIGTERM',
    `process.once('SIGTERM', () => setTimeout(() => ${raise}, 50))`,
  );
  assert.deepEqual([(await program.ended).signal, collector.spans.length], ['SIGTERM', 2]);
});

test('a second signal ends the process while the collector hangs', async (t) => {
  const { collector, program } = await signalled(t, 'SIGINT', '', 'hang');
  await collector.until(() => collector.requests.length > 0);
  program.child.kill('SIGINT');
  assert.equal((await program.ended).signal, 'SIGINT');
});
