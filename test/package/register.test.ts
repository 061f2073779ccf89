import assert from 'node:assert/strict';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { closedPort } from '../support/ending';
import { parseExposition } from '../support/exposition';
import { root, run, runNode, startNode } from '../support/process';
import { folderInsideCheckout, writeFiles } from '../support/scratch';
import { receiver as receiverFor } from '../support/telemetry';

const REGISTER = 'otel-observation/register';
const EXPRESS_APP = join(root, 'test/package/register/express-app.cjs');
const WORK = "require('otel-observation').observe('work', () => {});";

/** A collector, a scrape port, the environment variables that name both, and a program with this source. */
async function scene(t: TestContext, source = '') {
  const [receiver, port, cwd] = [await receiverFor(t), await closedPort(), folderInsideCheckout()];
  writeFiles(cwd, { 'app.cjs': source });
  const env = {
    OTEL_SERVICE_NAME: 'shop',
    OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url,
    OTEL_METRICS_EXPORTER: 'otlp,prometheus',
    OTEL_EXPORTER_PROMETHEUS_PORT: `${port}`,
  };
  const scrape = async () => parseExposition(await (await fetch(`http://127.0.0.1:${port}/metrics`)).text());
  return { receiver, scrape, options: { cwd, env } };
}

for (const flag of ['--import', '--require']) {
  test(`with ${flag}, an unchanged Express application is traced and scraped, and flushes at SIGTERM`, async (t) => {
    const { receiver, scrape, options } = await scene(t);
    const app = startNode([flag, REGISTER, EXPRESS_APP], options);
    t.after(() => app.kill());
    const [, port] = await app.waitFor(/port (\d+)\n/);
    assert.equal(await (await fetch(`http://127.0.0.1:${port}/orders/42`)).text(), 'ok');
    await scrape();
    const scraped = await scrape();
    assert.equal(scraped.sum('http_server_request_duration_seconds_count', { http_route: '/orders/:id' }), 1);
    assert.equal(scraped.sum('http_server_request_duration_seconds_count'), 2);
    assert.ok(scraped.value('process_memory_usage_bytes', { cluster_worker: 'primary' }) === undefined);

    app.child.kill('SIGTERM');
    const { signal, stderr } = await app.ended;
    assert.deepEqual({ signal, stderr }, { signal: 'SIGTERM', stderr: '' });
    const nameOf = (id?: string) => receiver.spans.find(({ spanId }) => spanId === id)?.name;
    assert.deepEqual(receiver.spans.map((span) => `${nameOf(span.parentSpanId)} > ${span.name}`).sort(), [
      'GET /orders/:id > GET',
      'GET > GET /stock/:item',
      'undefined > GET /orders/:id',
    ]);
    const resource = receiver.spans[0]?.resource ?? {};
    assert.deepEqual(
      [resource['service.name'], resource['host.name'], resource['process.pid']],
      ['shop', hostname(), app.child.pid],
    );
  });

  test(`with ${flag}, the application's own setup takes over the port, and nothing is lost or doubled`, async (t) => {
    const { receiver, options } = await scene(
      t,
      `${WORK}
      require('otel-observation/node').setup({ serviceName: 'own' }).then(async ({ prometheusUrl }) => {
        ${WORK}
        process.stdout.write(await (await fetch(prometheusUrl)).text());
      });`,
    );
    const { stdout, stderr } = await runNode([flag, REGISTER, 'app.cjs'], options);
    assert.equal(stderr, '');
    assert.equal(parseExposition(stdout).sum('work_seconds_count'), 2);
    const described = receiver.spans.map(({ name, resource }) => `${name} ${resource['service.name']}`);
    assert.deepEqual(described.sort(), ['GET own', 'work own', 'work shop']);
    for (const { resource } of receiver.spans) assert.equal(resource['host.name'], hostname());
  });
}

test('one scrape holds the work of cluster workers and of threads', async (t) => {
  const { scrape, options } = await scene(
    t,
    `const cluster = require('node:cluster');
    const { isMainThread, parentPort, Worker } = require('node:worker_threads');
    ${WORK}
    setInterval(() => {}, 1000);
    if (isMainThread && cluster.isPrimary) {
      cluster.fork();
      new Worker(__filename);
      console.log('started');
    }`,
  );
  const app = startNode(['--require', REGISTER, 'app.cjs'], options);
  t.after(() => app.kill());
  await app.waitFor(/started/);
  const count = () => scrape().then((scraped) => scraped.sum('work_seconds_count'));
  for (const deadline = Date.now() + 30_000; (await count().catch(() => 0)) < 3; ) assert.ok(Date.now() < deadline);
  assert.equal(await count(), 3);
  await app.kill();
  assert.equal((await app.ended).stderr, '');
});

test('a child process exports for itself, and warns that the port is taken', async (t) => {
  const { receiver, options } = await scene(
    t,
    `${WORK}
    if (!process.send) fetch('http://127.0.0.1:' + process.env.OTEL_EXPORTER_PROMETHEUS_PORT + '/metrics')
      .then((response) => response.text())
      .then(() => require('node:child_process').fork(__filename));`,
  );
  const { stderr } = await runNode(['--import', REGISTER, 'app.cjs'], options);
  assert.match(stderr, /^[^\n]*\[scrape-port-taken\]\n$/);
  const pids = receiver.spans.filter(({ name }) => name === 'work').map(({ resource }) => resource['process.pid']);
  assert.equal(new Set(pids).size, 2);
});

test('through NODE_OPTIONS, npm leaves the port to the application and exports nothing', async (t) => {
  const { receiver, options } = await scene(t, WORK);
  const env = { ...options.env, NODE_OPTIONS: `--import ${REGISTER}`, npm_config_update_notifier: 'false' };
  const args = ['exec', '--offline', '--loglevel=error', '--call', 'node app.cjs'];
  const { stderr } = await run('npm', args, { ...options, env });
  assert.equal(stderr, '');
  assert.equal(new Set(receiver.points.map(({ resource }) => resource['process.pid'])).size, 1);
  assert.equal(receiver.total('work'), 1);
});

test("Node's thread for module hooks is not set up", async (t) => {
  const { options } = await scene(t, "require('node:module').register('./hooks.mjs', 'file://' + __filename);");
  writeFiles(options.cwd, {
    'hooks.mjs': `import { writeSync } from 'node:fs';
      import { observations } from 'otel-observation';
      writeSync(1, String(observations.hasHandlers));`,
  });
  const { stdout, stderr } = await runNode(['--no-deprecation', '--require', REGISTER, 'app.cjs'], options);
  assert.deepEqual([stdout, stderr], ['false', '']);
});

test('shutdown sends everything before process.exit', async (t) => {
  const { receiver, options } = await scene(
    t,
    `const { shutdown } = require('${REGISTER}'); ${WORK}
    shutdown().then(({ ok }) => process.exit(ok ? 0 : 1));`,
  );
  await runNode(['app.cjs'], options);
  assert.deepEqual([receiver.spans.length, receiver.total('work')], [1, 1]);
});
