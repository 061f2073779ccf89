import assert from 'node:assert/strict';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { type TestContext, test } from 'node:test';
import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { B3Propagator } from '@opentelemetry/propagator-b3';
import { AlwaysOffSampler, BasicTracerProvider, InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { bridge, currentObservation, meters, observe } from 'otel-observation';
import { type SetupOptions, setup } from 'otel-observation/node';
import { runModule } from '../support/process';
import { receiver, scraped, start } from '../support/telemetry';

const spanNames = (exporter: InMemorySpanExporter): string[] => exporter.getFinishedSpans().map((span) => span.name);

function assertNothingIsRegistered(): void {
  const registered = (globalThis as Record<symbol, object>)[Symbol.for('opentelemetry.js.api.1')] ?? {};
  assert.deepEqual(
    Object.keys(registered).filter((key) => key !== 'version'),
    [],
  );
  observe('unheard', () => {});
  assert.equal(meters.find('unheard'), undefined);
  assert.equal(meters.find('process.uptime'), undefined);
}

async function busyPort(t: TestContext): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}

test('an observation made while setup is pending is recorded, and so is a counter made before it', async (t) => {
  meters.counter('early.counter').increment(2);
  const spans = new InMemorySpanExporter();
  const pending = start(t, { spanExporters: [spans], prometheus: { port: 0 } });
  observe('early', () => {});
  const telemetry = await pending;
  assert.deepEqual(await telemetry.flush(), { ok: true, failures: [], droppedSpans: 0 });
  assert.deepEqual(spanNames(spans), ['early']);
  const scrape = await scraped(telemetry);
  assert.equal(scrape.value('early_seconds_count'), 1);
  assert.equal(scrape.value('early_counter_total'), 2);
  assert.deepEqual(telemetry.warnings, []);
});

test("other libraries' spans and instruments go the same way as ours", async (t) => {
  const spans = new InMemorySpanExporter();
  const telemetry = await start(t, { spanExporters: [spans] });
  observe('outer', () => trace.getTracer('library').startSpan('inner').end());
  metrics.getMeter('library').createCounter('library.calls').add(3);
  await telemetry.flush();
  const [inner, outer] = spans.getFinishedSpans();
  assert.equal(inner?.parentSpanContext?.spanId, outer?.spanContext().spanId);
  assert.equal((await scraped(telemetry)).value('library_calls_total', { otel_scope_name: 'library' }), 3);
  assert.equal(telemetry.prometheusUrl, undefined);
});

test('without tracing, or without sampling, the meters are the same', async (t) => {
  for (const [name, options] of Object.entries({
    off: { tracing: false },
    unsampled: { sampler: new AlwaysOffSampler() },
  })) {
    const spans = new InMemorySpanExporter();
    const telemetry = await start(t, { ...options, spanExporters: [spans] });
    await observe(name, async (observation) => {
      await null;
      assert.equal(currentObservation(), observation);
    });
    await telemetry.flush();
    assert.deepEqual(spanNames(spans), []);
    assert.equal((await scraped(telemetry)).value(`${name}_seconds_count`), 1);
    assert.equal(telemetry.tracerProvider === undefined, name === 'off');
    await telemetry.shutdown();
  }
});

test('common tags, per-name settings, limits and longTaskTimer reach the meters', async (t) => {
  const telemetry = await start(t, {
    commonTags: { region: 'eu' },
    longTaskTimer: false,
    meters: { tuned: { buckets: [7] } },
    limits: { tagValueLength: 20 },
  });
  observe('tuned.call', { tags: { long: 'x'.repeat(30) } }, () => {});
  const scrape = await scraped(telemetry);
  assert.equal(scrape.value('tuned_call_seconds_bucket', { le: '7', region: 'eu', long: 'x'.repeat(20) }), 1);
  assert.deepEqual(scrape.all('tuned_call_active'), []);
});

