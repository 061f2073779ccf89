import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { trace } from '@opentelemetry/api';
import * as sdk from '@opentelemetry/sdk-trace-base';
import express from 'express';
import { currentObservation, observe } from 'otel-observation';
import { observeExpress } from 'otel-observation/http';
import type { SetupOptions } from 'otel-observation/node';
import { manage, sectionOf, serve, textOf, write } from '../../actuator/harness';
import { runNode } from '../../support/process';
import { receiver, scraped, setVariables } from '../../support/telemetry';
import { type Remote, spawnPrimary } from '../cluster/remote';

const DELETE = { ...write(undefined), method: 'DELETE' };
const SAMPLED = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;

async function steer(t: TestContext, setup: SetupOptions = {}) {
  const exporter = new sdk.InMemorySpanExporter();
  const options = { expose: ['sampling', 'ui'], authorize: () => true };
  const { get, telemetry } = await manage(t, options, { spanExporters: [exporter], ...setup });
  const before = await scraped(telemetry);
  return {
    counted: async (name: string) => (await scraped(telemetry)).sum(name) - before.sum(name),
    get,
    telemetry,
    change: async (body: object) =>
      assert.equal((await get('/sampling', write({ forSeconds: 600, ...body }))).status, 200),
    async exported() {
      await telemetry.flush();
      const spans = exporter.getFinishedSpans();
      exporter.reset();
      return spans;
    },
  };
}

const names = (spans: readonly sdk.ReadableSpan[]) => spans.map(({ name }) => name).sort();
const tree = () => observe('root', () => observe('child', () => {}));

test('a raised ratio gives whole traces under a sampler that ignores parents, also across the end', async (t) => {
  const { change, exported, get } = await steer(t, { sampler: new sdk.AlwaysOffSampler() });
  await change({ ratio: 1 });
  await observe('root', async () => {
    assert.equal((await get('/sampling', DELETE)).status, 204);
    observe('child', () => {});
  });
  tree();
  assert.deepEqual(names(await exported()), ['child', 'root']);
});

test('a lowered ratio leaves meters, callers and keepTraces alone, and ends by itself', async (t) => {
  const { change, exported, get, counted } = await steer(t, { keepTraces: true });
  t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
  await change({ ratio: 0 });
  tree();
  observe('called', { kind: 'server', carrier: { traceparent: SAMPLED } }, () => {});
  assert.throws(() => observe('failing', () => assert.fail()));
  assert.deepEqual(names(await exported()), ['called', 'failing']);
  assert.equal(await counted('child_seconds_count'), 1);
  assert.equal((await get('/sampling')).json.remainingSeconds, 600);
  t.mock.timers.tick(600_000);
  tree();
  assert.deepEqual(names(await exported()), ['child', 'root']);
  assert.equal((await get('/sampling')).json.ratio, null);
});

test('a muted name takes its children along, is timed, and is noted on its parent and on the page', async (t) => {
  const { change, exported, get, counted } = await steer(t);
  assert.equal(sectionOf(await get('/ui'), 'sampling'), '');
  await change({ mute: [{ name: 'root' }, { name: '<b>' }] });
  observe('outer', tree);
  const spans = await exported();
  assert.deepEqual(names(spans), ['outer']);
  assert.equal(spans[0]?.attributes['otel_observation.muted_children'], 1);
  assert.equal(await counted('child_seconds_count'), 1);
  assert.match(textOf(sectionOf(await get('/ui'), 'sampling')), /Sampling is changed.* root 1 muted .* <b> 0 muted/);
});

