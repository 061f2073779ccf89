import assert from 'node:assert/strict';
import dgram from 'node:dgram';
import dns from 'node:dns/promises';
import { beforeEach, type TestContext, test } from 'node:test';
import { MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { meterFilters, meters, observe } from 'otel-observation';
import { metricProducer } from 'otel-observation/node';
import { StatsdExporter, type StatsdOptions } from 'otel-observation/statsd';
import { runModule, runNode } from '../../support/process';
import { folderInsideCheckout, writeFiles } from '../../support/scratch';
import { setVariables, start } from '../../support/telemetry';
import { droppedPoints, removeAllMeters } from '../flat/contract';
import { HOST as host, udpListener, until } from '../flat/listeners';
import { sendingTo } from '../flat/support';

beforeEach(removeAllMeters);

async function begin(t: TestContext, options: StatsdOptions = {}) {
  const listener = await udpListener(t);
  const telemetry = await sendingTo(t, new StatsdExporter({ host, port: listener.port, ...options }));
  const lines = () => listener.received.join('').split('\n').slice(0, -1);
  const gets = async (expected: string[]) => {
    assert.deepEqual(await telemetry.failures(), []);
    await until(() => assert.deepEqual(lines().sort(), expected.sort()));
    listener.received.length = 0;
  };
  return { listener, telemetry, lines, gets };
}

const LINES = {
  etsy: [
    'shop.orderCount.httpRoute._a__id.statistic.count:3|c',
    'shop.orderTime.httpRoute._a__id:70|ms',
    'shop.orderSize:2.5|ms',
    'shop.balance.statistic.value:0|g',
    'shop.balance.statistic.value:-4|g',
  ],
  datadog: [
    'shop.order.count:3|c|#http.route:/a/:id,statistic:count',
    'shop.order.time:70|ms|#http.route:/a/:id',
    'shop.order.size:2.5|h',
    'shop.balance:-4|g|#statistic:value',
  ],
  telegraf: [
    'shop_order_count,http_route=/a/_id,statistic=count:3|c',
    'shop_order_time,http_route=/a/_id:70|ms',
    'shop_order_size:2.5|h',
    'shop_balance,statistic=value:0|g',
    'shop_balance,statistic=value:-4|g',
  ],
};

for (const flavor of ['etsy', 'datadog', 'telegraf'] as const) {
  test(`the ${flavor} flavour has its own names, types and negative gauges`, async (t) => {
    const { gets } = await begin(t, { flavor, prefix: 'shop' });
    const tags = { 'http.route': '/a/:id' };
    for (let n = 0; n < 3; n++) meters.counter('order.count', { tags }).increment();
    meters.timer('order.time', { tags }).record(0.07);
    meters.summary('order.size').record(2.5);
    meters.gauge('balance', () => -4);
    await gets(LINES[flavor]);
  });
}

test("Datadog's flavour can send distributions, and names the pod", async (t) => {
  setVariables(t, { DD_ENTITY_ID: 'pod-1' });
  const { gets } = await begin(t, { distributions: true });
  meters.timer('checkout').record(1);
  await gets(['checkout:1000|d|#dd.internal.entity_id:pod-1']);
});

test('recordings go out between exports, from the set-up on, and the last ones at its shutdown', async (t) => {
  const listener = await udpListener(t);
  const exporter = new StatsdExporter({ host, port: listener.port });
  meters.timer('checkout').record(1);
  const telemetry = await sendingTo(t, exporter);
  meters.timer('checkout').record(2);
  await until(() => assert.equal(listener.received.join(''), 'checkout:2000|ms\n'));
  meters.timer('checkout').record(3);
  assert.equal((await telemetry.shutdown()).ok, true);
  await until(() => assert.equal(listener.received.join(''), 'checkout:2000|ms\ncheckout:3000|ms\n'));
});

test("an observation's timer is sent singly, and follows a filter that is added later", async (t) => {
  const { lines } = await begin(t);
  observe('checkout', { tags: { user: 'ann' } }, () => {});
  t.after(meters.addFilter(meterFilters.ignoreTags('user')));
  observe('checkout', { tags: { user: 'ann' } }, () => {});
  await until(() =>
    assert.deepEqual(
      lines().map((line) => /^checkout:[\d.]+\|ms/.test(line) && line.includes('user:ann')),
      [true, false],
    ),
  );
});

test('a burst arrives whole, in packets that fit the MTU however wide the characters are', async (t) => {
  const { listener, telemetry, lines } = await begin(t);
  const timer = meters.timer('checkout', { tags: { city: '東京'.repeat(10) } });
  for (let n = 0; n < 5000; n++) timer.record(n / 1000);
  assert.deepEqual(await telemetry.failures(), []);
  await until(() => assert.equal(new Set(lines()).size, 5000));
  assert.ok(listener.received.every(({ length }) => length <= 1400));
  assert.ok(listener.received.length < 400, `${listener.received.length} packets`);
});

test('recordings beyond the queue are counted, and fail one flush', async (t) => {
  const { telemetry, lines } = await begin(t, { maxQueueBytes: 1000 });
  for (let n = 0; n < 100; n++) meters.timer('checkout').record(1);
  assert.match(String(await telemetry.failures()), /dropped \d+ of its data points/);
  const dropped = droppedPoints('queue_full');
  await until(() => assert.equal(lines().filter((line) => line.startsWith('checkout')).length + dropped, 100));
  assert.deepEqual(
    telemetry.warnings.map(({ code }) => code),
    ['queue-full'],
  );
  assert.deepEqual(await telemetry.failures(), []);
});

test('Telegraf takes only whole counts, so fractions are carried over', async (t) => {
  const { gets } = await begin(t, { flavor: 'telegraf' });
  for (const expected of [0, 1, 0, 1, 0]) {
    meters.counter('euros').increment(0.4);
    await gets([`euros,statistic=count:${expected}|c`]);
  }
});

test('a host name is looked up once, IPv4 comes first, and a failed look-up loses nothing', async (t) => {
  const addresses = [
    { address: '::1', family: 6 },
    { address: host, family: 4 },
  ];
  const lookup = t.mock.method(dns, 'lookup', async () => addresses);
  lookup.mock.mockImplementationOnce(() => Promise.reject(new Error('ENOTFOUND')));
  const { telemetry, gets } = await begin(t, { host: 'localhost', maxRetries: 0 });
  meters.counter('orders').increment();
  assert.match(String(await telemetry.failures()), /ENOTFOUND/);
  await gets(['orders:1|c|#statistic:count']);
  meters.counter('orders').increment(2);
  await gets(['orders:2|c|#statistic:count']);
  assert.equal(lookup.mock.callCount(), 2);
});

test("under OTel's own reader, which gives no single recordings, a timer has its count, sum and maximum", async (t) => {
  const listener = await udpListener(t);
  const exporter = new StatsdExporter({ host, port: listener.port });
  const metricProducers = [metricProducer({ temporality: 'delta' })];
  const provider = new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter, metricProducers })] });
  for (const seconds of [1, 2]) meters.timer('checkout').record(seconds);
  await provider.shutdown();
  const expected = 'checkout.count:2|c\ncheckout.sum:3000|c\ncheckout.max:2000|g\n';
  await until(() => assert.equal(listener.received.join(''), expected));
});

