import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { type TestContext, test } from 'node:test';
import { endOf, program, startModule } from '../../support/ending';
import { startGrpcReceiver } from '../../support/otlp-grpc';
import { receiver } from '../../support/telemetry';

const EXIT = 'process.exit(0);';
const SIGTERM = `process.kill(process.pid, 'SIGTERM'); setInterval(() => {}, 1000);`;

async function collectorFor(t: TestContext, protocol: string) {
  if (protocol !== 'grpc') return receiver(t);
  const collector = await startGrpcReceiver();
  t.after(() => collector.close());
  return collector;
}

/** Forwards requests and tunnels, and counts them. */
async function startProxy(t: TestContext) {
  const proxy = { url: '', uses: 0 };
  const server = createServer((request, response) => {
    proxy.uses++;
    const { method, headers } = request;
    request.pipe(httpRequest(request.url as string, { method, headers }, (answer) => answer.pipe(response)));
  }).on('connect', ({ url }, socket) => {
    proxy.uses++;
    const far = connect(Number(url?.split(':')[1]), '127.0.0.1').on('error', () => {});
    socket.on('error', () => far.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(far).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return Object.assign(proxy, { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` });
}

for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
  test(`spans, logs and meters arrive over ${protocol}, with gzip and headers, through a proxy`, async (t) => {
    const [collector, proxy] = [await collectorFor(t, protocol), await startProxy(t)];
    const { stderr } = await endOf(
      `otlp: { url: '${collector.url}', protocol: '${protocol}', compression: 'gzip', logs: true, proxy: '${proxy.url}', headers: () => ({ key: 'secret' }) }`,
      `logs.getLogger('shop').emit({ body: 'last words' }); metrics.getMeter('other').createCounter('foreign').add(2); ${EXIT}`,
      `import { logs } from '@opentelemetry/api-logs'; import { metrics } from '@opentelemetry/api';`,
    );
    assert.deepEqual(
      [stderr, collector.spans.length, collector.logs[0]?.body, collector.total('job'), collector.total('foreign')],
      ['', 1, 'last words', 1, 2],
    );
    assert.deepEqual([proxy.uses, collector.requests.map(({ headers }) => headers.key)], [3, Array(3).fill('secret')]);
    if (protocol !== 'grpc') assert.equal(collector.requests[0]?.headers['content-encoding'], 'gzip');
  });
}

for (const protocol of ['http/protobuf', 'grpc']) {
  const options = (url: string) => `otlp: { url: '${url}', protocol: '${protocol}', temporality: 'delta' }`;

  test(`over ${protocol}, a request that has left is not sent again, and a warning tells of it`, async (t) => {
    const collector = await collectorFor(t, protocol);
    Object.assign(collector, { behaviour: 'hang', reply: () => 'hang' });
    const app = startModule(
      program(options(collector.url), `telemetry.flush(); process.stdin.on('data', () => process.exit(0));`),
    );
    await collector.until(() => collector.requests.length === 2);
    Object.assign(collector, { behaviour: 200, reply: undefined });
    app.child.stdin.write('exit');
    assert.match(
      (await app.ended).stderr,
      /^[^\n]*spans: 1 sent without an answer.*points: 1 sent without an answer[^\n]*\n$/,
    );
    assert.deepEqual([collector.spans.length, collector.total('job')], [0, 0]);
  });

  test(`over ${protocol}, a request that is still connecting is sent by the last flush, once`, async (t) => {
    const collector = await collectorFor(t, protocol);
    const rest = `subscribe('net.client.socket', () => process.nextTick(() => process.exit(0))); telemetry.flush();`;
    const { stderr } = await endOf(
      options(collector.url),
      rest,
      `import { subscribe } from 'node:diagnostics_channel';`,
    );
    assert.deepEqual([stderr, collector.spans.length, collector.total('job')], ['', 1, 1]);
  });
}

test('a script that ends waits for the answer to a request under way, and sends it again if it was refused', async (t) => {
  const collector = await receiver(t);
  const source = program(
    `otlp: { url: '${collector.url}', metrics: false }`,
    `process.stdin.resume().on('end', () => console.log('end'));`,
  );
  const app = startModule(source, [], { env: { OTEL_BSP_SCHEDULE_DELAY: '1' } });
  collector.answer = async () => {
    if (collector.requests.length > 1) return 200;
    app.child.stdin.end();
    await app.waitFor(/end/);
    return new Promise((resolve) => setTimeout(resolve, 50, 503));
  };
  assert.deepEqual([(await app.ended).stderr, collector.spans.length, collector.requests.length], ['', 1, 2]);
});

test('a refusal is retried, a request that is too large is split, and a large backlog arrives whole', async (t) => {
  const collector = await receiver(t);
  collector.answer = ({ bytes }) => (collector.requests.length === 1 ? 503 : bytes > 300_000 ? 413 : 200);
  const rest = `for (let id = 0; id < 20_000; id++) observe('step', { attributes: { id } }, () => {}); ${EXIT}`;
  const { stderr } = await endOf(`otlp: { url: '${collector.url}', metrics: false }`, rest);
  assert.deepEqual(
    [stderr, collector.spans.length, new Set(collector.spans.map(({ spanId }) => spanId)).size],
    ['', 20_001, 20_001],
  );
});

test('a collection that is half done is finished, so each delta arrives once', async (t) => {
  const collector = await receiver(t);
  const rest = `
    for (let id = 0; id < 1500; id++) meters.counter('rows').with({ id }).increment();
    let seen = 0;
    const busy = () => { for (const end = performance.now() + 5; performance.now() < end; ); };
    globalThis.onRow = () => { if (++seen === 20) { busy(); setImmediate(() => (console.log(seen < 1500), process.exit(0))); } };
    telemetry.flush();`;
  const filters = `[{ map: (id) => (id.name === 'rows' && globalThis.onRow(), id) }]`;
  const { stdout, stderr } = await endOf(
    `otlp: { url: '${collector.url}', traces: false, temporality: 'delta', filters: ${filters} }`,
    rest,
  );
  assert.deepEqual([stdout, stderr, collector.total('rows')], ['true\n', '', 1500]);
});

test('callbacks that give promises are awaited at the end of work, also if more is recorded after them', async (t) => {
  const collector = await receiver(t);
  const rest = `
    meters.gauge('slow', () => new Promise((resolve) => setTimeout(resolve, 10, 7)));
    metrics.getMeter('other').createObservableGauge('foreign').addCallback((result) => result.observe(8));
    process.on('exit', () => meters.counter('last').increment());`;
  await endOf(`otlp: { url: '${collector.url}' }`, rest, `import { metrics } from '@opentelemetry/api';`);
  assert.deepEqual(
    ['slow', 'foreign', 'last', 'job'].map((name) => collector.total(name)),
    [7, 8, 1, 1],
  );
});

test('at a signal, a callback that hangs is left out, and the others are not', async (t) => {
  const collector = await receiver(t);
  const rest = `meters.gauge('hanging', () => new Promise(() => {})); meters.gauge('prompt', async () => 7); ${SIGTERM}`;
  const { signal, stderr } = await endOf(`otlp: { url: '${collector.url}' }, shutdownOn: ['SIGTERM']`, rest);
  assert.deepEqual([signal, stderr, collector.total('prompt'), collector.total('job')], ['SIGTERM', '', 7, 1]);
});

test('an asynchronous header function is awaited where that can be done, and else gives its last answer', async (t) => {
  const run = async (rest: string) => {
    const collector = await receiver(t);
    const headers = `() => new Promise((resolve) => setTimeout(resolve, 5, { key: 'secret' }))`;
    const options = `otlp: { url: '${collector.url}', metrics: false, headers: ${headers} }, shutdownOn: ['SIGTERM']`;
    const { stderr } = await endOf(options, rest);
    return [collector.requests.map(({ headers }) => headers.key).join(), stderr];
  };
  assert.deepEqual(await run(''), ['secret', '']);
  assert.deepEqual(await run(SIGTERM), ['secret', '']);
  assert.deepEqual(await run(`await telemetry.flush(); observe('late', () => {}); ${EXIT}`), ['secret,secret', '']);
  assert.match((await run(EXIT)).join(), /^,.*spans: 1 lost.*otlp\.headers is asynchronous/);
});
