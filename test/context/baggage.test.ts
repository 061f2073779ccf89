import assert from 'node:assert/strict';
import { test } from 'node:test';
import { context, defaultTextMapGetter, defaultTextMapSetter, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { suppressTracing, W3CBaggagePropagator } from '@opentelemetry/core';
import fc from 'fast-check';
import { getBaggage, observe, withBaggage } from 'otel-observation';
import { TRACEPARENT, useTracing } from './harness';

const tracing = useTracing();

type Headers = Record<string, string>;

function call<Carrier extends object = Headers>(carrier = {} as Carrier): Carrier {
  observe('call', { kind: 'client', carrier }, () => {});
  return carrier;
}

function receiving<Result>(baggage: string | string[], fn: () => Result): Result {
  return observe('request', { kind: 'server', carrier: { baggage } }, fn);
}

test('withBaggage adds, replaces and removes entries for its function only, across awaits', async () => {
  const seen = await withBaggage({ tenant: 'acme', plan: 'pro', seats: 3 }, async () => {
    await new Promise(setImmediate);
    return [withBaggage({ tenant: 'other', plan: undefined }, getBaggage), getBaggage('tenant'), call().baggage];
  });
  assert.deepEqual(seen, [{ tenant: 'other', seats: '3' }, 'acme', 'tenant=acme,plan=pro,seats=3']);
  assert.deepEqual([getBaggage(), getBaggage('tenant')], [{}, undefined]);
});

test('withBaggage takes a Map, and warns of what it cannot carry', () => {
  assert.deepEqual(withBaggage(new Map([['a', '1']]) as never, getBaggage), { a: '1' });
  assert.deepEqual(withBaggage({ user: { id: 1 }, a: '1' } as never, getBaggage), { a: '1' });
  assert.deepEqual(withBaggage('a=1' as never, getBaggage), {});
  assert.deepEqual(
    tracing.warnings.map(({ code }) => code),
    ['invalid-baggage', 'invalid-baggage'],
  );
});

const large = 'x'.repeat(5000);
const slashes = '/'.repeat(8190);
const cases: [what: string, header: string | string[], entries: Headers, passedOn?: string][] = [
  ['an empty value', 'a=,b=2', { a: '', b: '2' }],
  ['bytes that are not UTF-8', 'a=%FF,b=x%C3%BC%C3', { a: '\ufffd', b: 'xü\ufffd' }],
  ['a percent sign that begins no escape', 'a=50%off', { a: '50%off' }],
  ['a value of 5,000 bytes', `a=${large},b=2`, { a: large, b: '2' }],
  ['8,192 bytes that need no encoding', `a=${slashes}`, { a: slashes }],
  ['equals and plus signs in a value', 'a=b=c+d==', { a: 'b=c+d==' }],
  ['properties', 'a=1;p;q=2,b=2', { a: '1', b: '2' }],
  ['blanks around each part', ' a \t= 1 ; p , b=2', { a: '1', b: '2' }, 'a=1;p,b=2'],
  ['several headers', ['a=1', 'b=2'], { a: '1', b: '2' }, 'a=1,b=2'],
  ['invalid members among valid ones', 'a=1,,=2,c,d e=4,f=g h', { a: '1', f: 'g h' }, 'a=1,f=g%20h'],
  ['keys that objects have', '__proto__=1,constructor=2', JSON.parse('{"__proto__":"1","constructor":"2"}')],
];
for (const [what, header, entries, passedOn = header] of cases) {
  test(`baggage with ${what} is read and passed on`, () => {
    assert.deepEqual(
      receiving(header, () => [getBaggage(), call().baggage]),
      [entries, passedOn],
    );
    assert.deepEqual(tracing.warnings, []);
  });
}

test('past the limits, whole members are left out, with a warning', () => {
  assert.equal(withBaggage({ a: large, b: large, c: '3' }, call).baggage, `a=${large},c=3`);
  const many = Array.from({ length: 500 }, (_, index) => `k${index}=v`).join();
  assert.equal(Object.keys(receiving(many, () => getBaggage())).length, 180);
  assert.deepEqual(
    tracing.warnings.map(({ code }) => code),
    ['limit-baggage'],
  );
});

test("OTel's propagator reads what we write, and we read what it writes", () => {
  const otel = new W3CBaggagePropagator();
  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  const key = fc.stringMatching(/^[a-z][\w .%ü-]{0,9}$/);
  const property = fc.property(fc.dictionary(key, text, { minKeys: 1, noNullPrototype: true }), (entries) => {
    const theirs: Headers = {};
    const ours = withBaggage(entries, () => {
      otel.inject(context.active(), theirs, defaultTextMapSetter);
      return call();
    });
    const read = otel.extract(ROOT_CONTEXT, ours, defaultTextMapGetter);
    const pairs = propagation.getBaggage(read)?.getAllEntries() ?? [];
    assert.deepEqual(Object.fromEntries(pairs.map(([name, { value }]) => [name, value])), entries);
    assert.deepEqual(
      receiving(theirs.baggage as string, () => getBaggage()),
      entries,
    );
  });
  fc.assert(property, { seed: 7 });
});

test("the application's own header is merged with the context's, and wins", () => {
  withBaggage({ tenant: 'acme', lane: 'main' }, () => {
    assert.equal(call<Headers>({ Baggage: 'lane=canary' }).baggage, 'lane=canary,tenant=acme');
    assert.equal(call(new Headers({ baggage: 'lane=canary' })).get('baggage'), 'lane=canary,tenant=acme');
  });
  assert.equal(call({ baggage: 'lane=canary' }).baggage, 'lane=canary');
});

test("a forwarded header does not undo what the application has set since, nor does a retry's", () => {
  const baggage = 'tenant=claimed,a=1';
  assert.equal(
    receiving(baggage, () => withBaggage({ tenant: 'checked' }, () => call({ baggage }).baggage)),
    'tenant=checked,a=1',
  );
  const retried = { baggage: 'lane=canary' };
  for (const attempt of [1, 2]) withBaggage({ attempt }, () => call(retried));
  assert.equal(retried.baggage, 'lane=canary,attempt=2');
});

const signatures = {
  SigV4: { Authorization: 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=host;traceparent;x-amz-date, Signature=c' },
  'the Signature scheme': { authorization: 'Signature keyId="a",headers="date traceparent",signature="b"' },
  'RFC 9421': { 'signature-input': 'sig1=("@method" "traceparent");created=1' },
};
for (const [scheme, signature] of Object.entries(signatures)) {
  test(`a traceparent that ${scheme} covers stays, with its tracestate, and other headers are written`, () => {
    const signed = { ...signature, traceparent: TRACEPARENT, tracestate: 'a=1' };
    assert.deepEqual(
      withBaggage({ a: '1' }, () => call({ ...signed })),
      { ...signed, baggage: 'a=1' },
    );
  });
}

test('a signature that covers only the baggage leaves the trace to us', () => {
  const authorization = 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=baggage;host, Signature=c';
  const sent = withBaggage({ a: '1' }, () => call({ authorization, baggage: 'b=2', traceparent: TRACEPARENT }));
  assert.equal(sent.baggage, 'b=2');
  assert.notEqual(sent.traceparent, TRACEPARENT);
});

test("an exporter's request carries nothing", () => {
  assert.deepEqual(
    withBaggage({ a: '1' }, () => context.with(suppressTracing(context.active()), () => call())),
    {},
  );
});
