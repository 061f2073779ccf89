// Whatever a real Collector does, what arrived and what was counted as lost add up to what was recorded.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { beforeEach, type TestContext, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { logs } from '@opentelemetry/api-logs';
import { observe } from 'otel-observation';
import type { OtlpOptions } from 'otel-observation/node';
import { removeAllMeters } from '../../export/flat/contract';
import { until } from '../../export/flat/listeners';
import { DELIVERED, PROTOCOLS } from '../../export/otlp/support';
import { type Started, scraped, setVariables, start } from '../../support/telemetry';
import { HOST, type Output, startCollector } from './collector';

beforeEach(removeAllMeters);

/** Each order is a span, a log record and a recording of a timer. */
async function ordering(
  t: TestContext,
  otlp: OtlpOptions,
): Promise<Started & { order(count: number): void; recorded(): number }> {
  const telemetry = await start(t, { otlp: { temporality: 'delta', logs: true, ...otlp }, flushTimeoutMillis: 60_000 });
  let recorded = 0;
  const order = (count: number): void => {
    for (const end = recorded + count; recorded < end; recorded++) {
      observe('order', { tags: { shop: recorded % 300 } }, () => logs.getLogger('shop').emit({ body: recorded }));
    }
  };
  return { ...telemetry, order, recorded: () => recorded };
}

/** How many orders each signal tells of, and how many spans and log records came twice. */
function ordersIn(...outputs: Output[]): { spans: number; logs: number; timer: number; twice: number } {
  const spans = outputs.flatMap((output) => output.spans.map(({ spanId }) => spanId));
  const records = outputs.flatMap((output) => output.logs.map(({ body }) => body));
  const timer = outputs.reduce((sum, { total }) => sum + total('order'), 0);
  const distinct = { spans: new Set(spans).size, logs: new Set(records).size };
  return { ...distinct, timer, twice: spans.length + records.length - distinct.spans - distinct.logs };
}

const eachOnce = (count: number) => ({ spans: count, logs: count, timer: count, twice: 0 });

/** A limit that the Collector is over from the start. */
const REFUSING = {
  processors: { memory_limiter: { check_interval: '10ms', limit_mib: 2, spike_limit_mib: 1 } },
  service: {
    pipelines: Object.fromEntries(
      ['traces', 'metrics', 'logs'].map((signal) => [signal, { processors: ['memory_limiter'] }]),
    ),
  },
};

/** Orders, and flushes without waiting, until `work` is done. */
async function underLoad(shop: Awaited<ReturnType<typeof ordering>>, work: () => Promise<void>): Promise<void> {
  const timer = setInterval(() => shop.order(20), 10);
  await work().finally(() => clearInterval(timer));
}

/** Hands each new connection to the next port, as a balancer of TCP does. */
async function balancer(t: TestContext, ports: number[]): Promise<string> {
  const sockets: Socket[] = [];
  let turn = 0;
  const server = createServer((client) => {
    const upstream = connect(ports[turn++ % ports.length] as number, HOST);
    sockets.push(client, upstream);
    client.on('error', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => client.destroy()).pipe(client);
  });
  await once(server.listen(0, HOST), 'listening');
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `http://${HOST}:${(server.address() as AddressInfo).port}`;
}

for (const protocol of PROTOCOLS) {
  for (const compression of ['none', 'gzip'] as const) {
    test(`with a low limit on bodies, all arrives in parts, over ${protocol} with compression ${compression}`, async (t) => {
      // The least that the gRPC server takes is 1 MiB, which only one large span passes.
      const collector = await startCollector(t, {
        http: { max_request_body_size: 20_000 },
        grpc: { max_recv_msg_size_mib: 1 },
      });
      const shop = await ordering(t, { url: collector.urlFor(protocol), protocol, compression });
      shop.order(5000);
      observe('huge', ({ context }) => context.span?.setAttribute('text', 'x'.repeat(3_000_000)));
      assert.deepEqual(await shop.flush(), DELIVERED);
      const output = await collector.finish();
      assert.deepEqual(ordersIn(output), { ...eachOnce(5000), spans: 5001 });
      assert.match(String(output.spans.find(({ name }) => name === 'huge')?.attributes.text), /^x{1000,1048576}$/);
      assert.deepEqual(
        shop.warnings.map(({ code }) => code),
        ['export-truncated'],
      );
    });
  }
}

for (const protocol of ['http/protobuf', 'grpc'] as const) {
  test(`while its memory limiter refuses, data waits, and what the queue drops is counted, over ${protocol}`, async (t) => {
    const collector = await startCollector(t, { more: REFUSING });
    await collector.logged(/Refusing data/);
    const shop = await ordering(t, { url: collector.urlFor(protocol), protocol, maxQueueBytes: 200_000 });
    shop.order(5000);
    await until(async () => {
      const { failures } = await shop.flush({ timeoutMillis: 500 });
      assert.equal(
        failures.filter((failure) => /high memory usage; it is overloaded/.test(failure)).length,
        3,
        `${failures}`,
      );
    });
    assert.deepEqual(ordersIn(await collector.finish()), eachOnce(0));
    await collector.start();
    await shop.flush();
    const scrape = await scraped(shop);
    const [spans = 0, records = 0] = ['spans', 'logs'].map((signal) =>
      scrape.sum(`otel_observation_${signal}_dropped_total`),
    );
    assert.ok(spans > 0 && spans < 5000 && records > 0 && records < 5000, `${spans} ${records}`);
    assert.deepEqual(ordersIn(await collector.finish()), {
      ...eachOnce(5000),
      spans: 5000 - spans,
      logs: 5000 - records,
    });
  });

  test(`restarts under load lose nothing, over ${protocol}`, async (t) => {
    setVariables(t, { OTEL_BSP_SCHEDULE_DELAY: '20', OTEL_BLRP_SCHEDULE_DELAY: '20' });
    const collector = await startCollector(t);
    const shop = await ordering(t, { url: collector.urlFor(protocol), protocol, intervalMillis: 100 });
    await underLoad(shop, async () => {
      for (let restart = 0; restart < 2; restart++) {
        const before = shop.recorded();
        await collector.until(({ spans }) => spans.length > before);
        await collector.stop();
        await sleep(200);
        await collector.start();
      }
    });
    assert.deepEqual(await shop.flush(), DELIVERED);
    assert.deepEqual(ordersIn(await collector.finish()), eachOnce(shop.recorded()));
  });

  test(`two Collectors behind a balancer get all between them, also when one stops, over ${protocol}`, async (t) => {
    setVariables(t, { OTEL_BSP_SCHEDULE_DELAY: '20', OTEL_BLRP_SCHEDULE_DELAY: '20' });
    const [first, second] = [await startCollector(t), await startCollector(t)];
    const url = await balancer(
      t,
      [first, second].map(({ ports }) => (protocol === 'grpc' ? ports.grpc : ports.http)),
    );
    const shop = await ordering(t, { url, protocol, intervalMillis: 100 });
    await underLoad(shop, async () => {
      for (const each of [first, second]) await each.until(({ messages }) => messages.length > 0);
      await first.stop();
      await sleep(200);
    });
    assert.deepEqual(await shop.flush(), DELIVERED);
    assert.deepEqual(ordersIn(await first.finish(), await second.finish()), eachOnce(shop.recorded()));
  });
}
