import { ifSupported } from './platform';
import { shared } from './shared';

const maps = shared('integrations', () => new Map<string, WeakMap<object, unknown>>());

/**
 * The one `WeakMap` of this name in the process, for what an integration remembers about the objects that it has seen.
 * A second copy of the integration gets the same map, so put a version in the name: `'my-queue.jobs.v1'`.
 */
export function sharedMap<Value>(name: string): WeakMap<object, Value> {
  const map = maps.get(name) ?? new WeakMap();
  maps.set(name, map);
  return map as WeakMap<object, Value>;
}

type Keep = (undo: () => void) => void;

/** Under the undo of each attachment that discovery has made, and under `globalThis` while it makes one. */
const provisional = sharedMap<Keep | undefined>('otel-observation.provisional.v1');

/** Runs `work`, whose attachments give way to those that the application makes later. `keep` gets the undo of each. */
export function attachProvisionally(work: () => unknown, keep: Keep): void {
  const outer = provisional.get(globalThis);
  provisional.set(globalThis, keep);
  try {
    work();
  } finally {
    provisional.set(globalThis, outer);
  }
}

/**
 * Calls `attach` unless an integration of this name is attached to `target` already, and returns the undo. A second
 * call gets the undo of the first, which runs at most once. An attachment that discovery has made is replaced, so that
 * the application's own options apply.
 */
export function attachOnce(target: object, name: string, attach: () => () => void): () => void {
  const attached = sharedMap<() => void>(name);
  const existing = attached.get(target);
  const keep = provisional.get(globalThis);
  if (existing !== undefined && (keep !== undefined || !provisional.has(existing))) return existing;
  existing?.();
  const detach = attach();
  const undo = (): void => {
    if (attached.get(target) !== undo) return;
    attached.delete(target);
    detach();
  };
  attached.set(target, undo);
  if (keep !== undefined) provisional.set(undo, keep);
  keep?.(undo);
  return undo;
}

// biome-ignore lint/suspicious/noExplicitAny: the methods of any library
export type Method = (this: any, ...args: any[]) => any;

/** While discovery attaches to an instance: the object whose methods are wrapped in place of the instance's. */
export const standIns: WeakMap<object, object> = sharedMap('otel-observation.stand-ins.v1');

/** A copy of a spy's members would keep its count of calls as it is now. */
function withMembersOf(original: Method, wrapper: Method): Method {
  if ('callCount' in original || Reflect.get(original, 'mock') !== undefined) {
    return new Proxy(original, { apply: (_spy, self, args) => wrapper.apply(self, args) });
  }
  const {
    prototype: _prototype,
    arguments: _arguments,
    caller: _caller,
    ...members
  } = Object.getOwnPropertyDescriptors(original) as PropertyDescriptorMap;
  return Object.defineProperties(wrapper, members);
}

/** An inherited method is looked up at each call, so that a patch or a stub of the class still takes effect. */
function inherited(target: object, key: PropertyKey, original: Method): Method {
  const parent = Object.getPrototypeOf(target);
  if (Object.hasOwn(target, key) || parent === null || ifSupported(() => parent[key]) !== original) return original;
  return function (...args) {
    return parent[key].apply(this, args);
  };
}

/**
 * Replaces a method of one object, and returns the undo. The object's keys stay as they were. If something else has
 * wrapped the method since, the undo leaves that in place, and calls pass straight through this wrapper.
 */
export function wrapMethod(target: object, key: PropertyKey, wrap: (original: Method) => Method): () => void {
  const standIn = standIns.get(target);
  if (standIn !== undefined && Object.hasOwn(standIn, key)) return wrapMethod(standIn, key, wrap);
  const own = Object.getOwnPropertyDescriptor(target, key);
  const original: Method = Reflect.get(target, key);
  const next = inherited(target, key, original);
  let current = wrap(next);
  const value = withMembersOf(original, function (...args) {
    return current.apply(this, args);
  });
  Object.defineProperty(target, key, { value, configurable: true, writable: true, enumerable: own?.enumerable });
  return () => {
    current = next;
    if (Reflect.get(target, key) !== value) return;
    if (own === undefined) Reflect.deleteProperty(target, key);
    else Object.defineProperty(target, key, own);
  };
}
