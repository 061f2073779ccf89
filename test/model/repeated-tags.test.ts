// A set of tags is remembered, with its series, from its first observation on. Nothing here may show that.
import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import fc from 'fast-check';
import {
  MeterRegistry,
  meterFilters,
  meterHandler,
  type ObservationContext,
  ObservationRegistry,
  setLimits,
  setWarningHandler,
} from 'otel-observation';

function metered(t: TestContext) {
  t.after(setWarningHandler(() => {}));
  const meters = new MeterRegistry();
  const observations = new ObservationRegistry();
  observations.addHandler(meterHandler({ registry: meters }));
  const call = (tags?, options = {}) => observations.observe('call', { tags, ...options }, () => {});
  return { meters, observations, call };
}

const keyOf = (tags: object) => new URLSearchParams(Object.entries(tags).sort()).toString();

function countsOf(meters: MeterRegistry, name = 'call'): Record<string, number> {
  return Object.fromEntries(meters.findAll(name).map((timer) => [keyOf(timer.tags), timer.count]));
}

test('the object that gave the tags may be changed during the observation, and used again', (t) => {
  const { meters, observations, call } = metered(t);
  const tags = { tier: 'gold' };
  call(tags);
  observations.observe('call', { tags }, () => {
    tags.tier = 'silver';
  });
  call(tags);
  assert.deepEqual(countsOf(meters), { 'tier=gold': 2, 'tier=silver': 1 });
  assert.equal(Object.isFrozen(tags), false);
});

test('what one observation adds, replaces or removes does not reach another with the same tags', (t) => {
  const { meters, observations } = metered(t);
  const [added, replaced, removed, failed, plain] = Array.from({ length: 5 }, () =>
    observations.start('call', { tags: { tier: 'gold' } }),
  );
  added.tag('cache', 'hit').event('first').tag('cache', 'miss');
  replaced.tag('tier', 'silver');
  removed.tag('tier', undefined);
  failed.error(new RangeError());
  for (const each of [added, replaced, removed, failed, plain]) each.stop();
  assert.deepEqual(countsOf(meters), {
    'cache=miss&tier=gold': 1,
    'tier=silver': 1,
    '': 1,
    'error.type=RangeError&tier=gold': 1,
    'tier=gold': 1,
  });
  assert.deepEqual(countsOf(meters, 'call.first'), { 'cache=hit&tier=gold': 1 });
});

test('a handler that writes into the tags spoils no later observation', (t) => {
  const { meters, observations, call } = metered(t);
  const seen: unknown[] = [];
  observations.addHandler({
    onStart({ tags }) {
      seen.push(tags.tier);
      Object.assign(tags, { tier: 'spoilt' });
    },
  });
  call({ tier: 'gold' });
  call({ tier: 'gold' });
  assert.deepEqual(seen, ['gold', 'gold']);
  assert.deepEqual(countsOf(meters), { 'tier=gold': 2 });
});

test('two meter handlers each feed their own registry', (t) => {
  const { meters, observations, call } = metered(t);
  const other = new MeterRegistry();
  observations.addHandler(meterHandler({ registry: other, conventions: 'micrometer' }));
  for (let n = 0; n < 3; n++) call({ tier: 'gold' });
  assert.deepEqual(countsOf(meters), { 'tier=gold': 3 });
  assert.deepEqual(countsOf(other), { 'error=none&tier=gold': 3 });
});

test('a handler that wraps the meter handler may give it other tags', () => {
  const meters = new MeterRegistry();
  const inner = meterHandler({ registry: meters });
  const byTenant = (context: ObservationContext) => ({ ...context, tags: { tenant: String(context.data) } });
  const observations = new ObservationRegistry();
  observations.addHandler({
    onStart: (context) => inner.onStart(byTenant(context)),
    onStop: (context, state) => inner.onStop(byTenant(context), state),
  });
  for (const data of ['a', 'b', 'a']) observations.observe('call', { data, tags: { tier: 'gold' } }, () => {});
  assert.deepEqual(countsOf(meters), { 'tenant=a': 2, 'tenant=b': 1 });
});

test('a convention may send observations with the same tags to different names', (t) => {
  const { meters, call } = metered(t);
  const convention = { name: (data) => `call.${data}` };
  for (const data of ['read', 'write', 'read']) call({ tier: 'gold' }, { data, convention });
  assert.deepEqual(countsOf(meters, 'call.read'), { 'tier=gold': 2 });
  assert.deepEqual(countsOf(meters, 'call.write'), { 'tier=gold': 1 });
});

test('a removal, a meter filter and its undo take effect for tags that were seen before', (t) => {
  const { meters, call } = metered(t);
  call({ tier: 'gold' });
  call({ tier: 'gold' });
  meters.remove(meters.find('call', { tier: 'gold' }));
  call({ tier: 'gold' });
  assert.deepEqual(countsOf(meters), { 'tier=gold': 1 });
  const undo = meters.addFilter(meterFilters.commonTags({ zone: 'eu' }));
  call({ tier: 'gold' });
  assert.equal(meters.find('call', { zone: 'eu' }).count, 2);
  undo();
  call({ tier: 'gold' });
  assert.deepEqual([countsOf(meters), meters.find('call', { zone: 'eu' })], [{ 'tier=gold': 3 }, undefined]);
});

test('with any tags, within the limits or past them, a timer counts what a direct recording would', (t) => {
  t.after(setLimits({ seriesPerMeter: 12, tagsPerSeries: 3, tagValueLength: 8 }));
  const value = fc.constantFrom('1', 1, true, 'a value past the limit', Number.NaN, null, undefined, {});
  const tags = fc.dictionary(fc.constantFrom('a', 'b', 'c', 'd', 'constructor'), value, { maxKeys: 4 });
  const calls = fc.array(fc.tuple(tags, fc.boolean()), { minLength: 60, maxLength: 120 });
  fc.assert(
    fc.property(calls, (each) => {
      const { meters, observations, call } = metered(t);
      const direct = new MeterRegistry();
      for (const [given, isLate] of [...each, ...each]) {
        direct.timer('call').with(given).record(1);
        if (!isLate) call(given);
        else {
          const observation = observations.start('call');
          for (const key in given) observation.tag(key, given[key]);
          observation.stop();
        }
      }
      assert.deepEqual(countsOf(meters), countsOf(direct));
    }),
    { seed: 7, numRuns: 40 },
  );
});
