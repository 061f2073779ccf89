import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { B3InjectEncoding, B3Propagator } from '@opentelemetry/propagator-b3';
import { observe } from 'otel-observation';
import { setVariables, start } from '../support/telemetry';
import { agreesWith } from './formats';
import { PARENT_ID, TRACE_ID, TRACEPARENT } from './harness';

async function passedOn(
  t: TestContext,
  formats: string,
  incoming: object,
  outgoing = {},
): Promise<Record<string, string>> {
  setVariables(t, { OTEL_PROPAGATORS: formats });
  const telemetry = await start(t);
  observe('request', { kind: 'server', carrier: incoming }, (request) => request.inject(outgoing));
  assert.deepEqual(telemetry.warnings, []);
  await telemetry.shutdown();
  return outgoing;
}

test("b3 agrees with OTel's propagator", (t) => agreesWith(t, 'b3', new B3Propagator()));

test("b3multi agrees with OTel's propagator", (t) =>
  agreesWith(t, 'b3multi', new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER })));

test('either B3 propagator reads both forms, short ids and the debug flag', async (t) => {
  const single = await passedOn(t, 'B3\n', { 'X-B3-TraceId': PARENT_ID, 'X-B3-SpanId': PARENT_ID, 'X-B3-Flags': '1' });
  assert.match(single.b3 as string, new RegExp(`^0{16}${PARENT_ID}-[0-9a-f]{16}-d$`));
  const multi = await passedOn(t, 'b3multi', { b3: `${TRACE_ID}-${PARENT_ID}-d-${PARENT_ID}` });
  assert.deepEqual([multi['x-b3-traceid'], multi['x-b3-flags'], multi['x-b3-sampled']], [TRACE_ID, '1', undefined]);
});

test("a forwarded request loses its caller's B3 parent and flags", async (t) => {
  const sent = await passedOn(t, 'b3multi', {}, { 'X-B3-ParentSpanId': PARENT_ID, 'x-b3-flags': '1' });
  assert.deepEqual(Object.keys(sent), ['x-b3-traceid', 'x-b3-spanid', 'x-b3-sampled']);
});

test('every format in the list is written, and the last that arrives wins', async (t) => {
  const other = 'a'.repeat(32);
  const incoming = { traceparent: TRACEPARENT, tracestate: 'a=1', b3: `${other}-${PARENT_ID}-1` };
  const sent = await passedOn(t, 'tracecontext, b3,xray,jaeger,b3', incoming);
  assert.deepEqual(Object.keys(sent), ['traceparent', 'b3', 'x-amzn-trace-id', 'uber-trace-id']);
  assert.equal(sent.traceparent?.slice(3, 35), other);
  assert.equal((await passedOn(t, 'b3,tracecontext', incoming)).b3?.slice(0, 32), TRACE_ID);
  const same = { ...incoming, b3: `${TRACE_ID}-${PARENT_ID}-1` };
  assert.equal((await passedOn(t, 'tracecontext,b3', same)).tracestate, 'a=1');
  assert.deepEqual(await passedOn(t, 'none', incoming), {});
});

test('a damaged header of any format starts a new trace', async (t) => {
  const ids = { 'x-b3-traceid': 'x', 'x-b3-spanid': PARENT_ID, 'ot-tracer-traceid': TRACE_ID, 'ot-tracer-spanid': '1' };
  const damaged = {
    ...ids,
    b3: `${TRACE_ID}-0`,
    'uber-trace-id': `${TRACE_ID}:%:0:1`,
    'x-amzn-trace-id': 'Root=1-;=;',
  };
  const sent = await passedOn(t, 'b3,jaeger,xray,ottrace', damaged);
  assert.match(sent.b3 as string, /^[0-9a-f]{32}-[0-9a-f]{16}-1$/);
  assert.notEqual(sent.b3?.slice(0, 32), TRACE_ID);
});
