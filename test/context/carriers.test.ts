import assert from 'node:assert/strict';
import { test } from 'node:test';
import { observe } from 'otel-observation';
import { TRACE_ID, TRACEPARENT, useTracing } from './harness';

const tracing = useTracing();
const warningCodes = () => tracing.warnings.map(({ code }) => code);

/** Writes into the carrier as the client of a new trace, and gives the header that should be there. */
function write(carrier: object): string {
  return observe('call', { kind: 'client', carrier }, ({ traceId, spanId }) => `00-${traceId}-${spanId}-01`);
}

function read(carrier: object): string | undefined {
  return observe('request', { kind: 'server', carrier }, ({ traceId }) => traceId);
}

const entries = (): [string, string][] => [
  ['TraceParent', TRACEPARENT],
  ['TRACESTATE', 'old=1'],
  ['accept', '*/*'],
];
const objectOf = (convert: (text: string) => unknown) =>
  Object.fromEntries(entries().map(([key, value]) => [key, convert(value)]));

function accessorsOver(map: Map<string, unknown>) {
  return { get: (key: string) => map.get(key), set: (key: string, value: string) => map.set(key, value) };
}

const forms: Record<string, () => object> = {
  'an object of strings': () => objectOf(String),
  'an object without a prototype': () => Object.assign(Object.create(null), objectOf(String)),
  'an object of arrays': () => objectOf((text) => [text]),
  'an object of Buffers': () => objectOf((text) => Buffer.from(text)),
  'an object of arrays of Buffers': () => objectOf((text) => [Buffer.from(text)]),
  'an object of views into larger arrays': () => objectOf((text) => new TextEncoder().encode(`..${text}`).subarray(2)),
  'a Headers': () => new Headers(entries()),
  'a Map': () => new Map(entries()),
  'a Map of Buffers': () => new Map(Object.entries(objectOf((text) => Buffer.from(text)))),
  'a set of accessors': () => {
    const map = new Map(entries());
    const more = { keys: () => map.keys(), delete: (key: string) => map.delete(key) };
    return { ...accessorsOver(map), ...more, [Symbol.iterator]: () => map.entries() };
  },
};

for (const [form, make] of Object.entries(forms)) {
  test(`${form} is read in any letter case`, () => {
    assert.equal(read(make()), TRACE_ID);
    assert.equal(tracing.span('request').spanContext().traceState?.serialize(), 'old=1');
  });

  test(`${form} is left with one traceparent, no stale tracestate, and its other headers`, () => {
    const carrier = make();
    const traceparent = write(carrier);
    const left = Symbol.iterator in carrier ? Object.fromEntries(carrier as Map<string, string>) : { ...carrier };
    assert.deepEqual(Object.keys(left).sort(), ['accept', 'traceparent']);
    assert.equal(left.traceparent, traceparent);
    assert.deepEqual(warningCodes(), []);
  });
}

test('a forwarded message keeps the tracestate of its trace, under one key', () => {
  const carrier = objectOf(String);
  const traceparent = observe('receive', { kind: 'consumer', carrier }, () => write(carrier));
  assert.deepEqual(carrier, { accept: '*/*', traceparent, tracestate: 'old=1' });
});

test('accessors that cannot delete have a stale tracestate emptied, and get none if they had none', () => {
  const used = new Map([['tracestate', 'old=1']]);
  const traceparent = write(accessorsOver(used));
  assert.deepEqual(Object.fromEntries(used), { traceparent, tracestate: '' });

  const fresh = new Map();
  write(accessorsOver(fresh));
  assert.deepEqual([...fresh.keys()], ['traceparent']);
});

test('accessors that list keys but cannot delete are written under the spelling they have', () => {
  const map = new Map(entries());
  const traceparent = write({ ...accessorsOver(map), keys: () => map.keys() });
  assert.deepEqual(Object.fromEntries(map), { TraceParent: traceparent, TRACESTATE: '', accept: '*/*' });
});

test('a getter alone can be read, and a setter alone written', () => {
  assert.equal(read({ get: (key: string) => (key === 'traceparent' ? TRACEPARENT : null) }), TRACE_ID);
  const written: string[][] = [];
  const traceparent = write({ set: (key: string, value: string) => written.push([key, value]) });
  assert.deepEqual(written, [['traceparent', traceparent]]);
  assert.deepEqual(warningCodes(), []);
});

test('headers named get and set are only headers', () => {
  assert.equal(read({ get: 'x', set: 'y', traceparent: TRACEPARENT }), TRACE_ID);
});

test('two traceparents in a Headers start a new trace', () => {
  const headers = new Headers(entries());
  headers.append('traceparent', TRACEPARENT);
  assert.notEqual(read(headers), TRACE_ID);
});

function refuse(): never {
  throw new Error('refused');
}

const unwritable: Record<string, unknown> = {
  'a frozen object': Object.freeze({}),
  'an immutable Headers': Response.error().headers,
  'a setter that throws': { get() {}, set: refuse },
  'a getter alone': { get() {} },
  'an array': [],
  'a string': 'headers',
};

for (const [what, carrier] of Object.entries(unwritable)) {
  test(`writing to ${what} warns once, and the operation runs`, () => {
    for (const _ of [1, 2]) assert.match(write(carrier as object), /^00-[\da-f]{32}-/);
    assert.deepEqual(warningCodes(), ['carrier-unwritable']);
  });
}

const revoked = Proxy.revocable({}, {});
revoked.revoke();
const unreadable: Record<string, unknown> = {
  'a property that throws': Object.defineProperty({}, 'traceparent', { get: refuse }),
  'a getter that throws': { get: refuse },
  'a revoked proxy': revoked.proxy,
  'a number': 7,
};

for (const [what, carrier] of Object.entries(unreadable)) {
  test(`reading ${what} warns once, and a new trace starts`, () => {
    for (const _ of [1, 2]) assert.match(read(carrier as object) ?? '', /^[\da-f]{32}$/);
    assert.deepEqual(warningCodes(), ['carrier-unreadable']);
  });
}

test('a message without headers starts a new trace, with no warning', () => {
  for (const carrier of [undefined, null]) assert.match(read(carrier as never) ?? '', /^[\da-f]{32}$/);
  assert.deepEqual(warningCodes(), []);
});
