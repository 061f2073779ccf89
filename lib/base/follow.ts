import { followInPlace } from './follow-in-place';
import type { Operation } from './operation';
import { isPromise } from './platform';

export type { Operation };

type Step = IteratorResult<unknown> | Promise<IteratorResult<unknown>>;
const STEPS = ['next', 'return', 'throw'] as const;
type AnyGenerator = Record<(typeof STEPS)[number], (input?: unknown) => Step>;

/** Ends the operation as failed and rethrows the very value. */
export function fail(operation: Operation, thrown: unknown): never {
  operation.error(thrown);
  operation.stop();
  throw thrown;
}

function succeed(operation: Operation, value: unknown): unknown {
  operation.succeed?.(value);
  operation.stop();
  return value;
}

function hasOwnMembers(promise: Promise<unknown>): boolean {
  for (const _key in promise) return true;
  // To list the hidden ones too would slow down every observation, so only the usual two are looked for.
  return promise.constructor !== Promise || 'cancel' in promise || 'abort' in promise;
}

function settle(promise: Promise<unknown>, operation: Operation): Promise<unknown> {
  return promise.then(
    (value) => succeed(operation, value),
    (thrown) => fail(operation, thrown),
  );
}

/** A plain promise is replaced by a derived one, so that a rejection nobody handles is still reported. */
function followPromise(promise: Promise<unknown>, operation: Operation): unknown {
  return hasOwnMembers(promise) ? followInPlace(promise, operation) : settle(promise, operation);
}

/** A query builder runs at each call of `then`, so it gets exactly one, in scope. One that is a function stays that. */
function followThenable(thenable: PromiseLike<unknown>, operation: Operation): unknown {
  const started = operation.run(() => new Promise((resolve, reject) => thenable.then(resolve, reject)));
  const promise = settle(started, operation);
  if (typeof thenable !== 'function') return promise;
  const get = (target: object, key: PropertyKey): unknown =>
    key === 'then' || key === 'catch' || key === 'finally' ? promise[key].bind(promise) : Reflect.get(target, key);
  return new Proxy(thenable, { get });
}

/** How many operations follow each generator. One that is returned again and again must not gather them without end. */
const followers = new WeakMap<object, number>();
const MOST_FOLLOWERS = 64;

/** Iteration, iterator helpers and disposal all go through three methods. The generator keeps all else that it has. */
function followGenerator(generator: AnyGenerator, operation: Operation, isAsync: boolean): unknown {
  const count = followers.get(generator) ?? 0;
  if (count === MOST_FOLLOWERS) return succeed(operation, generator);
  followers.set(generator, count + 1);
  let ended = false;
  const afterStep = (result: IteratorResult<unknown>): IteratorResult<unknown> => {
    if (result?.done && !ended) {
      ended = true;
      succeed(operation, result.value);
    }
    return result;
  };
  const afterThrow = (thrown: unknown): never => {
    if (ended) throw thrown;
    ended = true;
    fail(operation, thrown);
  };
  const followed = Object.isExtensible(generator) ? generator : Object.create(generator);
  for (const name of STEPS) {
    const method = generator[name];
    const value = (input?: unknown): Step => {
      let step: Step;
      try {
        step = operation.run(() => method.call(generator, input));
      } catch (thrown) {
        return afterThrow(thrown);
      }
      return isAsync ? Promise.resolve(step).then(afterStep, afterThrow) : afterStep(step as IteratorResult<unknown>);
    };
    Reflect.defineProperty(followed, name, { value, configurable: true, writable: true });
  }
  return followed;
}

type Shape = 'value' | 'promise' | 'thenable' | 'Generator' | 'AsyncGenerator';

/**
 * What TypeScript, esbuild, SWC and Babel make of a generator for an older target has no tag. A cursor has the same
 * methods, but from its class, and other ways to be read.
 */
function compiledShapeOf(result: Partial<AnyGenerator>): Shape {
  if (!Object.hasOwn(result, 'next') && !Object.hasOwn(result, '_invoke')) return 'value';
  if (STEPS.some((name) => typeof result[name] !== 'function')) return 'value';
  if (Symbol.asyncIterator in result) return 'AsyncGenerator';
  return Symbol.iterator in result ? 'Generator' : 'value';
}

function shapeOf(result: object): Shape {
  try {
    if (result instanceof Promise) return 'promise';
    if (typeof (result as PromiseLike<unknown>).then === 'function') return isPromise(result) ? 'promise' : 'thenable';
    const tag = (result as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
    if (tag === 'Generator' || tag === 'AsyncGenerator') return tag;
    return 'throw' in result ? compiledShapeOf(result as AnyGenerator) : 'value';
  } catch {
    // A strict proxy throws for keys that it does not know.
    return 'value';
  }
}

/**
 * Stops `operation` when the work behind `result` ends: at once for a value, on settling for a promise or thenable,
 * and on exhaustion, throw or early exit for a generator. Returns what the caller should get in place of `result`.
 *
 * @example
 * ```js
 * import { startObservation } from 'otel-observation';
 * import { follow } from 'otel-observation/integration';
 *
 * const observation = startObservation('report.render');
 * const result = observation.run(async () => 'rendered');
 * console.log(await follow(result, observation));
 * ```
 */
export function follow(result: unknown, operation: Operation): unknown {
  const isObject = (typeof result === 'object' && result !== null) || typeof result === 'function';
  const shape = isObject ? shapeOf(result) : 'value';
  switch (shape) {
    case 'value':
      return succeed(operation, result);
    case 'promise':
      return followPromise(result as Promise<unknown>, operation);
    case 'thenable':
      return followThenable(result as PromiseLike<unknown>, operation);
    default:
      return followGenerator(result as AnyGenerator, operation, shape === 'AsyncGenerator');
  }
}

/** Runs `work` in the operation's scope, and stops the operation as `follow` does. What `work` throws is recorded and thrown on. */
export function runAndFollow(operation: Operation, work: () => unknown): unknown {
  let result: unknown;
  try {
    result = operation.run(work);
  } catch (thrown) {
    fail(operation, thrown);
  }
  return follow(result, operation);
}
