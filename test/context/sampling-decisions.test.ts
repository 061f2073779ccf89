// Formats in which a caller may send ids without a decision to sample, or a decision without ids.
import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { InMemorySpanExporter, ParentBasedSampler, TraceIdRatioBasedSampler } from '@opentelemetry/sdk-trace-base';
import { observe } from 'otel-observation';
import type { SetupOptions } from 'otel-observation/node';
import { setVariables, start } from '../support/telemetry';
import { PARENT_ID, TRACE_ID } from './harness';

const ROOT = `Root=1-${TRACE_ID.slice(0, 8)}-${TRACE_ID.slice(8)}`;
const ratio = (share: number) => ({ sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(share) }) });

/** Serves one request, which makes a call. Gives the call's headers, and the exported spans with the request's last. */
async function served(t: TestContext, formats: string, incoming: object, options: SetupOptions = {}) {
  setVariables(t, { OTEL_PROPAGATORS: formats });
  const exporter = new InMemorySpanExporter();
  const telemetry = await start(t, { spanExporters: [exporter], ...options });
  const sent: Record<string, string> = {};
  observe('request', { kind: 'server', carrier: incoming }, () =>
    observe('call', { kind: 'client', carrier: sent }, () => {}),
  );
  await telemetry.flush();
  const spans = exporter.getFinishedSpans();
  await telemetry.shutdown();
  return { sent, spans };
}

const UNDECIDED = [
  ['b3', { b3: `${TRACE_ID}-${PARENT_ID}` }],
  ['b3multi', { 'x-b3-traceid': TRACE_ID, 'x-b3-spanid': PARENT_ID }],
  ['xray', { 'x-amzn-trace-id': `${ROOT};Parent=${PARENT_ID}` }],
  ['xray', { 'x-amzn-trace-id': `${ROOT};Parent=${PARENT_ID};Sampled=?` }],
  ['ottrace', { 'ot-tracer-traceid': TRACE_ID, 'ot-tracer-spanid': PARENT_ID }],
] as const;

for (const [format, incoming] of UNDECIDED) {
  test(`${JSON.stringify(incoming)} is continued, and the local sampler decides`, async (t) => {
    const formats = `${format},tracecontext`;
    const { sent, spans } = await served(t, formats, incoming);
    assert.deepEqual([spans.length, spans[1]?.parentSpanContext?.spanId], [2, PARENT_ID]);
    assert.match(String(sent.traceparent), new RegExp(`^00-${TRACE_ID}-.*-01$`));
    const passedOver = await served(t, formats, incoming, ratio(0));
    assert.deepEqual(passedOver.spans, []);
    assert.match(String(passedOver.sent.traceparent), new RegExp(`^00-${TRACE_ID}-.*-00$`));
  });
}

const BARE = [
  ['b3', (state: string) => ({ b3: state })],
  ['b3multi', (state: string) => ({ 'x-b3-sampled': state })],
  ['xray', (state: string) => ({ 'x-amzn-trace-id': `Sampled=${state}` })],
  ['xray', (state: string) => ({ 'x-amzn-trace-id': `${ROOT};Sampled=${state}` })],
] as const;

for (const [format, headersFor] of BARE) {
  test(`${JSON.stringify(headersFor('0'))} denies, and 1 samples a trace that has no parent`, async (t) => {
    const formats = `${format},tracecontext`;
    const denied = await served(t, formats, headersFor('0'));
    assert.deepEqual([denied.spans, denied.sent.traceparent?.slice(-3)], [[], '-00']);
    const { spans } = await served(t, formats, headersFor('1'), ratio(0));
    assert.deepEqual([spans.length, spans[1]?.parentSpanContext], [2, undefined]);
  });
}

test('a bare debug flag samples, and is passed on', async (t) => {
  assert.match(String((await served(t, 'b3', { b3: 'd' }, ratio(0))).sent.b3), /^\w{32}-\w{16}-d$/);
});

test("a format that says less does not undo another's decision", async (t) => {
  for (const formats of ['tracecontext,b3', 'b3,tracecontext']) {
    const sampledWith = async (flags: string, b3: string, share: number) =>
      (await served(t, formats, { traceparent: `00-${TRACE_ID}-${PARENT_ID}-${flags}`, b3 }, ratio(share))).spans
        .length;
    const open = `${TRACE_ID}-${PARENT_ID}`;
    assert.deepEqual(
      [await sampledWith('01', open, 0), await sampledWith('00', open, 1), await sampledWith('01', '0', 0)],
      [2, 0, 2],
    );
  }
});

test('a process that does not trace passes on what is open as open, and a bare denial as it is', async (t) => {
  setVariables(t, { OTEL_SDK_DISABLED: 'true' });
  for (const [format, incoming] of [
    ...UNDECIDED.slice(0, 3),
    ...BARE.slice(0, 3).map(([name, of]) => [name, of('0')] as const),
  ]) {
    assert.deepEqual((await served(t, format, incoming)).sent, incoming);
  }
});
