import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import {
  defaultTextMapGetter,
  defaultTextMapSetter,
  propagation,
  ROOT_CONTEXT,
  type TextMapPropagator,
  trace,
} from '@opentelemetry/api';
import fc from 'fast-check';
import { setVariables, start } from '../support/telemetry';

const id = (digits: number) => fc.stringMatching(new RegExp(`^[0-9a-f]{${digits - 1}}[1-9a-f]$`));
const spans = fc.record({ traceId: id(32), spanId: id(16), traceFlags: fc.nat(1) });
const baggage = fc.dictionary(fc.stringMatching(/^[a-z]{1,8}$/), fc.stringMatching(/^[a-z][a-z =,/]{0,8}[a-z]$/));

/** Under `OTEL_PROPAGATORS=format`, we write the same headers as `theirs`, and read the same out of them. */
export async function agreesWith(t: TestContext, format: string, theirs: TextMapPropagator): Promise<void> {
  setVariables(t, { OTEL_PROPAGATORS: format });
  const { warnings } = await start(t);
  const property = fc.property(spans, baggage, (span, values) => {
    const entries = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, { value }]));
    const context = propagation.setBaggage(
      trace.setSpanContext(ROOT_CONTEXT, span),
      propagation.createBaggage(entries),
    );
    const [written, expected] = [{}, {}];
    propagation.inject(context, written);
    theirs.inject(context, expected, defaultTextMapSetter);
    assert.deepEqual(written, expected);
    const [read, readByThem] = [
      propagation.extract(ROOT_CONTEXT, expected),
      theirs.extract(ROOT_CONTEXT, expected, defaultTextMapGetter),
    ].map((each) => [trace.getSpanContext(each), propagation.getBaggage(each)?.getAllEntries() ?? []] as const);
    assert.equal(read?.[0]?.spanId, span.spanId);
    assert.deepEqual(read, readByThem);
  });
  fc.assert(property, { seed: 3 });
  assert.deepEqual(warnings, []);
}
