import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { observations, observe, setWarningHandler, textHandler } from 'otel-observation';
import { thrower, traced } from '../observation/harness';
import { runModule } from '../support/process';

const revoked = Proxy.revocable({}, {});
revoked.revoke();
const withThrowingGetter = (rest: object) =>
  Object.defineProperty({ ...rest }, 'broken', { enumerable: true, get: thrower(new Error('getter')) });

test('an unusable tag is dropped with a warning, and loses nothing else', async (t) => {
  const { scrape, span, warnings } = await traced(t);
  const odd = { ...JSON.parse('{"__proto__":"x"}'), good: 'yes', big: 10n, symbol: Symbol('s'), nested: {}, '': 1 };
  observe('odd', { tags: withThrowingGetter(odd) }, () => {});
  assert.deepEqual(span('odd').attributes, { good: 'yes', big: '10' });
  assert.deepEqual((await scrape()).all('odd_seconds_count')[0].labels, { good: 'yes', big: '10' });
  assert.equal(warnings.filter(({ code }) => code === 'invalid-tag').length, 5);
});

test('no value in any place throws into the application or spoils the scrape', async (t) => {
  const { scrape } = await traced(t);
  t.after(observations.addHandler(textHandler({ write() {} })));
  const texts = ['', '__proto__', 'constructor', 'le', '\ud800', '"\n\\', 'x'.repeat(2 ** 20), 'server', 'client'];
  const others = [null, undefined, Number.NaN, 1n, Symbol('s'), () => {}, [1, 'a'], [revoked.proxy], Object.freeze({})];
  const pool = [...texts, ...others, revoked.proxy, withThrowingGetter({}), { scope: 1 }, { le: '\udc00' }];
  const odd = fc.nat(pool.length - 1);
  const keys = ['tags', 'attributes', 'spanName', 'parent', 'links', 'kind', 'carrier', 'convention', 'data'];
  const options = fc.dictionary(fc.constantFrom(...keys, 'longTaskTimer'), odd);
  fc.assert(
    fc.property(odd, fc.oneof(options, odd), odd, odd, (name, given, first, second) => {
      const [a, b] = [pool[first], pool[second]] as never[];
      const built =
        typeof given === 'number'
          ? pool[given]
          : Object.fromEntries(Object.entries(given).map(([key, index]) => [key, pool[index]]));
      fc.pre(typeof built !== 'function');
      const result = observe(pool[name] as never, built as never, (observation) => {
        observation.tag(a, b).attribute(b, a).event(a, b).error(a).inject(b);
        return observation.run(() => a);
      });
      return Object.is(result, a);
    }),
    { seed: 20_261, numRuns: 1000 },
  );
  const metrics = await scrape();
  assert.ok(Number(metrics.sum('unnamed_seconds_count')) > 0);
  assert.equal(metrics.sum('unnamed_active'), 0);
});

test('a warning goes to standard error once', async () => {
  const { stderr } = await runModule(`import { observe, observations } from 'otel-observation';
    observations.addHandler({ onStop() {} });
    for (const n of [1, 2, 3]) observe('work', { tags: { user: { n } } }, () => {});`);
  assert.match(stderr, /^otel-observation: .user. was dropped[^\n]*\n$/);
});

test('a warning handler that throws does not break the operation', async (t) => {
  await traced(t);
  const printed = t.mock.method(console, 'warn', () => {});
  t.after(setWarningHandler(thrower(new Error('broken'))));
  assert.equal(
    observe('work', { tags: { user: {} as never } }, () => 7),
    7,
  );
  assert.equal(printed.mock.callCount(), 1);
});

test('an observation with a huge name still has both its timer and its long-task timer', async (t) => {
  const { scrape } = await traced(t);
  observe('n'.repeat(5000), () => {});
  const names = (await scrape()).samples.map(({ name }) => name.replace(/^n+/, 'n'));
  assert.ok(names.includes('n_seconds_count') && names.includes('n_active'));
});
