import assert from 'node:assert/strict';
import { beforeEach, type TestContext, test } from 'node:test';
import { AlwaysOffSampler, InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { type Observation, observe, startObservation } from 'otel-observation';
import type { KeepTracesOptions } from 'otel-observation/node';
import { removeAllMeters } from '../../export/flat/contract';
import { codesOf } from '../../export/otlp/support';
import { scraped, start } from '../../support/telemetry';

beforeEach(removeAllMeters);

/** `account` flushes, checks that every sign of a loss agrees, and gives the spans that arrived and were counted. */
async function keeping(t: TestContext, bounds: KeepTracesOptions = {}) {
  const exporter = new InMemorySpanExporter();
  const keepTraces = { failed: true, ...bounds };
  const options = {
    sampler: new AlwaysOffSampler(),
    keepTraces,
    spanExporters: [exporter],
    flushTimeoutMillis: 60_000,
  };
  const telemetry = await start(t, options);
  async function account(): Promise<{ arrived: number; counted: number }> {
    const { ok, failures, droppedSpans } = await telemetry.flush();
    const isWhole = droppedSpans === 0;
    const signs = {
      ok,
      hasFailures: failures.length > 0,
      meter: (await scraped(telemetry)).sum('otel_observation_spans_dropped_total'),
      hasWarned: codesOf(telemetry).includes('kept-trace-incomplete'),
    };
    assert.deepEqual(signs, { ok: isWhole, hasFailures: !isWhole, meter: droppedSpans, hasWarned: !isWhole });
    return { arrived: exporter.getFinishedSpans().length, counted: droppedSpans };
  }
  return { telemetry, account };
}

const step = (request: Observation) => request.run(() => observe('step', () => {}));
const failBeneath = (request: Observation) => request.run(() => observe('job', (job) => void job.error('no')));

function serve(requests: number): void {
  for (let n = 0; n < requests; n++) observe('other', () => observe('step', () => {}));
}

/** A request of two spans, whose background work fails after `later` other requests. */
function failAfter(later: number): void {
  const request = startObservation('request');
  step(request);
  request.stop();
  serve(later);
  failBeneath(request);
}

for (const later of [450, 6000]) {
  test(`when background work fails ${later} requests later, each span of its trace arrives or is counted`, async (t) => {
    const { account } = await keeping(t);
    failAfter(later);
    const { arrived, counted } = await account();
    assert.equal(arrived + counted, 3);
  });
}

test('a trace that lacks spans is reported, however long ago they made room', async (t) => {
  const { account } = await keeping(t, { maxSpans: 20 });
  failAfter(1000);
  const { arrived, counted } = await account();
  assert.ok(arrived === 1 && counted >= 1 && counted <= 2, `${arrived} arrived, and ${counted} were counted`);
});

for (const [open, bounds] of [
  [10_500, {}],
  [105, { maxSpans: 100 }],
] as const) {
  test(`when ${open} traces are open at once and all fail, each span arrives or is counted`, async (t) => {
    const { account } = await keeping(t, bounds);
    const requests = Array.from({ length: open }, () => {
      const request = startObservation('request');
      step(request);
      return request;
    });
    for (const request of requests) request.error('no').stop();
    const { arrived, counted } = await account();
    assert.ok(counted > 0, 'nothing was counted');
    assert.equal(arrived + counted, 2 * open);
  });
}

for (const bounds of [{ maxSpans: 20 }, { maxBytes: 20_000 }]) {
  test(`spans that made room under ${Object.keys(bounds)} fail one flush and the shutdown, and count once`, async (t) => {
    const { telemetry, account } = await keeping(t, bounds);
    const request = startObservation('request');
    for (let n = 0; n < 500; n++) step(request);
    failBeneath(request);
    failBeneath(request);
    request.stop();
    const { arrived, counted } = await account();
    assert.ok(counted > 0);
    assert.equal(arrived + counted, 503);
    assert.deepEqual(await telemetry.flush(), { ok: true, failures: [], droppedSpans: counted });
    assert.equal((await telemetry.shutdown()).ok, false);
  });
}

test('spans of traces that are not kept are no loss', async (t) => {
  const { account } = await keeping(t, { maxSpans: 20 });
  for (let n = 0; n < 50; n++) step(startObservation('open'));
  serve(500);
  observe('request', failBeneath);
  assert.deepEqual(await account(), { arrived: 2, counted: 0 });
});
