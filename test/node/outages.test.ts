import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import { context, trace } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace-base';
import { observe } from 'otel-observation';
import { startOtlpReceiver } from '../support/otlp-receiver';
import { startNode } from '../support/process';
import { freePort } from '../support/prometheus';
import { receiver, scraped, setVariables, start } from '../support/telemetry';

const DROPPED = 'otel_observation_spans_dropped_total';

const exporterThat = (send: SpanExporter['export']) => ({
  export: send as never,
  forceFlush: async () => {},
  shutdown: async () => {},
});

test('a collector that is down, hangs, answers 429 and 503 and then recovers ends up with the right totals', async (t) => {
  const port = await freePort();
  const telemetry = await start(t, { otlp: { url: `http://127.0.0.1:${port}`, timeoutMillis: 500 } });
  const round = async () => {
    assert.equal(
      observe('outage', () => 'result'),
      'result',
    );
    return telemetry.flush();
  };
  const whileDown = await round();
  assert.match(whileDown.failures.join('\n'), /v1\/traces: .*ECONNREFUSED.*\n.*v1\/metrics: .*ECONNREFUSED/);
  const collector = await startOtlpReceiver(port);
  t.after(() => collector.close());
  for (const behaviour of ['hang', 429, 503] as const) {
    collector.behaviour = behaviour;
    const { ok, failures } = await round();
    assert.deepEqual([ok, failures.length], [false, 2], `${behaviour}`);
  }
  collector.behaviour = 200;
  assert.deepEqual(await round(), { ok: true, failures: [], droppedSpans: 0 });
  await telemetry.flush();
  assert.equal(collector.total('outage'), 5);
  assert.equal(collector.spans.length, 5);
  const outages = telemetry.warnings.filter(({ code }) => code === 'export-failed' || code === 'export-delayed');
  assert.equal(outages.length, 2, 'once for each signal');
});

test('an export to a collector that accepts no connection ends at its time-out', async (t) => {
  const source = `
    const server = require('node:net').createServer().listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {
      require('node:fs').writeSync(1, server.address().port + '\\n');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    });`;
  const frozen = startNode(['--eval', source]);
  t.after(() => frozen.kill());
  const port = Number((await frozen.waitFor(/(\d+)\n/))[1]);
  // Once these have filled its backlog, further attempts get no answer at all.
  const fillers = Array.from({ length: 4 }, () => connect(port, '127.0.0.1').on('error', () => {}));
  t.after(() => fillers.map((socket) => socket.destroy()));
  await Promise.any(fillers.map((socket) => once(socket, 'connect')));
  const telemetry = await start(t, { otlp: { url: `http://127.0.0.1:${port}`, timeoutMillis: 100, metrics: false } });
  observe('unconnected', () => {});
  assert.match((await telemetry.flush()).failures.join(), /timed out/);
});

test('an export that is refused once is tried again, and loses nothing', async (t) => {
  const collector = await receiver(t);
  collector.behaviour = 503;
  const telemetry = await start(t, { otlp: { url: collector.url, metrics: false } });
  observe('retried', () => {});
  const flushed = telemetry.flush();
  await collector.until(() => collector.requests.length === 1);
  collector.behaviour = 200;
  assert.deepEqual(await flushed, { ok: true, failures: [], droppedSpans: 0 });
  assert.equal(collector.spans.length, 1);
});

test('every span either arrives or is counted, when they come faster than they can be sent', async (t) => {
  setVariables(t, { OTEL_BSP_MAX_QUEUE_SIZE: '50', OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '8' });
  const collector = await receiver(t);
  const telemetry = await start(t, { otlp: { url: collector.url } });
  for (let index = 0; index < 200; index++) observe('burst', () => {});
  assert.equal((await telemetry.flush()).droppedSpans, 150);
  assert.equal(collector.spans.length, 50);
  assert.equal(collector.total('burst'), 200);
  assert.equal((await scraped(telemetry)).value(DROPPED, { reason: 'queue_full' }), 150);
  assert.deepEqual(
    telemetry.warnings.map(({ code }) => code),
    ['spans-dropped'],
  );
});

test('while the collector hangs, work and scrapes go on, and what waits for it is bounded', async (t) => {
  setVariables(t, { OTEL_BSP_MAX_QUEUE_SIZE: '20', OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '10' });
  const collector = await receiver(t);
  collector.behaviour = 'hang';
  const telemetry = await start(t, { otlp: { url: collector.url, intervalMillis: 1, timeoutMillis: 600_000 } });
  for (let round = 1; round <= 20; round++) {
    for (let index = 0; index < 10; index++) await observe('unhindered', async () => {});
    assert.equal((await scraped(telemetry)).value('unhindered_seconds_count'), round * 10);
    await collector.until(() => collector.requests.length >= 2);
  }
  assert.equal(collector.requests.length, 2, 'one for each signal');
  assert.equal((await telemetry.shutdown({ timeoutMillis: 20 })).droppedSpans, 200);
});

test('flush waits for a batch that was already under way', async (t) => {
  setVariables(t, { OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '1' });
  let hasAnswered = false;
  const slow = exporterThat((_spans, done) =>
    setTimeout(() => {
      hasAnswered = true;
      done({ code: 0 });
    }, 20),
  );
  const telemetry = await start(t, { spanExporters: [slow] });
  observe('under.way', () => {});
  await telemetry.flush();
  assert.ok(hasAnswered);
});

test('flush and shutdown give up at their deadlines, and say so', async (t) => {
  const silent = { ...exporterThat(() => {}), shutdown: t.mock.fn(async () => {}) };
  const telemetry = await start(t, { spanExporters: [silent], metricExporters: [silent], flushTimeoutMillis: 30 });
  observe('unanswered', () => {});
  const late = (millis: number) =>
    ['span', 'metric'].map((kind) => `${kind}Exporters[0]: no answer within ${millis} ms`);
  assert.deepEqual((await telemetry.flush()).failures, late(30));
  observe('unanswered', () => {});
  assert.deepEqual(await telemetry.shutdown({ timeoutMillis: 20 }), { ok: false, failures: late(20), droppedSpans: 2 });
  assert.deepEqual([...new Set(telemetry.warnings.map(({ code }) => code))], ['flush-failed', 'shutdown-failed']);
  await new Promise(setImmediate);
  assert.equal(silent.shutdown.mock.callCount(), 2);
});

test('exporters and processors that throw or reject cost the others nothing', async (t) => {
  const collector = await receiver(t);
  const fail = (): never => {
    throw new Error('broken');
  };
  const broken = [exporterThat(fail), { ...exporterThat(async () => fail()), shutdown: fail }];
  const telemetry = await start(t, {
    otlp: { url: collector.url },
    spanExporters: broken,
    metricExporters: broken,
    spanProcessors: [{ onStart() {}, onEnd() {}, forceFlush: fail, shutdown: fail }],
  });
  observe('survivor', () => {});
  const { failures } = await telemetry.shutdown();
  assert.equal(failures.filter((failure) => failure.endsWith(': broken')).length, 5);
  assert.deepEqual([collector.spans.length, collector.total('survivor')], [1, 1]);
});

test("exports run outside the caller's trace, with tracing suppressed", async (t) => {
  const seen: unknown[] = [];
  const watching = exporterThat((_data, done) => {
    seen.push([trace.getActiveSpan(), isTracingSuppressed(context.active())]);
    done({ code: 0 });
  });
  const telemetry = await start(t, { spanExporters: [watching], metricExporters: [watching] });
  observe('before', () => {});
  await observe('flushing', () => telemetry.flush());
  assert.deepEqual(seen, Array(2).fill([undefined, true]));
});