test('a program that just ends sends its last recordings, and is not kept alive', async (t) => {
  const listener = await udpListener(t);
  await runModule(`
    import { meters } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    import { StatsdExporter } from 'otel-observation/statsd';
    await setup({ runtimeMetrics: false, metricExporters: [new StatsdExporter({ port: ${listener.port} })] });
    meters.timer('checkout').record(1);`);
  await until(() => assert.equal(listener.received.join(''), 'checkout:1000|ms\n'));
});

test('a refusal that comes late, as from a distant host, counts the last batch as lost', async (t) => {
  const { telemetry, gets } = await begin(t);
  const createSocket = t.mock.method(dgram, 'createSocket');
  meters.counter('orders').increment();
  await gets(['orders:1|c|#statistic:count']);
  createSocket.mock.calls[0]?.result?.emit('error', new Error('recvmsg ECONNREFUSED'));
  assert.deepEqual([droppedPoints(), telemetry.warnings.map(({ code }) => code)], [1, ['export-failed']]);
  await gets(['otel_observation.points.dropped:1|c|#reason:export_failed,statistic:count']);
});

test('each worker of a cluster sends on a socket of its own', async (t) => {
  const [listener, cwd] = [await udpListener(t), folderInsideCheckout()];
  const program = `
    import cluster from 'node:cluster';
    import { meters } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    import { StatsdExporter } from 'otel-observation/statsd';
    if (cluster.isPrimary) for (const _ of [1, 2]) cluster.fork();
    else {
      const metricExporters = [new StatsdExporter({ port: ${listener.port} })];
      const telemetry = await setup({ runtimeMetrics: false, metricExporters });
      meters.timer('checkout').record(1);
      await telemetry.shutdown();
      cluster.worker.disconnect();
    }`;
  writeFiles(cwd, { 'main.mjs': program });
  await runNode(['main.mjs'], { cwd });
  await until(() => assert.equal(listener.received.join(''), 'checkout:1000|ms\n'.repeat(2)));
});

for (const [flavor, expected] of [
  [
    'etsy',
    ['hits.a.x.statistic.count:1|c', 'hits.status.200.statistic.count:2|c', 'hits.statistic.count.status.200:2|c'],
  ],
  ['datadog', ['hits:1|c|#a:x,statistic:count', 'hits:2|c|#status:200,statistic:count']],
] as const) {
  test(`under Micrometer's conventions, only a path is also sent in its order of tags: ${flavor}`, async (t) => {
    const { port, received } = await udpListener(t);
    const metricExporters = [new StatsdExporter({ host, port, flavor })];
    const telemetry = await start(t, { conventions: 'micrometer', metricExporters });
    meters.counter('hits').increment(1, { a: 'x' });
    meters.counter('hits').increment(2, { status: 200 });
    await telemetry.shutdown({ timeoutMillis: 60_000 });
    await until(() => assert.deepEqual(received.join('').split('\n').slice(0, -1), expected));
  });
}
