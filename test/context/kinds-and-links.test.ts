import assert from 'node:assert/strict';
import { test } from 'node:test';
import { context, propagation, SpanKind } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';
import { observe, startObservation } from 'otel-observation';
import { PARENT_ID, TRACE_ID, TRACEPARENT, useTracing } from './harness';

const tracing = useTracing();

for (const [sender, senderKind, receiver, receiverKind] of [
  ['client', SpanKind.CLIENT, 'server', SpanKind.SERVER],
  ['producer', SpanKind.PRODUCER, 'consumer', SpanKind.CONSUMER],
] as const) {
  test(`a ${receiver} is the child of the ${sender} that wrote its carrier`, () => {
    const carrier = {};
    const onTheWire = observe('send', { kind: sender, carrier }, () => JSON.stringify(carrier));
    const arrived = JSON.parse(onTheWire);
    observe('receive', { kind: receiver, carrier: arrived }, () => {});

    const [sent, received] = [tracing.span('send'), tracing.span('receive')];
    assert.deepEqual([sent.kind, received.kind], [senderKind, receiverKind]);
    assert.equal(received.spanContext().traceId, sent.spanContext().traceId);
    assert.equal(received.parentSpanContext?.spanId, sent.spanContext().spanId);
    assert.equal(received.parentSpanContext?.isRemote, true);
    assert.equal(JSON.stringify(arrived), onTheWire);
  });

  test(`baggage goes from a ${sender} through a ${receiver} to its own calls, and not onto spans`, async () => {
    const [first, second]: Record<string, string>[] = [{}, {}];
    const baggage = propagation.createBaggage({ tenant: { value: 'a b,ü' } });
    context.with(propagation.setBaggage(context.active(), baggage), () => {
      observe('send', { kind: sender, carrier: first }, () => {});
    });
    await observe('receive', { kind: receiver, carrier: first }, async () => {
      await Promise.resolve();
      assert.equal(propagation.getActiveBaggage()?.getEntry('tenant')?.value, 'a b,ü');
      observe('forward', { kind: sender, carrier: second }, () => {});
    });
    assert.equal(second?.baggage, 'tenant=a%20b%2C%C3%BC');
    assert.equal(propagation.getActiveBaggage(), undefined);
    assert.deepEqual(tracing.span('receive').attributes, {});
  });
}

test('an internal observation neither reads nor writes a carrier', () => {
  const carrier = { traceparent: TRACEPARENT };
  observe('work', { kind: 'internal', carrier }, ({ traceId }) => assert.notEqual(traceId, TRACE_ID));
  assert.equal(tracing.span('work').kind, SpanKind.INTERNAL);
  assert.deepEqual(carrier, { traceparent: TRACEPARENT });
});

test("a consumer continues its message's trace, not that of the loop that polled it", () => {
  observe('poll', () => observe('process', { kind: 'consumer', carrier: { traceparent: TRACEPARENT } }, () => {}));
  assert.equal(tracing.span('process').parentSpanContext?.spanId, PARENT_ID);
});

test('a server whose carrier has no trace starts a new one, whatever is current', () => {
  observe('earlier', () => observe('request', { kind: 'server', carrier: {} }, () => {}));
  assert.equal(tracing.span('request').parentSpanContext, undefined);
});

test('incoming baggage that no HTTP client would accept is not passed on, and the trace is', () => {
  const carrier = {};
  const message = { traceparent: TRACEPARENT, baggage: Buffer.from('a=1;note\r\nx-admin: yes') };
  observe('process', { kind: 'consumer', carrier: message }, (observation) => observation.inject(carrier));
  assert.deepEqual(Object.keys(carrier), ['traceparent']);
  assert.deepEqual(
    tracing.warnings.map(({ code }) => code),
    ['invalid-header'],
  );
});

test('inject writes the observation it is called on, whichever is current', () => {
  const carrier = new Map();
  const batch = startObservation('batch');
  observe('other', () => batch.inject(carrier));
  batch.stop();
  assert.deepEqual([...carrier], [['traceparent', `00-${batch.traceId}-${batch.spanId}-01`]]);
});

test('nothing is written where OTel suppresses tracing', () => {
  const carrier = {};
  observe('outer', () => {
    context.with(suppressTracing(context.active()), () => observe('export', { kind: 'client', carrier }, () => {}));
  });
  assert.deepEqual(carrier, {});
});

test('a batch links to carriers, observations, span contexts and OTel links, and skips empty carriers', () => {
  const earlier = startObservation('earlier');
  earlier.stop();
  const spanContext = (digit: string) => ({ traceId: digit.repeat(32), spanId: digit.repeat(16), traceFlags: 1 });
  const links = [
    { carrier: { TraceParent: Buffer.from(TRACEPARENT) }, attributes: { offset: 7 } },
    { carrier: {} },
    { carrier: new Headers({ traceparent: 'invalid' }) },
    earlier,
    spanContext('a'),
    { context: spanContext('b'), attributes: { offset: 9 } },
  ];
  observe('poll', () => observe('batch', { kind: 'consumer', links }, () => {}));

  const batch = tracing.span('batch');
  assert.deepEqual(
    batch.links.map((link) => [link.context.traceId, link.context.spanId, link.attributes?.offset]),
    [
      [TRACE_ID, PARENT_ID, 7],
      [earlier.traceId, earlier.spanId, undefined],
      ['a'.repeat(32), 'a'.repeat(16), undefined],
      ['b'.repeat(32), 'b'.repeat(16), 9],
    ],
  );
  assert.equal(batch.parentSpanContext?.spanId, tracing.span('poll').spanContext().spanId);
});
