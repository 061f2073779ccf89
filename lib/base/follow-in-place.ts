// Follows a promise that has members of its own, and so has to be handed back itself.
import type { Operation } from './operation';
import { isPromise } from './platform';

/**
 * Calls `onUse` when something next subscribes to the promise. `await`, `then` and `Promise.all` have only one step in
 * common: they read `constructor`. On the promise itself, that property would slow down every promise of the process.
 */
function watchUse(promise: Promise<unknown>, onUse: () => void): void {
  const prototype: object = Object.getPrototypeOf(promise);
  const get = (): unknown => {
    Reflect.setPrototypeOf(promise, prototype);
    onUse();
    return prototype.constructor;
  };
  Reflect.setPrototypeOf(promise, Object.create(prototype, { constructor: { get } }));
}

/**
 * Subscribing to a promise marks it as handled, so a promise of ours rejects in its place,
 * and is handled as soon as the caller subscribes too.
 */
function subscribe(promise: Promise<unknown>, operation: Operation): void {
  let hasUsualThen = false;
  watchUse(promise, () => {
    hasUsualThen = true;
  });
  // Directly, and before the caller can: one tick later, the duration would include what the caller does next.
  const standIn = new Promise((resolve, reject) => {
    const succeeded = (value: unknown): void => {
      operation.succeed?.(value);
      operation.stop();
      resolve(undefined);
    };
    const failed = (thrown: unknown): void => {
      operation.error(thrown);
      operation.stop();
      reject(thrown);
    };
    try {
      operation.run(() => promise.then(succeeded, failed));
    } catch (thrown) {
      hasUsualThen = false;
      failed(thrown);
    }
  });
  const release = (): void => void standIn.catch(() => {});
  // With a `then` of its own making, its outcome may be taken in ways that cannot be seen.
  if (hasUsualThen) watchUse(promise, release);
  else release();
}

/** The methods that the promise's classes add to those of `Promise`, or replace. */
function methodsOf(promise: object): string[] {
  const names = new Set<string>();
  // The last two prototypes are those of `Promise` and `Object`, of whichever realm.
  const chain: object[] = [];
  for (let each = Object.getPrototypeOf(promise); each !== null; each = Object.getPrototypeOf(each)) chain.push(each);
  for (const prototype of chain.slice(0, -2)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      if (typeof value === 'function' && name !== 'constructor') names.add(name);
    }
  }
  return [...names];
}

/**
 * A promise that only fronts for another, which it holds. Its `then` is one of several ways to read the outcome, and
 * may rule out the others: that of OpenAI's client consumes the body, which `asResponse()` hands over unread.
 */
interface Front {
  readonly held: Promise<unknown>;
  /** The operations that wait for the caller to choose a way. */
  readonly waiting: Set<Operation>;
  isAwaited: boolean;
}

const fronts = new WeakMap<object, Front>();

/** The value is not that of the promise which was returned, so the operation does not hear it. */
function stopAfter(promise: Promise<unknown>, operation: Operation, isDue = (): boolean => true): Promise<unknown> {
  return promise.then(
    (value) => {
      if (isDue()) operation.stop();
      return value;
    },
    (thrown) => {
      if (isDue()) {
        operation.error(thrown);
        operation.stop();
      }
      throw thrown;
    },
  );
}

function callMethod(promise: Promise<unknown>, front: Front, name: string, call: () => unknown): unknown {
  const operations = [...front.waiting];
  front.waiting.clear();
  if (name === 'then' || name === 'catch' || name === 'finally') {
    front.isAwaited = true;
    for (const operation of operations) subscribe(promise, operation);
    return call();
  }
  let result: unknown;
  try {
    result = call();
  } finally {
    if (!isPromise(result) || result === promise) for (const each of operations) front.waiting.add(each);
  }
  if (!isPromise(result) || result === promise) return result;
  const isPlain = (result as object).constructor === Promise && Object.keys(result as object).length === 0;
  return operations.reduce(isPlain ? (last, each) => stopAfter(last, each) : followInPlace, result as Promise<unknown>);
}

function frontOf(promise: Promise<unknown>): Front | undefined {
  if (fronts.has(promise)) return fronts.get(promise);
  const held = Object.values(Object.getOwnPropertyDescriptors(promise)).find(({ value }) => isPromise(value))?.value;
  const names = held === undefined || !Object.isExtensible(promise) ? [] : methodsOf(promise);
  if (!names.includes('then') || held.constructor !== Promise) return undefined;
  const front: Front = { held, waiting: new Set(), isAwaited: false };
  fronts.set(promise, front);
  for (const name of names) {
    const method = Reflect.get(promise, name);
    const value = (...args: unknown[]): unknown => callMethod(promise, front, name, () => method.apply(promise, args));
    Reflect.defineProperty(promise, name, { value, configurable: true, writable: true });
  }
  return front;
}

/** Stops `operation` when the promise settles. A front is read only as its caller reads it, or else not at all. */
export function followInPlace(promise: Promise<unknown>, operation: Operation): Promise<unknown> {
  const front = frontOf(promise);
  if (front === undefined || front.isAwaited) {
    subscribe(promise, operation);
    return promise;
  }
  front.waiting.add(operation);
  // `await` calls `then` a tick later, which must still come first if the held promise has settled already.
  const unread = front.held.finally(() => {});
  stopAfter(unread, operation, () => front.waiting.delete(operation)).catch(() => {});
  return promise;
}
