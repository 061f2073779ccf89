import assert from 'node:assert/strict';
import type { ServerResponse } from 'node:http';
import { beforeEach, type TestContext, test } from 'node:test';
import { status } from '@grpc/grpc-js';
import { logs } from '@opentelemetry/api-logs';
import { meterFilters, meters, observe } from 'otel-observation';
import { AtlasExporter } from 'otel-observation/atlas';
import { InfluxExporter } from 'otel-observation/influx';
import type { OtlpOptions } from 'otel-observation/node';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { answerPermanentError, contentsOf } from '../support/otlp-answers';
import type { Started } from '../support/telemetry';
import { droppedPoints, removeAllMeters } from './flat/contract';
import { httpListener } from './flat/listeners';
import { sendingTo } from './flat/support';
import { exporting, PROTOCOLS } from './otlp/support';

const SERIES = 100;
const ALL = Array.from({ length: SERIES }, (_, id) => id);
const REASON = 'Permanent error: out of order sample';

beforeEach(removeAllMeters);

const idsOf = (items: { attributes: { id?: unknown } }[]) =>
  items.map(({ attributes }) => attributes.id as number).sort((a, b) => a - b);

/** A counter whose series each have 1, and take several requests. */
async function inBatches(t: TestContext, otlp: OtlpOptions) {
  const filters = [meterFilters.denyUnless('orders')];
  const started = await exporting(t, { traces: false, temporality: 'delta', maxRequestBytes: 2000, filters, ...otlp });
  for (const id of ALL) meters.counter('orders').increment({ id });
  return started;
}

function assertReasonShows({ warnings }: Started, failures: readonly string[]): void {
  assert.match(failures.join('\n'), new RegExp(REASON), 'the failures of the flush');
  assert.match(warnings.map(({ message }) => message).join('\n'), new RegExp(REASON), 'the warnings');
}

for (const protocol of PROTOCOLS) {
  for (const temporality of ['delta', 'cumulative'] as const) {
    test(`a permanent error costs one batch of ${temporality} points, and says why, over ${protocol}`, async (t) => {
      const { collector, telemetry } = await inBatches(t, { protocol, temporality });
      const isFirst = () => collector.requests.length === 1;
      collector.answer = (request, response) => (isFirst() ? answerPermanentError(request, response, REASON) : 200);
      collector.reply = () => (isFirst() ? { error: { code: status.INTERNAL, details: REASON } } : undefined);
      const { failures } = await telemetry.flush();
      const missing = SERIES - collector.total('orders');
      assert.ok(missing > 0 && missing < SERIES / 2, `${missing} series are missing`);
      assertReasonShows(telemetry, failures);

      assert.deepEqual((await telemetry.flush()).failures, []);
      if (temporality === 'cumulative') assert.equal(collector.total('orders'), SERIES);
      else assert.deepEqual([collector.total('orders'), droppedPoints()], [SERIES - missing, missing]);
    });
  }

  for (const signal of ['spans', 'logs'] as const) {
    test(`a permanent error costs one batch of ${signal}, and says why, over ${protocol}`, async (t) => {
      const otlp = { protocol, maxRequestBytes: 3000, metrics: false, logs: true };
      const { collector, telemetry } = await exporting(t, otlp);
      const isFirst = () => collector.requests.length === 1;
      collector.answer = (request, response) => (isFirst() ? answerPermanentError(request, response, REASON) : 200);
      collector.reply = () => (isFirst() ? { error: { code: status.INTERNAL, details: REASON } } : undefined);
      for (const id of ALL) {
        if (signal === 'spans') observe('order', { attributes: { id } }, () => {});
        else logs.getLogger('shop').emit({ body: 'order', attributes: { id } });
      }
      const { failures } = await telemetry.flush();
      await telemetry.flush();
      const lost = (meters.find(`otel_observation.${signal}.dropped`) as { count: number }).count;
      assert.ok(lost > 0 && lost < SERIES, `${lost} were counted`);
      assert.deepEqual(idsOf(collector[signal]), ALL.slice(lost));
      assertReasonShows(telemetry, failures);
    });
  }
}

