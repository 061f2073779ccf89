import assert from 'node:assert/strict';
import { test } from 'node:test';
import { getBaggage, observe, withBaggage } from 'otel-observation';
import { messageAttributesCarrier } from 'otel-observation/messaging';
import { capture } from './support';

const TRACE_ID = 'a'.repeat(32);
const TRACEPARENT = `00-${TRACE_ID}-${'b'.repeat(16)}-01`;

const send = (attributes: object) =>
  withBaggage({ tenant: 'acme' }, () =>
    observe('send', { kind: 'producer', carrier: messageAttributesCarrier(attributes) }, (sending) => sending),
  );
const receive = (attributes: object | undefined) =>
  observe('process', { kind: 'consumer', carrier: messageAttributesCarrier(attributes) }, ({ traceId }) => [
    traceId,
    getBaggage('tenant'),
  ]);

test('the trace and baggage are written as the AWS SDK takes them, over those of a forwarded message', (t) => {
  capture(t);
  const attributes = { tracestate: { DataType: 'String', StringValue: 'stale=1' } };
  const { traceId, spanId } = send(attributes);
  assert.deepEqual(attributes, {
    traceparent: { DataType: 'String', StringValue: `00-${traceId}-${spanId}-01` },
    baggage: { DataType: 'String', StringValue: 'tenant=acme' },
  });
  assert.deepEqual(receive(attributes), [traceId, 'acme']);
});

test('a Lambda record and an SNS envelope are read, and a message may have no attributes', (t) => {
  const { warnings } = capture(t);
  assert.equal(receive({ traceparent: { dataType: 'String', stringValue: TRACEPARENT } })[0], TRACE_ID);
  assert.equal(receive({ Traceparent: { Type: 'String', Value: TRACEPARENT } })[0], TRACE_ID);
  for (const attributes of [undefined, { traceparent: null }]) assert.notEqual(receive(attributes)[0], TRACE_ID);
  assert.deepEqual(warnings, []);
});

test('an eleventh attribute is never written, and the trace has the last place', (t) => {
  const { warnings } = capture(t);
  const attributes = Object.fromEntries(Array.from({ length: 9 }, (_, index) => [`own${index}`, {}]));
  send(attributes);
  assert.deepEqual(Object.keys(attributes).slice(9), ['traceparent']);
  assert.deepEqual(
    warnings.map(({ code }) => code),
    ['too-many-message-attributes'],
  );
});
