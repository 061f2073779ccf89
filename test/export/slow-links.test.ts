import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { logs } from '@opentelemetry/api-logs';
import { meters, observe } from 'otel-observation';
import { InfluxExporter } from 'otel-observation/influx';
import { startGrpcReceiver } from '../support/otlp-grpc';
import { slowLink } from '../support/slow-link';
import { receiver, type Started, start } from '../support/telemetry';
import { droppedPoints, removeAllMeters } from './flat/contract';
import { httpListener } from './flat/listeners';
import { codesOf } from './otlp/support';

/** The link carries 100 kB within one time-out. An item takes about 1 kB. */
const BYTES_PER_SECOND = 500_000;
const timeoutMillis = 200;
const padding = 'x'.repeat(950);
const DEADLINE_MILLIS = 15_000;

beforeEach(removeAllMeters);

/** OTLP lets a request whose answer came too late arrive twice. */
const distinct = (items: { attributes: { id?: unknown } }[]) =>
  new Set(items.flatMap(({ attributes }) => attributes.id ?? [])).size;

/** A flush ends the pause after a time-out, which would otherwise take most of the test's time. */
async function flushUntil(telemetry: Started, isDone: () => boolean): Promise<void> {
  const deadline = Date.now() + DEADLINE_MILLIS;
  while (!isDone() && Date.now() < deadline) await telemetry.flush({ timeoutMillis });
}

test('requests that pass one by one, but time out together, become fewer or smaller', async (t) => {
  const collector = await receiver(t);
  const link = await slowLink(t, collector.url, BYTES_PER_SECOND);
  const telemetry = await start(t, { otlp: { url: link.url, metrics: false, maxRequestBytes: 25_000, timeoutMillis } });
  for (let id = 0; id < 500; id++) observe('backlog', { attributes: { id, padding } }, () => {});
  await flushUntil(telemetry, () => distinct(collector.spans) === 500);
  const { ok, droppedSpans } = await telemetry.shutdown({ timeoutMillis: DEADLINE_MILLIS });
  assert.deepEqual([distinct(collector.spans), ok, droppedSpans], [500, true, 0]);
  assert.ok(link.carriedBytes < 1_500_000, `${link.carriedBytes} bytes were sent, for a backlog of 500 kB`);
});

for (const protocol of ['http/protobuf', 'grpc'] as const) {
  test(`a request that cannot pass within the time-out becomes smaller, over ${protocol}`, async (t) => {
    const collector = await (protocol === 'grpc' ? startGrpcReceiver() : receiver(t));
    const linked = async (path: string) =>
      (await slowLink(t, collector.url, BYTES_PER_SECOND)).url + (protocol === 'grpc' ? '' : path);
    const urls = {
      tracesUrl: await linked('/v1/traces'),
      logsUrl: await linked('/v1/logs'),
      metricsUrl: await linked('/v1/metrics'),
    };
    const telemetry = await start(t, { otlp: { ...urls, protocol, timeoutMillis } });
    t.after(() => collector.close());
    for (let id = 0; id < 150; id++) {
      observe('backlog', { attributes: { id, padding } }, () => {});
      logs.getLogger('shop').emit({ body: padding, attributes: { id } });
      meters.counter('orders').increment({ id, padding });
    }
    const arrived = () => [collector.spans, collector.logs, collector.points].map(distinct);
    await flushUntil(telemetry, () => arrived().every((count) => count === 150));
    assert.deepEqual(arrived(), [150, 150, 150], 'spans, log records and series');
    assert.ok(codesOf(telemetry).includes('export-delayed'));
  });
}

test('a request to InfluxDB that cannot pass within the time-out becomes smaller', async (t) => {
  const influx = await httpListener(t);
  const { url } = await slowLink(t, influx.url, BYTES_PER_SECOND);
  const exporter = new InfluxExporter({ url, database: 'shop', compression: 'none', timeoutMillis });
  const telemetry = await start(t, { tracing: false, metricExporters: [exporter] });
  for (let id = 0; id < 150; id++) meters.counter('orders').increment({ id, padding });
  const arrived = () => new Set(influx.received.join('').match(/^orders,.*/gm)).size;
  await flushUntil(telemetry, () => arrived() === 150);
  assert.deepEqual([arrived(), droppedPoints()], [150, 0]);
  assert.ok(codesOf(telemetry).includes('export-delayed'));
});

test('a backlog that outlasts a time-out gives a warning, though every request is in time', async (t) => {
  const collector = await receiver(t);
  const link = await slowLink(t, collector.url, BYTES_PER_SECOND);
  const otlp = { url: link.url, metrics: false, maxRequestBytes: 25_000, timeoutMillis: 800 };
  const telemetry = await start(t, { otlp });
  for (let id = 0; id < 1000; id++) observe('backlog', { attributes: { id, padding } }, () => {});
  const { ok } = await telemetry.shutdown({ timeoutMillis: 2 * DEADLINE_MILLIS });
  assert.deepEqual([ok, distinct(collector.spans), codesOf(telemetry)], [true, 1000, ['export-delayed']]);
});
