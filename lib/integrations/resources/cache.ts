import { type Counter, meters } from '../../core';
import {
  attachOnce,
  follow,
  isPromise,
  requireKnownKeys,
  requireName,
  requireOption,
  undoAll,
  wrapMethod,
} from '../../integration';
import { cacheMeters } from './definitions';
import { type MeterSpec, optionsOf, reportGauge, rowOf } from './gauges';
import { isLruCache, observeLruCache } from './lru-cache';

/** The options of `observeCache`. */
export interface CacheOptions {
  /** The value of the tag `cache`. `'default'` by default. Caches of one name add up. */
  name?: string;
}

/** An `LRUCache`, a `Map`, or any object with `get`. Its `set` and `size` are used if it has them. */
export interface CacheLike {
  get(...args: never[]): unknown;
}

function observeLookups(cache: CacheLike, hits: Counter, misses: Counter): () => void {
  // A `Map` holds whatever it was given, `null` and promises too. Other caches answer with those.
  const holdsAnything = cache instanceof Map;
  const count = (value: unknown): void =>
    (value === undefined || (value === null && !holdsAnything) ? misses : hits).increment();
  const lookup = { run: <T>(step: () => T): T => step(), succeed: count, error() {}, stop() {} };
  return wrapMethod(
    cache,
    'get',
    (get) =>
      function (...args) {
        const callback = args.at(-1);
        if (!holdsAnything && args.length > 1 && typeof callback === 'function') {
          return getWithCallback(count, callback, (counting) => get.call(this, ...args.slice(0, -1), counting));
        }
        const result = get.apply(this, args);
        if (!holdsAnything && isPromise(result)) return follow(result, lookup);
        count(result);
        return result;
      },
  );
}

/** The function may also be one that makes a missing value, which is called with a key or nothing, and never counts. */
function getWithCallback(
  count: (value: unknown) => void,
  callback: (...args: unknown[]) => unknown,
  get: (callback: unknown) => unknown,
): unknown {
  return get(function (this: unknown, ...answer: unknown[]) {
    if (answer.length > 0 && (answer[0] === null || answer[0] === undefined)) count(answer[1]);
    return callback.apply(this, answer);
  });
}

function observePuts(cache: object, puts: Counter): () => void {
  return wrapMethod(
    cache,
    'set',
    (set) =>
      function (...args) {
        puts.increment();
        return set.apply(this, args);
      },
  );
}

/**
 * Counts the hits, misses and puts of a cache and reports its size. For `lru-cache` it also counts evictions, and
 * observes each `fetch` that has to load. Keys and values are never recorded. Returns a function that undoes this.
 *
 * @example
 * ```js
 * import { meters } from 'otel-observation';
 * import { observeCache } from 'otel-observation/resources';
 *
 * const prices = new Map();
 * observeCache(prices, { name: 'prices' });
 * prices.get('tea');
 * console.log(meters.find('cache.gets', { cache: 'prices', result: 'miss' }).count);
 * ```
 */
export function observeCache(cache: CacheLike, options: CacheOptions = {}): () => void {
  const isCache = typeof cache?.get === 'function' && Object.isExtensible(cache);
  // The type alone, since a cache's content must not reach a message.
  requireOption(isCache, 'the first argument of observeCache', 'an unfrozen object with a method get', typeof cache);
  requireKnownKeys(options, ['name'], 'the options of observeCache');
  const { name = 'default' } = options;
  requireName(name, 'name in the options of observeCache');

  return attachOnce(cache, 'cache.v1', () => {
    const tags = { cache: name };
    const counter = (spec: MeterSpec, result?: string): Counter =>
      meters.counter(spec.name, { ...optionsOf(spec), tags: { ...tags, result } }).init();
    const [hits, misses] = [counter(cacheMeters.gets, 'hit'), counter(cacheMeters.gets, 'miss')];
    const undos = [reportGauge(cacheMeters.size, tags, cache, () => rowOf(Reflect.get(cache, 'size')))];
    if (isLruCache(cache)) {
      const [puts, evictions] = [counter(cacheMeters.puts), counter(cacheMeters.evictions)];
      undos.push(observeLruCache(cache, name, { hits, misses, puts, evictions }));
    } else {
      undos.push(observeLookups(cache, hits, misses));
      if (typeof Reflect.get(cache, 'set') === 'function') undos.push(observePuts(cache, counter(cacheMeters.puts)));
    }
    return undoAll(undos);
  });
}
