// The same application on the real Bun, Deno and workerd, and the main entry point in Chromium.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { build } from 'esbuild';
import { application } from '../../package/installed';
import { NO_CALLS_HOME, program } from '../../package/programs';
import { program as ending } from '../../support/ending';
import { parseExposition } from '../../support/exposition';
import { examplesIn, readPage } from '../../support/markdown';
import type { OtlpReceiver } from '../../support/otlp-receiver';
import { root, startProgram } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { receiver as receiverFor } from '../../support/telemetry';
import { launchChromium } from '../actuator/browser';

const ORDERS = ['1', '2', '3', '4', '5'];
const app = application();
cpSync(join(root, 'test/package/runtimes'), app, { recursive: true });

async function serve(t: TestContext, listener: RequestListener): Promise<string> {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const serveStock = (t: TestContext) => serve(t, (request, response) => response.end(request.headers.traceparent));

/** Sends the orders at the same time, and returns the `traceparent` that each passed on. */
function placeOrders(port: string | undefined): Promise<string[]> {
  return Promise.all(ORDERS.map(async (order) => (await fetch(`http://127.0.0.1:${port}/?order=${order}`)).text()));
}

function assertExported({ spans, total }: OtlpReceiver, passedOn: string[]): void {
  assert.equal(spans.length, ORDERS.length * 4);
  for (const [index, order] of ORDERS.entries()) {
    const [, traceId, clientId] = passedOn[index]?.split('-') ?? [];
    const trace = spans.filter((span) => span.traceId === traceId);
    const labelOf = (id?: string) => {
      const span = trace.find(({ spanId }) => spanId === id);
      return span?.kind === 'internal' ? `${span.name} ${span.attributes.order} ${span.status}` : span?.kind;
    };
    assert.deepEqual(trace.map((span) => `${labelOf(span.parentSpanId)} > ${labelOf(span.spanId)}`).sort(), [
      `checkout ${order} unset > client`,
      `checkout ${order} unset > pay ${order} error`,
      `server > checkout ${order} unset`,
      'undefined > server',
    ]);
    assert.equal(labelOf(clientId), 'client');
    for (const { startNanos } of trace) assert.ok(Math.abs(Number(startNanos) / 1e6 - Date.now()) < 120_000);
  }
  assert.equal(total('checkout', { payment: 'card' }), ORDERS.length);
  assert.equal(total('pay', { 'error.type': 'RangeError' }), ORDERS.length);
  assert.equal(total('http.server.request.duration'), ORDERS.length);
}

/** Returns the names in the scrape. */
async function checkScrape(url: string): Promise<string[]> {
  const scrape = parseExposition(await (await fetch(url)).text());
  assert.equal(scrape.sum('checkout_seconds_count'), ORDERS.length);
  assert.ok(scrape.sum('checkout_seconds_sum') >= ORDERS.length * 0.015);
  return scrape.families.map(({ name }) => name);
}

const RUNTIMES = [
  { name: 'bun', args: ['--no-install'], lacks: /^v8js_|^nodejs_eventloop_(time|utilization)/ },
  { name: 'deno', args: ['run', '--allow-all'], lacks: /^v8js_gc|^nodejs_eventloop_(time|utilization)/ },
  { name: 'deno', args: ['run', '--no-prompt', '--allow-net', '--allow-env'], lacks: /load_average|descriptor/ },
] as const;

for (const { name, args, lacks } of RUNTIMES) {
  test(`${name} ${args.join(' ')} serves, is scraped, exports and ends, without a warning`, async (t) => {
    const receiver = await receiverFor(t);
    const urls = { RECEIVER_URL: receiver.url, STOCK_URL: await serveStock(t) };
    const env = { ...NO_CALLS_HOME, ...urls, DENO_DIR: folderOutsideCheckout() };
    const server = startProgram(program(name), [...args, 'server.mjs'], { cwd: app, env });
    t.after(() => server.kill());
    const [, port, scrapeUrl = ''] = await server.waitFor(/port (\d+) scrapes (\S+)\n/);
    const passedOn = await placeOrders(port);
    const names = await checkScrape(scrapeUrl);
    assert.ok(names.includes('process_memory_usage_bytes'));
    assert.deepEqual(
      names.filter((each) => lacks.test(each)),
      [],
    );
    server.child.stdin.end();
    const { code, stdout, stderr } = await server.ended;
    assert.deepEqual({ code, stderr }, { code: 0, stderr: '' });
    assert.match(stdout, /"ok":true/);
    assertExported(receiver, passedOn);
  });

  test(`${name} ${args.join(' ')} starts under register, which discovers, and exports`, async (t) => {
    const receiver = await receiverFor(t);
    const env = { ...NO_CALLS_HOME, DENO_DIR: folderOutsideCheckout(), OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url };
    writeFiles(app, {
      'registered.mjs': `import 'otel-observation/register';
        import { EventEmitter } from 'node:events';
        import { observe } from 'otel-observation';
        new (class extends EventEmitter {})().on('job', () => observe('job', () => {})).emit('job');`,
    });
    const { code, stderr } = await startProgram(program(name), [...args, 'registered.mjs'], { cwd: app, env }).ended;
    assert.deepEqual([code, stderr, receiver.total('job')], [0, '', 1]);
  });

  test(`${name} ${args.join(' ')} skips the flush at process.exit quietly, and sends at the end of work`, async (t) => {
    const receiver = await receiverFor(t);
    const env = { ...NO_CALLS_HOME, DENO_DIR: folderOutsideCheckout() };
    const end = async (rest: string) => {
      writeFiles(app, { 'ending.mjs': ending(`otlp: { url: '${receiver.url}' }`, rest) });
      const { code, stderr } = await startProgram(program(name), [...args, 'ending.mjs'], { cwd: app, env }).ended;
      return [code, stderr, receiver.spans.length, receiver.total('job')];
    };
    assert.deepEqual(await end('process.exit(3);'), [3, '', 0, 0]);
    assert.deepEqual(await end(''), [0, '', 1, 1]);
  });
}

/** The first date has Node's modules by default, some as stubs. The second lacks `node:http`, `node:os` and more. */
const WORKERS = [
  { setUpAt: 'load', settings: 'compatibilityDate = "2026-12-01"' },
  { setUpAt: 'the first request', settings: 'compatibilityDate = "2026-12-01"' },
  { setUpAt: 'load', settings: 'compatibilityDate = "2025-06-01", compatibilityFlags = ["nodejs_compat"]' },
];

async function startWorker(t: TestContext, file: string, settings: string, define = {}) {
  const cwd = folderOutsideCheckout();
  await build({
    entryPoints: [join(app, file)],
    outfile: join(cwd, 'worker.mjs'),
    define,
    // As Wrangler bundles.
    conditions: ['workerd', 'worker', 'browser'],
    bundle: true,
    format: 'esm',
  });
  writeFiles(cwd, {
    'config.capnp': `using Workerd = import "/workerd/workerd.capnp";
        const config :Workerd.Config = (
          services = [
            (name = "main", worker = (modules = [(name = "worker.mjs", esModule = embed "worker.mjs")], ${settings})),
            (name = "internet", network = (allow = ["127.0.0.1/32"])),
          ],
          sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
        );`,
  });
  const workerd = startProgram(program('workerd'), ['serve', 'config.capnp', '--control-fd=1'], { cwd });
  t.after(() => workerd.kill());
  return workerd;
}

for (const { setUpAt, settings } of WORKERS) {
  test(`workerd, set up at ${setUpAt}, exports through waitUntil without a warning (${settings})`, async (t) => {
    const receiver = await receiverFor(t);
    const constants = { SET_UP_AT: setUpAt, RECEIVER_URL: receiver.url, STOCK_URL: await serveStock(t) };
    const define = Object.fromEntries(Object.entries(constants).map(([key, value]) => [key, JSON.stringify(value)]));
    const workerd = await startWorker(t, 'worker.mjs', settings, define);
    let stderr = '';
    workerd.child.stderr.on('data', (text) => (stderr += text));
    const [, port] = await workerd.waitFor(/"port": ?(\d+)/);
    const passedOn = await placeOrders(port);
    const isComplete = () =>
      receiver.spans.length >= ORDERS.length * 4 && receiver.total('http.server.request.duration') >= ORDERS.length;
    await receiver.until(isComplete).catch(() => assert.fail(`Not everything arrived.\n${passedOn}\n${stderr}`));
    assertExported(receiver, passedOn);
    const names = await checkScrape(`http://127.0.0.1:${port}/metrics`);
    assert.deepEqual(
      names.filter((name) => /^(v8js|nodejs|process|system)_/.test(name)),
      [],
    );
    await workerd.kill();
    assert.equal((await workerd.ended).stdout.replace(/^\{"event".*\n/gm, '') + stderr, '');
  });
}

test('on workerd, discovery finds nothing and breaks nothing', async (t) => {
  writeFiles(app, {
    'discovers.mjs': `import { setup } from 'otel-observation/node';
      const warnings = [];
      await setup({ discover: true, onWarning: ({ message }) => warnings.push(message) });
      export default { fetch: () => Response.json(warnings) };`,
  });
  for (const { settings } of WORKERS.slice(1)) {
    const [, port] = await (await startWorker(t, 'discovers.mjs', settings)).waitFor(/"port": ?(\d+)/);
    assert.deepEqual(await (await fetch(`http://127.0.0.1:${port}`)).json(), []);
  }
});

test("the manual's Worker exports its request", async (t) => {
  const receiver = await receiverFor(t);
  const { source } = examplesIn(readPage('docs/install.md')).find(({ needs }) => needs === 'workerd') ?? assert.fail();
  const local = source.replace('https://collector.example.com', receiver.url);
  assert.notEqual(local, source);
  writeFiles(app, { 'manual.mjs': local });
  const workerd = await startWorker(t, 'manual.mjs', WORKERS[0].settings);
  const [, port] = await workerd.waitFor(/"port": ?(\d+)/);
  assert.equal(await (await fetch(`http://127.0.0.1:${port}`)).text(), 'ok');
  await receiver.until(() => receiver.spans.length === 1 && receiver.total('http.server.request.duration') === 1);
});

test('bundled for a browser without polyfills, it observes in Chromium', async (t) => {
  const options = { bundle: true, format: 'esm', platform: 'browser', minify: true, write: false } as const;
  const { outputFiles } = await build({ ...options, entryPoints: [join(app, 'page.mjs')] });
  const url = await serve(t, (request, response) => {
    if (request.url === '/page.js') response.setHeader('content-type', 'text/javascript').end(outputFiles[0]?.text);
    else response.setHeader('content-type', 'text/html').end('<script type="module" src="/page.js"></script>');
  });
  const browser = await launchChromium();
  t.after(() => browser.close());
  const page = await browser.newPage();
  const crash = new Promise<never>((_resolve, reject) => page.on('pageerror', reject));
  const [, handle] = await Promise.race([crash, Promise.all([page.goto(url), page.waitForFunction('window.result')])]);
  const { total, ...result } = (await handle.jsonValue()) as { total: number };
  assert.deepEqual(result, {
    stopped: [
      ['render', null],
      ['pay', 'RangeError'],
      ['http.client.request.duration', null],
      ['load', null],
    ],
    warnings: [],
    count: 1,
  });
  assert.ok(total >= 0.015, `${total}`);
});
