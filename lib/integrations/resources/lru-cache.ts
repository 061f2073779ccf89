import { type Counter, observations } from '../../core';
import { isSuppressed, runAndFollow, undoAll, wrapMethod } from '../../integration';
import { cacheLoad } from './definitions';

interface LookupOptions {
  allowStale?: boolean;
  forceRefresh?: boolean;
}

interface LruCache {
  readonly size: number;
  readonly fetchMethod?: unknown;
  peek(key: unknown, options?: LookupOptions): unknown;
  getRemainingTTL(key: unknown): number;
}

type Counters = Readonly<Record<'hits' | 'misses' | 'puts' | 'evictions', Counter>>;

const NO_KEY = Symbol('no key');

export function isLruCache(cache: object): cache is LruCache {
  return ['peek', 'getRemainingTTL', 'fetch'].every((method) => typeof Reflect.get(cache, method) === 'function');
}

/** 1 if the key takes a place, even as a stale entry or a load under way. Unlike `has`, this renews nothing. */
function placesOf(cache: LruCache, key: unknown): number {
  return cache.getRemainingTTL(key) !== 0 || cache.peek(key) !== undefined ? 1 : 0;
}

/** Version 10 stores what it has loaded through the public `set`, with the options of the load. */
function isOwnSet(options: unknown): boolean {
  return typeof options === 'object' && options !== null && 'ignoreFetchAbort' in options;
}

/**
 * A cache tells only its constructor's `dispose` of evictions, so they are found from its size: what a call adds, less
 * what the cache grew by.
 */
export function observeLruCache(cache: LruCache, name: string, counters: Counters): () => void {
  const { hits, misses, puts, evictions } = counters;
  /** The key of the call under way. The cache's methods call each other with it, which is no second lookup. */
  let currentKey: unknown = NO_KEY;
  /** The growth that calls have accounted for, since a `memoMethod` may fill in other keys meanwhile. */
  let explainedGrowth = 0;

  function write(key: unknown, call: () => unknown): unknown {
    const outerKey = currentKey;
    const [unexplainedBefore, placesBefore] = [cache.size - explainedGrowth, placesOf(cache, key)];
    currentKey = key;
    try {
      return call();
    } finally {
      currentKey = outerKey;
      const growth = cache.size - explainedGrowth - unexplainedBefore;
      const evicted = placesOf(cache, key) - placesBefore - growth;
      explainedGrowth += growth;
      if (evicted > 0) evictions.increment(evicted);
    }
  }

  function countLookup(key: unknown, options: LookupOptions | undefined): boolean {
    const isHit = !options?.forceRefresh && cache.peek(key, { allowStale: options?.allowStale }) !== undefined;
    (isHit ? hits : misses).increment();
    return isHit;
  }

  function fetch([key, options]: unknown[], call: () => unknown): unknown {
    const isHit = countLookup(key, options as LookupOptions);
    if (isHit || cache.fetchMethod === undefined || isSuppressed()) return write(key, call);
    const load = observations.start({ spec: cacheLoad }, { tags: { cache: name }, spanName: `load ${name}` });
    return runAndFollow(load, () => write(key, call));
  }

  const observers: Record<string, (args: unknown[], call: () => unknown) => unknown> = {
    get(_args, call) {
      const value = call();
      (value === undefined ? misses : hits).increment();
      return value;
    },
    set([key, value, options], call) {
      if (value !== undefined && !isOwnSet(options)) puts.increment();
      return write(key, call);
    },
    memo([key, options], call) {
      countLookup(key, options as LookupOptions);
      return write(key, call);
    },
    fetch,
    forceFetch: fetch,
  };

  return undoAll(
    Object.entries(observers)
      .filter(([method]) => method in cache)
      .map(([method, observer]) =>
        wrapMethod(
          cache,
          method,
          (original) =>
            function (...args) {
              if (this !== cache || Object.is(args[0], currentKey)) return original.apply(this, args);
              return observer(args, () => original.apply(this, args));
            },
        ),
      ),
  );
}