test('for each per-name setting the longest dotted prefix wins, until shutdown', async (t) => {
  const telemetry = await start(t, {
    meters: {
      db: { enabled: false, buckets: [1], percentiles: [0.5] },
      'db.query': { enabled: true },
      'db.query.slow': { buckets: [60] },
    },
  });
  for (const name of ['db.connect', 'db.query', 'db.query.slow', 'dbx']) observe(name, () => {});
  const scrape = await scraped(telemetry);
  const bounds = (name: string) => scrape.all(`${name}_seconds_bucket`).map(({ labels }) => labels.le);
  assert.deepEqual(['db_connect', 'db_query', 'db_query_slow'].map(bounds), [[], ['1', '+Inf'], ['60', '+Inf']]);
  assert.equal(bounds('dbx').length, 15);
  assert.equal(scrape.all('db_query_slow_percentile_seconds', { phi: '0.5' }).length, 1);
  await telemetry.shutdown();
  const next = await start(t);
  observe('db.connect', () => {});
  assert.equal((await scraped(next)).value('db_connect_seconds_count'), 1);
});

test('shutdown undoes every registration, and can be called again', async (t) => {
  const telemetry = await start(t, { runtimeMetrics: true, prometheus: { port: 0 } });
  const [first, second] = await Promise.all([telemetry.shutdown(), telemetry.shutdown()]);
  assert.equal(first, second);
  assert.equal((await telemetry.flush()).ok, true);
  assertNothingIsRegistered();
  await assert.rejects(fetch(telemetry.prometheusUrl as string));
  await assert.rejects(telemetry.scrape(), /after shutdown/);
});

test("the application's context manager and propagator are used, and outlive shutdown", async (t) => {
  const manager = new AsyncLocalStorageContextManager();
  context.setGlobalContextManager(manager);
  propagation.setGlobalPropagator(new B3Propagator());
  const telemetry = await start(t);
  const carrier = {};
  observe('call', { kind: 'client', carrier }, () => assert.ok(trace.getSpan(manager.active())));
  await telemetry.shutdown();
  assert.deepEqual(Object.keys(carrier), ['b3']);
  assert.deepEqual(propagation.fields(), ['b3']);
  assert.equal(context.setGlobalContextManager(manager), false);
  assert.deepEqual(telemetry.warnings, []);
  context.disable();
  propagation.disable();
});

test('trace context and baggage are propagated by default', async (t) => {
  await start(t);
  assert.deepEqual(propagation.fields(), ['traceparent', 'tracestate', 'baggage']);
});

test('a provider that is already registered gets a warning that says what to do, and stays', async (t) => {
  const theirs = new BasicTracerProvider();
  trace.setGlobalTracerProvider(theirs);
  const spans = new InMemorySpanExporter();
  const telemetry = await start(t, { spanExporters: [spans] });
  observe('ours', () => {});
  await telemetry.flush();
  assert.deepEqual(spanNames(spans), ['ours']);
  await telemetry.shutdown();
  assert.match(telemetry.warnings[0]?.message ?? '', /tracer provider is already registered.*call bridge\(\)/);
  assert.equal(trace.getTracer('x'), theirs.getTracer('x'));
  trace.disable();
});

test('another version of the API gets one visible warning, and meters still work', async () => {
  const { stdout, stderr } = await runModule(`
    import { observe } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    globalThis[Symbol.for('opentelemetry.js.api.1')] = { version: '1.4.1' };
    const telemetry = await setup();
    observe('work', () => {});
    console.log((await telemetry.scrape()).body);`);
  assert.equal(stderr.match(/version 1\.4\.1.*npm ls @opentelemetry\/api/g)?.length, 1);
  assert.match(stdout, /^work_seconds_count 1$/m);
});

