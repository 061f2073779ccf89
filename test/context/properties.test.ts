import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  type Context,
  defaultTextMapGetter,
  defaultTextMapSetter,
  isSpanContextValid,
  ROOT_CONTEXT,
  trace,
} from '@opentelemetry/api';
import fc from 'fast-check';
import { observe, TraceContextPropagator } from 'otel-observation';
import { TRACEPARENT, useTracing } from './harness';

fc.configureGlobal({ seed: 55, numRuns: 500 });
const tracing = useTracing();
const propagator = new TraceContextPropagator();

const extract = (carrier: object) => propagator.extract(ROOT_CONTEXT, carrier, defaultTextMapGetter);
const stateOf = (tracestate: string) =>
  trace.getSpanContext(extract({ traceparent: TRACEPARENT, tracestate }))?.traceState;

function inject(context: Context): Record<string, string> {
  const carrier = {};
  propagator.inject(context, carrier, defaultTextMapSetter);
  return carrier;
}

const textOf = (characters: string, minLength: number, maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...characters), minLength, maxLength });
const id = (length: number) => textOf('0123456789abcdef', length, length).filter((text) => /[^0]/.test(text));
const key = fc.tuple(textOf('az09', 1, 1), textOf('az09_-*/@', 0, 255)).map((parts) => parts.join(''));
const value = fc.tuple(textOf(' !+-<>~Az', 0, 255), textOf('!+-<>~Az', 1, 1)).map((parts) => parts.join(''));
const tracestate = fc
  .uniqueArray(fc.tuple(key, value), { minLength: 1, maxLength: 32, size: 'max', selector: ([name]) => name })
  .map((members) => members.map((member) => member.join('=')).join());

/** Random text almost never gets past the first check, so most inputs are valid ones with a piece replaced. */
const damaged = (valid: fc.Arbitrary<string>) =>
  fc
    .tuple(valid, fc.nat(), fc.nat(2), fc.oneof(textOf('0fF-,= \t\r\n\ud800', 0, 2), fc.string({ unit: 'binary' })))
    .map(([text, at, cut, piece]) => {
      const index = at % (text.length + 1);
      return text.slice(0, index) + piece + text.slice(index + cut);
    });
const anything = fc.anything({ withBigInt: true, withTypedArray: true, withNullPrototype: true, withMap: true });
const odd = fc.oneof(anything, fc.constantFrom(Symbol('odd'), [Symbol('odd')], 'x'.repeat(1_000_000)));
const headers = fc.record({
  traceparent: fc.oneof(fc.constant(TRACEPARENT), damaged(fc.constant(TRACEPARENT)), odd),
  tracestate: fc.oneof(tracestate, damaged(tracestate), odd),
  baggage: fc.oneof(damaged(fc.constant('a=1;p,b=%20')), odd),
});

test('what the propagator writes, it reads back', () => {
  const span = fc.record({ traceId: id(32), spanId: id(16), traceFlags: fc.nat(3) }, { noNullPrototype: true });
  fc.assert(
    fc.property(span, tracestate, (sent, state) => {
      const written = inject(trace.setSpanContext(ROOT_CONTEXT, { ...sent, traceState: stateOf(state) }));
      const { traceState, ...read } = trace.getSpanContext(extract(written)) ?? {};
      assert.deepEqual(read, { ...sent, isRemote: true });
      assert.equal(traceState?.serialize(), state);
    }),
  );
});

test('the parser never throws, and whatever it accepts is valid and safe to send on', () => {
  const outcomes = { accepted: 0, refused: 0 };
  fc.assert(
    fc.property(headers, (carrier) => {
      const context = extract(carrier);
      const span = trace.getSpanContext(context);
      outcomes[span ? 'accepted' : 'refused']++;
      if (span === undefined) return assert.equal(context, ROOT_CONTEXT);
      assert.ok(isSpanContextValid(span));
      const written = inject(context);
      for (const text of Object.values(written)) assert.match(text, /^[ -~]+$/);
      assert.deepEqual(inject(extract(written)), written);
    }),
  );
  assert.ok(outcomes.accepted > 100 && outcomes.refused > 100, JSON.stringify(outcomes));
});

test('no header value keeps an observation from running and passing on a valid trace', () => {
  fc.assert(
    fc.property(headers, fc.boolean(), (values, asMap) => {
      const carrier = asMap ? new Map(Object.entries(values)) : { ...values };
      const outgoing = new Headers();
      observe('request', { kind: 'server', carrier }, (request) => request.inject(outgoing));
      assert.match(outgoing.get('traceparent') ?? '', /^00-[\da-f]{32}-[\da-f]{16}-0[0-3]$/);
    }),
  );
  assert.deepEqual(
    tracing.warnings.filter(({ code }) => !/^(limit-|invalid-header)/.test(code)),
    [],
  );
});

test('a member that a sampler sets comes first, and the list stays valid', () => {
  fc.assert(
    fc.property(tracestate, key, value, (text, name, content) => {
      const state = stateOf(text);
      const others = text.split(',').filter((member) => !member.startsWith(`${name}=`));
      const changed = state?.set(name, content);
      assert.equal(changed?.serialize(), [`${name}=${content}`, ...others].slice(0, 32).join());
      assert.equal(changed?.get(name), content);
      assert.equal(changed?.unset(name).serialize(), others.slice(0, 31).join());
      assert.equal(state?.set('Bad', content).set(name, 'a,b').serialize(), text);
    }),
  );
});
