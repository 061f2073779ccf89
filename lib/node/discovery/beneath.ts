// Observes an instance from within its driver's class. Applications bind, promisify, override and stub the methods of a
// client. A wrapper on top of those would miss calls, count them twice, or get arguments that it does not know.
import { type Method, standIns, wrapMethod } from '../../base/attach';
import { chainOf } from './classes';

type Methods = Record<string, Method>;

const watched = new WeakSet<object>();

/**
 * Calls `adopt` once for each instance, before the first call of one of these methods reaches the class that first
 * declares them. What `adopt` wraps of them runs there too, and the instance stays as it is. `keep` gets the undos.
 * `instanceOf` leads from a view of a client to the client.
 */
export function watchBeneath(
  prototype: object,
  keys: readonly string[],
  adopt: (instance: object) => void,
  keep: (undo: () => void) => void,
  instanceOf: (self: never) => object = (self) => self,
): void {
  const owner = [...chainOf(prototype)].findLast((link) => keys.every((key) => Object.hasOwn(link, key)));
  if (owner === undefined) throw new TypeError(`No class declares ${keys.join(', ')}.`);
  if (watched.has(owner)) return;
  watched.add(owner);
  keep(() => watched.delete(owner));

  const originals: Methods = {};
  const adopted = new WeakMap<object, Methods>();
  const methodsOf = (instance: object): Methods => {
    if (Object(instance) !== instance) return originals;
    const methods = { ...originals };
    adopted.set(instance, methods);
    standIns.set(instance, methods);
    adopt(instance);
    standIns.delete(instance);
    return methods;
  };
  for (const key of keys) {
    const trap = (original: Method): Method => {
      originals[key] = original;
      return function (...args) {
        const instance = instanceOf(this as never);
        return ((adopted.get(instance) ?? methodsOf(instance))[key] as Method).apply(this, args);
      };
    };
    keep(wrapMethod(owner, key, trap));
  }
}