test('a busy port rejects with a clear message, and a second try loses nothing', async (t) => {
  const port = await busyPort(t);
  const tracerOfLibrary = trace.getTracer('library');
  const spans = new InMemorySpanExporter();
  await assert.rejects(setup({ prometheus: { port }, spanExporters: [spans] }), {
    code: 'EADDRINUSE',
    message: new RegExp(`127.0.0.1:${port}: the port is already in use.*prometheus.port`),
  });
  assertNothingIsRegistered();
  const telemetry = await start(t, { prometheus: { port: 0 }, spanExporters: [spans] });
  tracerOfLibrary.startSpan('late').end();
  await telemetry.flush();
  assert.deepEqual(spanNames(spans), ['late']);
});

test('a wrong option rejects, names the option, and leaves nothing behind', async () => {
  const cases: [unknown, RegExp][] = [
    [null, /options of setup must be an object/],
    [{ servicename: 'x' }, /'servicename' is unknown.*serviceName/],
    [{ prometheus: 9464 }, /prometheus must be true, false or an object/],
    [{ prometheus: { port: '80' } }, /prometheus\.port must be an integer/],
    [{ prometheus: { port: 0, path: 'metrics' } }, /prometheus\.path/],
    [{ otlp: { url: 'collector:4318' } }, /otlp\.url must be an http or https URL/],
    [{ otlp: { protocol: 'thrift' } }, /otlp\.protocol must be 'http\/protobuf' or 'http\/json'/],
    [{ otlp: { headers: { key: 'secret\n' } } }, /^(?!.*secret).*"key" in otlp\.headers/],
    [{ otlp: { filters: [() => true] } }, /otlp\.filters\[0\] must be a meter filter/],
    [{ spanExporters: [{}] }, /spanExporters\[0\]/],
    [{ metricExporters: [{ intervalMillis: 5 }] }, /metricExporters\[0\]\.exporter/],
    [{ flushTimeoutMillis: 0 }, /flushTimeoutMillis/],
    [{ cluster: { timeoutMillis: '2s' } }, /cluster\.timeoutMillis/],
    [{ conventions: 'spring' }, /conventions/],
    [{ limits: { seriesPerMeter: -1 } }, /limits\.seriesPerMeter/],
    [{ meters: { http: { buckets: 'many' } } }, /buckets/],
  ];
  for (const [options, message] of cases) {
    await assert.rejects(setup(options as SetupOptions), message);
    assertNothingIsRegistered();
  }
});

test('setup beside an active bridge rejects, since both would record everything', async (t) => {
  t.after(bridge({ tracerProvider: new BasicTracerProvider() }));
  await assert.rejects(setup(), /bridge/);
});

test('a second setup warns, and nothing is counted twice', async (t) => {
  const [first, second] = await Promise.all([start(t), setup({ serviceName: 'ignored' })]);
  observe('once', () => {});
  assert.equal(second.meterProvider, first.meterProvider);
  assert.equal((await scraped(second)).value('once_seconds_count'), 1);
  assert.deepEqual(
    first.warnings.map(({ code }) => code),
    ['already-set-up'],
  );
});

for (const temporality of ['cumulative', 'delta'] as const) {
  test(`${temporality} totals and spans are exact across set-ups that overlap the last shutdown`, async (t) => {
    const collector = await receiver(t);
    const name = `rounds.${temporality}`;
    const shutdowns = [];
    for (let round = 0; round < 6; round++) {
      const pending = start(t, { otlp: { url: collector.url, temporality }, commonTags: { region: 'eu' } });
      observe(name, () => {});
      const telemetry = await pending;
      observe(name, () => {});
      shutdowns.push(telemetry.shutdown());
      if (round >= 3) await Promise.all(shutdowns);
    }
    assert.ok((await Promise.all(shutdowns)).every(({ ok }) => ok));
    assert.equal(collector.total(name), 12);
    assert.equal(collector.spans.length, 12);
    assertNothingIsRegistered();
  });
}

test('a setup right after shutdown can take the same port', async (t) => {
  const first = await start(t, { prometheus: { port: 0 } });
  void first.shutdown();
  const second = await start(t, { prometheus: { port: Number(new URL(first.prometheusUrl as string).port) } });
  assert.equal((await fetch(second.prometheusUrl as string)).status, 200);
});
