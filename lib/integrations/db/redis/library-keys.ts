// The Redis keys in which a library such as BullMQ keeps its own data. Commands on them are not the application's work.
import { sharedMap } from '../../../integration';

const MOST_PREFIXES = 1000;
const LONGEST_PREFIX = 256;

const shared = sharedMap<Set<string>>('otel-observation.library-keys.v1');
const prefixes = shared.get(globalThis) ?? new Set();
shared.set(globalThis, prefixes);

/** `prefix` ends with a colon. At the limit, the one that was named longest ago is forgotten. */
export function leaveOutKeysUnder(prefix: string): void {
  prefixes.delete(prefix);
  const [oldest] = prefixes;
  if (oldest !== undefined && prefixes.size >= MOST_PREFIXES) prefixes.delete(oldest);
  prefixes.add(prefix);
}

export function recordAllKeys(): void {
  prefixes.clear();
}

export function isLibraryKey(key: unknown): boolean {
  if (prefixes.size === 0 || typeof key !== 'string') return false;
  for (let at = key.indexOf(':'); at >= 0 && at < LONGEST_PREFIX; at = key.indexOf(':', at + 1)) {
    if (prefixes.has(key.slice(0, at + 1))) return true;
  }
  return false;
}
