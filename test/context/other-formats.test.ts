import assert from 'node:assert/strict';
import { test } from 'node:test';
import { propagation, ROOT_CONTEXT, type TextMapPropagator } from '@opentelemetry/api';
import { CompositePropagator } from '@opentelemetry/core';
import { B3InjectEncoding, B3Propagator } from '@opentelemetry/propagator-b3';
import { observe, TraceContextPropagator } from 'otel-observation';
import { PARENT_ID, TRACE_ID, useTracing } from './harness';

const tracing = useTracing();

function register(...propagators: TextMapPropagator[]): void {
  propagation.disable();
  propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
}

test('B3 is read and written once it is the global propagator', () => {
  register(new B3Propagator({ injectEncoding: B3InjectEncoding.MULTI_HEADER }));
  const incoming = { 'X-B3-TraceId': TRACE_ID, 'X-B3-SpanId': PARENT_ID, 'X-B3-Sampled': 1 };
  const outgoing = { 'X-B3-TraceId': 'stale' };
  const spanId = observe('request', { kind: 'server', carrier: incoming }, () =>
    observe('call', { kind: 'client', carrier: outgoing }, (call) => call.spanId),
  );
  assert.equal(tracing.span('request').parentSpanContext?.spanId, PARENT_ID);
  assert.deepEqual(outgoing, { 'x-b3-traceid': TRACE_ID, 'x-b3-spanid': spanId, 'x-b3-sampled': '1' });
});

test('a trace that arrives as B3 leaves in both formats', () => {
  register(new B3Propagator(), new TraceContextPropagator());
  const carrier = {};
  const spanId = observe(
    'request',
    { kind: 'server', carrier: new Headers({ b3: `${TRACE_ID}-${PARENT_ID}-1` }) },
    () => observe('call', { kind: 'client', carrier }, (call) => call.spanId),
  );
  assert.deepEqual(carrier, { b3: `${TRACE_ID}-${spanId}-1`, traceparent: `00-${TRACE_ID}-${spanId}-01` });
});

test('a propagator that lists keys gets them in lower case from every form', () => {
  const listed: string[][] = [];
  register({
    fields: () => [],
    inject() {},
    extract(_context, carrier, getter) {
      listed.push(getter.keys(carrier));
      return ROOT_CONTEXT;
    },
  });
  for (const carrier of [{ 'Ctx-A': '1' }, new Headers({ 'Ctx-A': '1' }), new Map([['Ctx-A', '1']])]) {
    observe('request', { kind: 'server', carrier }, () => {});
  }
  assert.deepEqual(listed, [['ctx-a'], ['ctx-a'], ['ctx-a']]);
});