const PROTOBUF = { 'content-type': 'application/x-protobuf' };
const ENDLESS_FIELD = Buffer.from([0x12, 0xff, 0xff, 0xff, 0xff, 0x0f]);

const ODD_ANSWERS: Record<string, (response: ServerResponse) => unknown> = {
  'a bare 500': (response) => response.writeHead(500).end(),
  '500 with a page': (response) => response.writeHead(500, { 'content-type': 'text/html' }).end('<h1>Oops</h1>'),
  '500 with broken protobuf': (response) => response.writeHead(500, PROTOBUF).end(ENDLESS_FIELD),
  '500 with 5 MB': (response) => response.writeHead(500, PROTOBUF).end(Buffer.alloc(5_000_000, 0x12)),
  '400 with JSON null': (response) => response.writeHead(400, { 'content-type': 'application/json' }).end('null'),
  '304': (response) => response.writeHead(304).end(),
  '418': (response) => response.writeHead(418).end(),
  '999': (response) => response.writeHead(999).end(),
};

for (const [title, answer] of Object.entries(ODD_ANSWERS)) {
  test(`a batch that always gets ${title} holds up no other, and is counted in the end`, async (t) => {
    const { collector, telemetry } = await inBatches(t, {});
    let refused: number[] | undefined;
    collector.answer = (request, response, body) => {
      const ids = idsOf(contentsOf(request, body).points);
      if (!ids.includes(0)) return 200;
      refused ??= ids;
      answer(response);
      return 'hang';
    };
    assert.equal((await telemetry.flush()).ok, false);
    const others = ALL.filter((id) => !refused?.includes(id));
    assert.ok(others.length > SERIES / 2);
    assert.deepEqual(idsOf(collector.points), others);

    await telemetry.flush();
    meters.counter('orders').increment({ id: SERIES });
    assert.deepEqual((await telemetry.flush()).failures, []);
    assert.equal(new Set(idsOf(collector.points)).size, collector.points.length, 'no delta arrives twice');
    assert.equal(collector.total('orders') + droppedPoints(), SERIES + 1);
  });
}

test('after a bare 500 for every request, each delta gets one more chance', async (t) => {
  const { collector, telemetry } = await inBatches(t, {});
  collector.behaviour = 500;
  assert.equal((await telemetry.flush()).ok, false);
  collector.behaviour = 200;
  assert.deepEqual((await telemetry.flush()).failures, []);
  assert.deepEqual([idsOf(collector.points), droppedPoints()], [ALL, 0]);
});

test('a permanent error for the only request is final, although nothing else was accepted', async (t) => {
  const { collector, telemetry } = await inBatches(t, { maxRequestBytes: 100_000 });
  collector.answer = (request, response) => answerPermanentError(request, response, REASON);
  await telemetry.flush();
  await telemetry.flush();
  assert.deepEqual([collector.requests.length, droppedPoints()], [1, SERIES]);
});

const OTHER_BACK_ENDS = {
  InfluxDB: (url: string) => new InfluxExporter({ url, database: 'shop', maxRetries: 0 }),
  Atlas: (url: string) => new AtlasExporter({ url, maxRetries: 0 }),
  Wavefront: (url: string) => new WavefrontExporter({ url, batchSize: 1, maxRetries: 0 }),
};

for (const [name, exporterFor] of Object.entries(OTHER_BACK_ENDS)) {
  test(`a line for which ${name} always answers 500 does not hold up later ones for good`, async (t) => {
    const server = await httpListener(t);
    server.answer = ({ body }) => [body.includes('poison') ? 500 : 200];
    const telemetry = await sendingTo(t, exporterFor(server.url));
    meters.counter('poison').increment();
    await telemetry.failures();
    for (let round = 0; round < 5; round++) {
      meters.counter('wholesome').increment();
      await telemetry.failures();
    }
    assert.match(server.received.join(''), /wholesome/);
  });
}