for (const rule of [{ tags: { 'http.route': '/ping/:id' } }, { name: 'GET /ping/:id' }]) {
  test(`${JSON.stringify(rule)} mutes a route with the spans from before and after its routing`, async (t) => {
    const own = new sdk.InMemorySpanExporter();
    const { change, exported, counted } = await steer(t, { spanProcessors: [new sdk.SimpleSpanProcessor(own)] });
    const app = observeExpress(express());
    app.use((_request, _response, next) => next(observe('auth', () => undefined)));
    app.get('/orders', (_request, response) => void response.end());
    app.get('/ping/:id', (_request, response) => {
      const carrier: Record<string, string> = {};
      trace.getTracer('other').startSpan('foreign').end();
      observe('call', { kind: 'client', carrier }, () => response.end(carrier.traceparent));
    });
    const origin = await serve(t, app);
    await change({ mute: [rule] });
    assert.match(await (await fetch(`${origin}/ping/1`)).text(), /-0[02]$/);
    await (await fetch(`${origin}/orders`)).text();
    assert.deepEqual(names(await exported()), ['GET /orders', 'auth']);
    assert.deepEqual(names(own.getFinishedSpans()), ['GET /orders', 'auth']);
    assert.equal(await counted('http_server_request_duration_seconds_count'), 2);
  });
}

test('a match that comes after a call, a flush or too many spans keeps the trace whole, and is counted', async (t) => {
  const { change, exported, get, telemetry } = await steer(t);
  await change({ mute: [{ name: 'job', tags: { empty: true } }] });
  const job = (work: () => unknown) =>
    observe('job', async () => {
      observe('step', () => {});
      await work();
      currentObservation()?.tag('empty', true);
    });
  await job(() => {});
  assert.deepEqual(await exported(), []);
  await job(() => observe('call', { kind: 'client', carrier: {} }, () => {}));
  await job(() => telemetry.flush());
  assert.deepEqual(names(await exported()), ['call', 'job', 'job', 'step', 'step']);
  const attributes = { text: 'x'.repeat(100_000) };
  await job(() => Array.from({ length: 90 }, () => observe('big', { attributes }, () => {})));
  assert.equal((await exported()).length, 92);
  assert.deepEqual((await get('/sampling')).json.mute, [
    { name: 'job', tags: { empty: true }, muted: 1, keptWhole: 3 },
  ]);
});

test('keepTraces does not bring back a failure that was muted late', async (t) => {
  const { change, exported } = await steer(t, { keepTraces: true });
  await change({ ratio: 0, mute: [{ tags: { 'error.type': 'RangeError' } }] });
  for (const error of [new RangeError(), new TypeError()]) {
    await assert.rejects(
      observe(error.name, async () => observe('step', () => Promise.resolve()).then(() => Promise.reject(error))),
    );
  }
  assert.deepEqual(names(await exported()), ['TypeError', 'step']);
});

test('bad input gets 400 with the field that is wrong, and leaves the change in force', async (t) => {
  const { change, get } = await steer(t);
  await change({ ratio: 0.5 });
  for (const [body, message] of [
    [undefined, /^the body must be an object/],
    [{ ratio: 1 }, /^forSeconds must be/],
    [{ ratio: 1, forSeconds: 1e9 }, /^forSeconds must be/],
    [{ ratio: 50, forSeconds: 1 }, /^ratio must be a number from 0 to 1, but is 50/],
    [{ rate: 1, forSeconds: 1 }, /^'rate' is unknown/],
    [{ mute: [], forSeconds: 1 }, /ratio, mute or both/],
    [{ mute: [{ tags: {} }], forSeconds: 1 }, /^mute\[0\] must be an object with a name/],
    [{ mute: [{ tags: { a: null } }], forSeconds: 1 }, /^'a' in mute\[0\].tags must be/],
  ] as const) {
    const { status, json } = await get('/sampling', write(body));
    assert.equal(status, 400);
    assert.match(json.message, message);
  }
  assert.equal((await get('/sampling')).json.ratio, 0.5);
});

