import assert from 'node:assert/strict';
import { test } from 'node:test';
import { observeCache } from 'otel-observation/resources';
import { runModule } from '../../support/process';
import { capture, gaugeValues } from '../messaging/support';
import { cacheContract, hitsAndMisses } from './cache-contract';

class RemoteCache {
  readonly #values = new Map<string, unknown>();
  async get(key: string): Promise<unknown> {
    return this.#values.get(key) ?? null;
  }
  async set(key: string, value: unknown): Promise<void> {
    this.#values.set(key, value);
  }
}

cacheContract('a Map', () => new Map());
cacheContract('an asynchronous cache', () => new RemoteCache());

test('a Map hands back the very promise that it holds, and null is a hit', (t) => {
  capture(t);
  const pending = new Promise(() => {});
  const cache = new Map([
    ['promise', pending],
    ['null', null],
  ]);
  t.after(observeCache(cache));
  assert.equal(cache.get('promise'), pending);
  assert.equal(cache.get('null'), null);
  assert.deepEqual(hitsAndMisses(), [2, 0]);
});

test('a callback is counted by its answer, and an error is neither hit nor miss', (t) => {
  capture(t);
  const answers: Record<string, unknown[]> = { held: [null, 1], absent: [null], broken: [new Error('down')] };
  const cache = { get: (key: string, callback: (...answer: unknown[]) => void) => callback(...(answers[key] ?? [])) };
  t.after(observeCache(cache));
  for (const key in answers) cache.get(key, (...answer) => assert.deepEqual(answer, answers[key]));
  assert.deepEqual(hitsAndMisses(), [1, 1]);
});

test('the sizes of caches of one name add up', async (t) => {
  capture(t);
  const caches = [
    new Map([[1, 1]]),
    new Map([
      [1, 1],
      [2, 2],
    ]),
  ];
  const undos = caches.map((cache) => observeCache(cache, { name: 'shards' }));
  assert.deepEqual(await gaugeValues('cache.size'), [3]);
  undos[1]?.();
  assert.deepEqual(await gaugeValues('cache.size'), [caches[0]?.size]);
});

test('a failed lookup that nobody awaits is an unhandled rejection, and a forgotten cache is collected', async () => {
  const { stdout } = await runModule(
    `
    import { setImmediate as turn } from 'node:timers/promises';
    import { meters } from 'otel-observation';
    import { observeCache } from 'otel-observation/resources';
    process.on('unhandledRejection', (error) => console.log(error.message));
    (() => {
      const cache = { size: 1, get: async () => { throw new Error('down'); } };
      observeCache(cache);
      cache.get();
    })();
    while (meters.find('cache.size')) { await turn(); gc(); }
    console.log('collected');`,
    { env: { NODE_OPTIONS: '--expose-gc' } },
  );
  assert.equal(stdout, 'down\ncollected\n');
});

test('wrong arguments throw at once', () => {
  assert.throws(() => observeCache('prices' as never), /first argument of observeCache must be/);
  assert.throws(() => observeCache(new Map(), 'prices' as never), /options of observeCache must be an object/);
  assert.throws(() => observeCache(new Map(), { name: '' }), /name in the options/);
});
