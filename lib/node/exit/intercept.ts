// Some endings have no event. For those, a method of `process` is wrapped, but only once an ending is in sight.

/** Has `around` make each call of this method. Returns the undo, which leaves a later wrapper of somebody else in place. */
export function intercept(
  name: 'emit' | 'kill' | 'reallyExit',
  around: (call: () => unknown, args: unknown[]) => unknown,
): () => void {
  const original = Reflect.get(process, name) as (...args: unknown[]) => unknown;
  const isOwn = Object.hasOwn(process, name);
  let isActive = true;
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const call = original.bind(this, ...args);
    return isActive ? around(call, args) : call();
  }
  Reflect.set(process, name, wrapper);
  return () => {
    isActive = false;
    if (Reflect.get(process, name) !== wrapper) return;
    if (isOwn) Reflect.set(process, name, original);
    else Reflect.deleteProperty(process, name);
  };
}
