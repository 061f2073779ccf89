import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { SpanStatusCode, trace } from '@opentelemetry/api';
import { AlwaysOffSampler, InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { observe, startObservation } from 'otel-observation';
import { type SetupOptions, setup } from 'otel-observation/node';
import { OPENMETRICS } from '../../support/exposition';
import { runModule } from '../../support/process';
import { receiver, start } from '../../support/telemetry';

async function keeping(t: TestContext, keepTraces: SetupOptions['keepTraces'], options: SetupOptions = {}) {
  const exporter = new InMemorySpanExporter();
  const telemetry = await start(t, {
    sampler: new AlwaysOffSampler(),
    keepTraces,
    spanExporters: [exporter],
    ...options,
  });
  const exported = async (): Promise<string[]> => {
    await telemetry.flush();
    return exporter.getFinishedSpans().map(({ name }) => name);
  };
  return { telemetry, exported };
}

function fail(name: string): void {
  observe(name, (observation) => void observation.error(new Error('no')));
}

/** A span of another library, which took this long. */
function foreignSpan(name: string, millis: number, code = SpanStatusCode.UNSET): void {
  const span = trace.getTracer('other').startSpan(name, { startTime: new Date(1e12) });
  span.setStatus({ code }).end(new Date(1e12 + millis));
}

test('a failed trace arrives whole, over OTLP and at an exporter, and a good one does not', async (t) => {
  const collector = await receiver(t);
  const { exported } = await keeping(t, { failed: true }, { otlp: { url: collector.url } });
  observe('good', () => foreignSpan('good.slow', 1e6));
  observe('bad', { tags: { tenant: 'acme' } }, () => {
    foreignSpan('before', 1);
    fail('failure');
    observe('after', () => {});
  });
  const names = ['before', 'failure', 'after', 'bad'];
  assert.deepEqual([await exported(), collector.spans.map(({ name }) => name)], [names, names]);
  const root = collector.spans[3];
  assert.deepEqual(
    collector.spans.map(({ parentSpanId }) => parentSpanId),
    [root?.spanId, root?.spanId, root?.spanId, undefined],
  );
  assert.deepEqual([root?.attributes.tenant, collector.spans[1]?.status], ['acme', 'error']);
});

test('slowerThanMillis alone keeps slow traces only', async (t) => {
  const { exported } = await keeping(t, { slowerThanMillis: 600_000 });
  observe('failed', () => foreignSpan('on.time', 600_000, SpanStatusCode.ERROR));
  observe('slow', () => foreignSpan('late', 600_001));
  assert.deepEqual(await exported(), ['late', 'slow']);
});

test('work that starts after its trace has ended still counts, and still follows', async (t) => {
  const { exported } = await keeping(t, true);
  const [good, bad] = [startObservation('good'), startObservation('bad')];
  bad.error(new Error('no')).stop();
  good.stop();
  good.run(() => fail('good.later'));
  for (let index = 0; index < 1000; index++) observe('other', () => {});
  bad.run(() => observe('bad.later', () => {}));
  assert.deepEqual(await exported(), ['bad', 'good', 'good.later', 'bad.later']);
});

test('the flags sent downstream and the exemplars do not change, and a sampled span is sent once', async (t) => {
  const { exported, telemetry } = await keeping(t, true, { sampler: undefined });
  const sent = ['00', '01'].map((flags) => {
    const carrier = { traceparent: `00-${flags.padStart(32, 'a')}-${'b'.repeat(16)}-${flags}` };
    const outgoing: Record<string, string> = {};
    observe(`flags${flags}`, { kind: 'server', carrier }, (request) => {
      fail(`failure${flags}`);
      request.inject(outgoing);
    });
    return outgoing.traceparent?.slice(-2);
  });
  assert.deepEqual(sent, ['00', '01']);
  assert.deepEqual(await exported(), ['failure00', 'flags00', 'failure01', 'flags01']);
  const exemplars = (await telemetry.scrape(OPENMETRICS)).body.match(/(?<=trace_id=")\w+/g);
  assert.deepEqual(new Set(exemplars), new Set(['01'.padStart(32, 'a')]));
});

for (const bound of [{ maxSpans: 50 }, { maxBytes: 100_000 }]) {
  test(`past ${Object.keys(bound)}, the largest trace makes room, and its loss is told if it is kept`, async (t) => {
    const { exported, telemetry } = await keeping(t, { failed: true, ...bound });
    const [small, large] = [startObservation('small'), startObservation('large')];
    small.run(() => observe('small.step', () => {}));
    const attributes = { text: 'x'.repeat(1000) };
    for (let index = 0; index < 500; index++) large.run(() => observe('large.step', { attributes }, () => {}));
    assert.deepEqual(telemetry.warnings, []);
    for (const observation of [small, large]) observation.error(new Error('no')).stop();
    const names = await exported();
    assert.deepEqual([names[0], names[1], names.at(-1)], ['small.step', 'small', 'large']);
    assert.ok(names.length < 100, `${names.length} spans`);
    assert.equal(names.length + (await telemetry.flush()).droppedSpans, 503);
    assert.deepEqual(
      telemetry.warnings.map(({ code }) => code),
      ['kept-trace-incomplete'],
    );
  });
}

test('traces that never end, with large spans, fit a small heap', async () => {
  const source = `
    import { trace } from '@opentelemetry/api';
    import { setup } from 'otel-observation/node';
    await setup({ keepTraces: true });
    const tracer = trace.getTracer('leaky');
    for (let index = 0; index < 15_000; index++) {
      const attributes = { text: Buffer.alloc(20_000, 97 + (index % 26)).toString() };
      tracer.startActiveSpan('never.ended', () => tracer.startSpan('step', { attributes }).end());
    }`;
  await runModule(source, { env: { OTEL_TRACES_SAMPLER: 'always_off', NODE_OPTIONS: '--max-old-space-size=96' } });
});

test('keepTraces needs a reason to keep', async () => {
  await assert.rejects(setup({ keepTraces: {} }), /keepTraces must be given failed or slowerThanMillis/);
  await assert.rejects(setup({ keepTraces: { slowerThan: 1 } as never }), /'slowerThan' is unknown in keepTraces/);
});
