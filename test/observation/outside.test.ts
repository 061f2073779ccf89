import assert from 'node:assert/strict';
import { test } from 'node:test';
import { context, createContextKey, trace } from '@opentelemetry/api';
import {
  currentObservation,
  getBaggage,
  type Observation,
  observe,
  startObservation,
  withBaggage,
} from 'otel-observation';
import { start } from '../support/telemetry';

const KEY = createContextKey('a value of another library');

const inRequest = <Result>(fn: () => Result): Result =>
  context.with(context.active().setValue(KEY, 'kept'), () => withBaggage({ tenant: 'acme' }, fn));

const surroundings = () => ({
  tenant: getBaggage('tenant'),
  value: context.active().getValue(KEY),
  spanId: trace.getActiveSpan()?.spanContext().spanId,
  observation: currentObservation()?.context.name,
});

/** Where the call begins. */
const CALLERS: Record<string, (begin: () => void) => void> = {
  'a running observation': (begin) => void startObservation('caller').run(begin),
  'an observation that has stopped since': (begin) => observe('caller', begin),
  "another library's span": (begin) => trace.getTracer('other').startActiveSpan('caller', begin),
  'no span at all': (begin) => begin(),
};

for (const [title, within] of Object.entries(CALLERS)) {
  test(`after a child has outlived it, runOutside still returns to its caller: ${title}`, async (t) => {
    await start(t);
    let [call, expected] = [] as unknown as [Observation, ReturnType<typeof surroundings>];
    inRequest(() =>
      within(() => {
        [call, expected] = [startObservation('call'), surroundings()];
      }),
    );
    const child = call.run(() => startObservation('child'));
    call.stop();
    child.stop();
    assert.deepEqual([expected.tenant, expected.value], ['acme', 'kept']);
    assert.deepEqual(call.runOutside(surroundings), expected);
  });
}

test('every link of a chain that stops from the top keeps the baggage and values of its caller', async (t) => {
  await start(t);
  const chain = [inRequest(() => startObservation('link'))];
  for (let length = 1; length < 5; length++) chain.push(chain[length - 1].run(() => startObservation('link')));
  for (const link of chain) link.stop();
  for (const link of chain) {
    for (const { tenant, value } of [link.runOutside(surroundings), link.run(surroundings)]) {
      assert.deepEqual([tenant, value], ['acme', 'kept']);
    }
  }
});

test('so does every link of a chain that is too long to keep all its parents', async (t) => {
  await start(t);
  const chain = [inRequest(() => startObservation('link'))];
  for (let length = 1; length < 1100; length++) chain.push(chain[length - 1].run(() => startObservation('link')));
  const lost = chain.flatMap((link, depth) => (link.runOutside(() => getBaggage('tenant')) === 'acme' ? [] : depth));
  for (const link of chain.toReversed()) link.stop();
  assert.deepEqual(lost, []);
});
