// Finds classes without knowing their files, and so also in a bundle or behind another loader. Most clients are event
// emitters, and the constructor of every emitter calls `EventEmitter.init`.
import { EventEmitter } from 'node:events';
import { wrapMethod } from '../../base/attach';
import { ifSupported } from '../../base/platform';

/** Gets the prototype of a class, and the names of its members, inherited ones too. */
export type ClassListener = (prototype: object, members: ReadonlySet<string>) => void;

/** The prototypes from this one upwards, without those that every emitter has. */
export function* chainOf(prototype: object | null): Generator<object> {
  for (let link = prototype; link !== null; link = Object.getPrototypeOf(link)) {
    if (link === EventEmitter.prototype || link === Object.prototype) return;
    yield link;
  }
}

/** The values of a module's exports. It calls no getter, which might load more or print a warning. */
function valuesOf(exports: unknown): unknown[] {
  if (Object(exports) !== exports || Array.isArray(exports) || ArrayBuffer.isView(exports)) return [];
  return [exports, ...Object.values(Object.getOwnPropertyDescriptors(exports)).map(({ value }) => value)];
}

/**
 * Tells `listener` once of each class of emitters: at once if one of these modules exports it, and otherwise while its
 * first instance is being constructed. Returns the undo.
 */
export function watchClasses(listener: ClassListener, loadedExports: readonly unknown[]): () => void {
  const seen = new WeakSet<object>();
  const offer = (prototype: object): void => {
    seen.add(prototype);
    listener(prototype, new Set([...chainOf(prototype)].flatMap((link) => Object.getOwnPropertyNames(link))));
  };
  for (const exports of loadedExports) {
    for (const value of ifSupported(() => valuesOf(exports)) ?? []) {
      const prototype: unknown = typeof value === 'function' ? ifSupported(() => value.prototype) : undefined;
      // Not `instanceof`, since ioredis copies the methods of an emitter into its classes.
      if (ifSupported(() => 'emit' in Object(prototype)) && !seen.has(prototype as object)) offer(prototype as object);
    }
  }
  if (typeof Reflect.get(EventEmitter, 'init') !== 'function') return () => {};
  return wrapMethod(
    EventEmitter,
    'init',
    (init) =>
      function (options) {
        const result = init.call(this, options);
        const prototype = Object.getPrototypeOf(this);
        if (prototype !== null && !seen.has(prototype)) offer(prototype);
        return result;
      },
  );
}
