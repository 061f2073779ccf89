import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { currentObservation, observe } from 'otel-observation';
import { observeCache } from 'otel-observation/resources';
import { packages } from '../../../../scripts/packages.mjs';
import { capture, countOf, gate, recordedText, until } from '../../../integrations/messaging/support';
import { cacheContract, hitsAndMisses } from '../../../integrations/resources/cache-contract';

const METHODS = ['get', 'set', 'delete', 'memo', 'fetch', 'forceFetch'];

for (const name of ['lru-cache', 'lru-cache-10']) {
  const { LRUCache } = packages('resources').require(name);

  cacheContract(name, () => new LRUCache({ max: 10 }));

  for (const [bound, methods] of [
    [{ max: 3 }, METHODS],
    [{ maxSize: 8, sizeCalculation: (value: number) => value }, METHODS.slice(0, 4)],
  ] as const) {
    test(`${name}: with ${Object.keys(bound)[0]}, results are unchanged, and evictions are those that the cache reports`, async (t) => {
      capture(t);
      const step = fc.tuple(
        fc.constantFrom(...methods),
        fc.integer({ min: 1, max: 9 }),
        fc.integer({ min: 1, max: 9 }),
      );
      const counts = () => [countOf('cache.evictions'), countOf('cache.gets'), countOf('cache.puts')];
      const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
        const expected = counts() as [number, number, number];
        const options = { ...bound, memoMethod: (key: number) => key, fetchMethod: async (key: number) => key };
        const plain = new LRUCache({
          ...options,
          dispose: (...[, , why]: unknown[]) => why === 'evict' && expected[0]++,
        });
        const observed = new LRUCache(options);
        observeCache(observed);
        for (const [method, key, value] of steps) {
          const call = async (cache: typeof plain) =>
            method === 'set' ? cache.set(key, value).size : cache[method](key);
          assert.equal(await call(observed), await call(plain));
          if (method !== 'delete') expected[method === 'set' ? 2 : 1]++;
        }
        assert.deepEqual([counts(), [...observed.keys()]], [expected, [...plain.keys()]]);
      });
      await fc.assert(property, { seed: 1, numRuns: 40 });
    });
  }

  test(`${name}: a memo that calls itself counts each lookup and eviction once`, (t) => {
    capture(t);
    const cache = new LRUCache({ max: 3, memoMethod: (n: number) => (n === 0 ? 0 : n + cache.memo(n - 1)) });
    observeCache(cache);
    assert.deepEqual([cache.memo(9), cache.memo(9)], [45, 45]);
    assert.deepEqual([...hitsAndMisses(), countOf('cache.evictions')], [1, 10, 7]);
  });

  test(`${name}: a fetch that loads is observed while it hangs, and a hit is not`, async (t) => {
    const captured = capture(t);
    const loaded = gate();
    const fetchMethod = async (key: string) => {
      await loaded.opened;
      if (key === 'broken') throw new RangeError('down');
      return currentObservation()?.context?.name;
    };
    const cache = new LRUCache({ max: 3, fetchMethod });
    observeCache(cache, { name: 'users' });
    const first = observe('request', () => cache.fetch('secret'));
    assert.deepEqual(
      captured.running.map(({ spanName }) => spanName),
      ['request', 'load users'],
    );
    loaded.open();
    assert.deepEqual([await first, await cache.fetch('secret')], ['cache.load', 'cache.load']);
    await assert.rejects(cache.fetch('broken'), RangeError);
    assert.deepEqual(
      [...hitsAndMisses(), countOf('cache.load'), countOf('cache.load', { 'error.type': 'RangeError' })],
      [1, 2, 2, 1],
    );
    assert.doesNotMatch(recordedText(captured), /secret/);
  });

  test(`${name}: an expired entry is a miss, and to replace it is no eviction`, async (t) => {
    capture(t);
    const cache = new LRUCache({ max: 3, ttl: 1 });
    observeCache(cache);
    cache.set('a', 1).set('b', 1);
    await until(() => !cache.has('b'));
    cache.set('b', 2);
    assert.equal(await cache.fetch('a'), undefined);
    assert.deepEqual([...hitsAndMisses(), countOf('cache.evictions')], [0, 1, 0]);
  });
}
