import assert from 'node:assert/strict';
import { test } from 'node:test';
import { allowBaggage, logFields, ObservationRegistry, observe, startObservation } from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';
import { receive } from './logs/support';

const HEADER = 'plan=gold,user=u17,tenant=acme,token=secret';

test('no baggage is recorded unasked', () => {
  using capture = captureObservations();
  assert.deepEqual(Object.keys(receive(HEADER, logFields)), ['trace_id', 'span_id', 'observation']);
  assert.deepEqual(capture.spans[0].attributes, {});
});

test('each entry goes only where it is allowed, for children too, until that is undone', () => {
  using capture = captureObservations();
  const undo = allowBaggage({ tags: ['plan', 'absent'], attributes: ['user'], logFields: ['tenant'] });
  const [{ trace_id, span_id, ...fields }, child] = receive(
    HEADER,
    () => [logFields(), startObservation('child')] as const,
  );
  child.stop();
  assert.deepEqual(fields, { tenant: 'acme', observation: 'receive' });
  for (const name of ['receive', 'child']) {
    const { tags, attributes } = capture.assertObserved(name);
    assert.deepEqual([tags, attributes], [{ plan: 'gold' }, { user: 'u17' }]);
    assert.deepEqual(capture.meters.find(name)?.tags, { plan: 'gold' });
    assert.deepEqual(capture.meters.find(`${name}.active`)?.tags, { plan: 'gold' });
  }
  assert.deepEqual(capture.spans[0].attributes, { plan: 'gold', user: 'u17' });
  undo();
  assert.equal(receive(HEADER, logFields).tenant, undefined);
  assert.deepEqual(capture.observations[2].tags, {});
});

test("the application's own values win over a caller's", (t) => {
  using capture = captureObservations();
  t.after(allowBaggage({ tags: ['plan'], attributes: ['plan', 'user'], logFields: ['observation'] }));
  const fields = receive(`${HEADER},observation=forged`, () =>
    observe('child', { tags: { plan: 'free' } }, (child) => child.attribute('user', 'u1') && logFields()),
  );
  assert.deepEqual([capture.spans[0].attributes, fields.observation], [{ plan: 'free', user: 'u1' }, 'child']);
});

test('a value outside the list becomes _OTHER, and a message without the entry has no tag', () => {
  using capture = captureObservations();
  allowBaggage({ tags: { plan: ['free', 'gold'] } });
  for (const header of ['plan=gold', 'plan=platinum', '']) receive(header, () => {});
  assert.deepEqual(
    capture.observations.map(({ tags }) => tags.plan),
    ['gold', '_OTHER', undefined],
  );
});

test('a new value in every message makes a bounded number of series, and one warning', () => {
  using capture = captureObservations();
  allowBaggage({ tags: ['plan'] });
  for (let id = 0; id < 300; id++) receive(`plan=${id % 150}`, () => {});
  assert.equal(capture.meters.findAll('receive').length, 101);
  capture.assertObserved({ tags: { plan: '_OTHER' }, times: 100 });
  assert.equal(capture.warnings.length, 1);
  assert.match(capture.warnings[0].message, /'plan' has had 100 values/);
});

test('it takes another registry and another bound, and cuts a long value', () => {
  using capture = captureObservations();
  const registry = new ObservationRegistry();
  const plans: unknown[] = [];
  registry.addHandler({ onStop: ({ tags }) => void plans.push(tags.plan) });
  allowBaggage({ tags: ['plan'], maxTagValues: 1, registry });
  for (const plan of ['x'.repeat(3000), 'gold']) receive(`plan=${plan}`, () => registry.observe('own', () => {}));
  assert.deepEqual(plans, ['x'.repeat(1024), '_OTHER']);
  capture.assertObserved({ tags: { plan: null }, times: 2 });
});

test('wrong options throw', () => {
  const wrong = [
    { tag: [] },
    { tags: 'plan' },
    { tags: { plan: 'gold' } },
    { attributes: ['*'] },
    { logFields: [/a/] },
  ];
  for (const options of [...wrong, { maxTagValues: 0 }, { registry: {} }]) {
    assert.throws(() => allowBaggage(options as never), new RegExp(`^TypeError: .*${Object.keys(options)[0]}`));
  }
});
