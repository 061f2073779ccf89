// Jest fails a whole run if a test file's timer loads a module or writes a warning after that file has ended. It lets
// no `exit` listener of the file run, and has no public hook that works from within a test.
import { environment } from '../../base/platform';

const listeners = new Set<() => void>();
let isWatching = false;

function notify(): void {
  for (const listener of listeners) listener();
}

function watch(): void {
  isWatching = true;
  // From version 30 on, its runner tells these handlers.
  const handlers: unknown = Reflect.get(globalThis, Symbol.for('EVENT_HANDLERS'));
  if (Array.isArray(handlers))
    return void handlers.push(({ name }: { name: string }) => name === 'teardown' && notify());
  // Earlier versions replace this method of the file's console at that moment.
  const log: unknown = Reflect.get(console, '_log');
  const set = (value: unknown): void => {
    Object.defineProperty(console, '_log', { value, configurable: true, writable: true });
    notify();
  };
  if (typeof log === 'function') Object.defineProperty(console, '_log', { configurable: true, get: () => log, set });
}

/** Calls `listener` when the Jest file that has loaded this module ends. Returns the undo. */
export function whenJestFileEnds(listener: () => void): () => void {
  if (!isWatching && environment().JEST_WORKER_ID !== undefined) watch();
  listeners.add(listener);
  return () => void listeners.delete(listener);
}