test('a write needs authorize, and tracing', async (t) => {
  const body = write({ ratio: 1, forSeconds: 1 });
  const open = await manage(t, { expose: ['sampling'] });
  assert.deepEqual(
    [(await open.get('/sampling', body)).status, (await open.get('/sampling', DELETE)).status],
    [403, 403],
  );
  await open.telemetry.shutdown();
  assert.equal((await (await steer(t, { tracing: false })).get('/sampling', body)).status, 409);
});

test('the page shows the event loop, heap and CPU from the runtime meters', async (t) => {
  const { get, telemetry } = await steer(t, { runtimeMetrics: true });
  const figures = /event-loop delay .* p99 .* Heap [1-9][\d,]* MiB of [\d,]+ MiB CPU [<>\d.]+%/;
  assert.match(textOf(sectionOf(await get('/ui'), 'process')), figures);
  await telemetry.shutdown();
  assert.equal(sectionOf(await (await steer(t)).get('/ui'), 'process'), '');
});

test('a change that one worker takes reaches the others, their threads and later workers', async (t) => {
  const primary = await spawnPrimary(t).start();
  const [first, second] = await Promise.all([primary.worker(), primary.worker()]);
  const send = (to: Remote, init: RequestInit) =>
    to.run(`await process.mainModule.require('otel-observation/actuator').actuator(telemetry, { expose: '*', authorize: () => true })
      .fetch(new Request('http://localhost/actuator/sampling', ${JSON.stringify(init)}))`);
  const untilSampling = (wanted: boolean) => (member: Remote) =>
    member.run(`const tracer = telemetry.tracerProvider.getTracer('probe');
      const isSampled = () => tracer.startActiveSpan('probe', (span) => (span.end(), span.spanContext().traceFlags === 1));
      while (isSampled() !== ${wanted}) await new Promise((resolve) => setTimeout(resolve, 10));`);
  await send(first, write({ ratio: 0, forSeconds: 600 }));
  const all = [primary, first, second, ...(await Promise.all([primary.worker(), second.thread()]))];
  await Promise.all(all.map(untilSampling(false)));
  await send(primary, DELETE);
  await Promise.all(all.map(untilSampling(true)));
});

for (const ending of ['', 'process.exit()']) {
  test(`spans that wait beneath an unfinished observation are sent when the process ends by ${ending || 'itself'}`, async (t) => {
    const collector = await receiver(t);
    const source = `const { observe, startObservation } = require('otel-observation');
      require('otel-observation/node').setup({ otlp: { url: '${collector.url}' } }).then(async (telemetry) => {
        const body = ${JSON.stringify(write({ mute: [{ name: 'job', tags: { empty: true } }], forSeconds: 600 }))};
        const { status } = await require('otel-observation/actuator').actuator(telemetry, { expose: '*', authorize: () => true })
          .fetch(new Request('http://localhost/actuator/sampling', body));
        startObservation('job').run(() => observe('step', () => console.log(status)));
        ${ending}
      });`;
    assert.equal((await runNode(['-e', source])).stdout, '200\n');
    assert.deepEqual(collector.spans.map(({ name }) => name).sort(), ['job', 'step']);
  });
}

test("a ratio decides for a caller that has not, and keeps the attributes of the application's sampler", async (t) => {
  setVariables(t, { OTEL_PROPAGATORS: 'b3' });
  const root = { shouldSample: () => ({ decision: sdk.SamplingDecision.NOT_RECORD, attributes: { rule: 'own' } }) };
  const { change, exported } = await steer(t, { sampler: new sdk.ParentBasedSampler({ root }) });
  await change({ ratio: 1 });
  const ids = `${'a'.repeat(32)}-${'b'.repeat(16)}`;
  observe('denied', { kind: 'server', carrier: { b3: `${ids}-0` } }, () => {});
  observe('undecided', { kind: 'server', carrier: { b3: ids } }, () => {});
  const spans = await exported();
  assert.deepEqual(names(spans), ['undecided']);
  assert.equal(spans[0]?.attributes.rule, 'own');
});
