import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import { runModule, startNode } from '../support/process';
import { receiver } from '../support/telemetry';

const IMPORTS = `
  import { observe } from 'otel-observation';
  import { setup } from 'otel-observation/node';`;

/** Longer than a test may take, so a program that waited for its export would fail the test. */
const NEVER = 600_000;

for (const ending of ['await telemetry.flush(); process.exit(0);', 'await telemetry.shutdown();']) {
  test(`both signals arrive after: ${ending}`, async (t) => {
    const collector = await receiver(t);
    const { stderr } = await runModule(`${IMPORTS}
      const telemetry = await setup({ otlp: { url: '${collector.url}' } });
      observe('last.words', () => {});
      ${ending}`);
    assert.deepEqual([collector.spans.length, collector.total('last.words'), stderr], [1, 1, '']);
  });
}

test('a program ends by itself while a scraper is connected and exports hang, with no signal handler', async (t) => {
  const collector = await receiver(t);
  const source = `${IMPORTS}
    const otlp = { url: '${collector.url}', intervalMillis: 10, timeoutMillis: ${NEVER} };
    const telemetry = await setup({ otlp, prometheus: { port: 0 }, flushTimeoutMillis: 200 });
    setInterval(() => observe('tick', () => {}), 5).unref();
    console.log(telemetry.prometheusUrl, ['SIGINT', 'SIGTERM'].flatMap((name) => process.listeners(name)).length);
    process.stdin.resume();`;
  const env = {
    OTEL_BSP_SCHEDULE_DELAY: '10',
    OTEL_BSP_EXPORT_TIMEOUT: `${NEVER}`,
    OTEL_METRIC_EXPORT_TIMEOUT: `${NEVER}`,
  };
  const program = startNode(['--input-type=module', '--eval', source], { env });
  t.after(() => program.kill());
  const [, port, listeners] = await program.waitFor(/:(\d+)\/metrics (\d+)/);
  const scraper = connect(Number(port), '127.0.0.1').on('error', () => {});
  t.after(() => scraper.destroy());
  scraper.write('GET /metrics HTTP/1.1\r\nHost: x\r\n\r\nGET /metr');
  await once(scraper, 'data');
  await collector.until(() => collector.spans.length > 0 && collector.points.length > 0);
  collector.behaviour = 'hang';
  await collector.until(() => collector.requests.filter(({ behaviour }) => behaviour === 'hang').length === 2);
  program.child.stdin.end();
  assert.deepEqual([(await program.ended).code, listeners], [0, '0']);
});

test('once shutdown has given up, a refused export is not tried again', async (t) => {
  const collector = await receiver(t);
  collector.behaviour = 503;
  const { stdout } = await runModule(`${IMPORTS}
    const telemetry = await setup({ otlp: { url: '${collector.url}', metrics: false, timeoutMillis: ${NEVER} } });
    observe('refused', () => {});
    console.log((await telemetry.shutdown({ timeoutMillis: 700 })).ok);`);
  assert.equal(stdout, 'false\n');
  assert.ok(collector.requests.length <= 1, `${collector.requests.length} attempts`);
});

test('the scrape writers are loaded only when they are first used', async (t) => {
  const collector = await receiver(t);
  const { stdout } = await runModule(`${IMPORTS}
    import { createRequire } from 'node:module';
    const loaded = () => Object.keys(createRequire(import.meta.url).cache).filter((path) => /prometheus.scraper/.test(path));
    const telemetry = await setup({ otlp: { url: '${collector.url}' }, prometheus: { port: 0 } });
    console.log(loaded().length);
    await telemetry.scrape();
    console.log(loaded().length > 0);`);
  assert.equal(stdout, '0\ntrue\n');
});
