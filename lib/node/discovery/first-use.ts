// Catches an instance at its first use, when its constructor has finished and its settings can be read.
import { wrapMethod } from '../../base/attach';
import { chainOf } from './classes';

type Adopt = (instance: object) => void;

/** The traps of one library. */
export class FirstUses {
  private readonly adopters = new WeakMap<object, Adopt>();
  private readonly trapped = new WeakMap<object, Set<string>>();
  private readonly seen = new WeakSet<object>();
  private readonly keep: (undo: () => void) => void;

  constructor(keep: (undo: () => void) => void) {
    this.keep = keep;
  }

  /** Calls `adopt` once for each instance of this class, before the first call of one of these methods. */
  watch(prototype: object, methods: readonly string[], adopt: Adopt): void {
    this.adopters.set(prototype, adopt);
    for (const key of methods) this.wrapOnce(prototype, key, (owner) => this.trap(owner, key));
  }

  /** `wrap` gets the class that declares the method, since a copy in a subclass would hide what others patch later. */
  wrapOnce(prototype: object, key: string, wrap: (owner: object) => void): void {
    const owner = [...chainOf(prototype)].find((link) => Object.hasOwn(link, key));
    if (owner === undefined || typeof Object.getOwnPropertyDescriptor(owner, key)?.value !== 'function') return;
    const keys = this.trapped.get(owner) ?? new Set();
    if (!keys.has(key)) wrap(owner);
    this.trapped.set(owner, keys.add(key));
  }

  private adopt(instance: object): void {
    this.seen.add(instance);
    const known = [...chainOf(instance)].find((link) => this.adopters.has(link));
    if (known !== undefined && known !== instance) this.adopters.get(known)?.(instance);
  }

  private trap(owner: object, key: string): void {
    const uses = this;
    const undo = wrapMethod(
      owner,
      key,
      (original) =>
        function (...args) {
          if (uses.seen.has(this) || Object(this) !== this) return original.apply(this, args);
          const wasCalledDirectly = this[key] === trap;
          uses.adopt(this);
          // The integration has wrapped the instance's method by now, and should see this call too. One that came
          // through `super` or another wrapper is not made again, since what lies before this trap would run twice.
          return (wasCalledDirectly && this[key] !== trap ? this[key] : original).apply(this, args);
        },
    );
    const trap: unknown = Reflect.get(owner, key);
    this.keep(undo);
  }
}
