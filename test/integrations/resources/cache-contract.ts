// What holds for every cache. The integration tests run it against the libraries.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters } from 'otel-observation';
import { observeCache } from 'otel-observation/resources';
import { capture, countOf } from '../messaging/support';

interface Cache {
  get(key: string): unknown;
  set(key: string, value: unknown): unknown;
}

export const hitsAndMisses = (): number[] => ['hit', 'miss'].map((result) => countOf('cache.gets', { result }));

export function cacheContract(label: string, create: () => Cache): void {
  test(`${label}: hits, misses and puts are counted once and without keys, until the undo`, async (t) => {
    const captured = capture(t);
    const cache = create();
    const keys = Reflect.ownKeys(cache);
    const undo = observeCache(cache, { name: 'prices' });
    observeCache(cache, { name: 'again' });
    assert.deepEqual(hitsAndMisses(), [0, 0]);
    for (const value of [0, '', false]) {
      await cache.set('secret', value);
      assert.equal(await cache.get('secret'), value);
    }
    assert.equal((await cache.get('absent')) ?? undefined, undefined);
    assert.deepEqual([...hitsAndMisses(), countOf('cache.puts')], [3, 1, 3]);
    const tags = { cache: 'prices', result: 'hit' };
    assert.deepEqual([meters.find('cache.gets', tags)?.tags, countOf('cache.gets', tags)], [tags, 3]);

    undo();
    await cache.get('secret');
    assert.deepEqual([Reflect.ownKeys(cache), hitsAndMisses(), meters.findAll('cache.size')], [keys, [3, 1], []]);
    assert.deepEqual([captured.observations, captured.warnings], [[], []]);
  });
}
