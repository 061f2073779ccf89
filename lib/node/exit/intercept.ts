// Some endings have no event. For those, a method of `process` is wrapped, but only once an ending is in sight.
import { wrapMethod } from '../../base/attach';

/** Has `around` make each call of this method. Returns the undo, which leaves a later wrapper of somebody else in place. */
export function intercept(
  name: 'emit' | 'kill' | 'reallyExit',
  around: (call: () => unknown, args: unknown[]) => unknown,
): () => void {
  return wrapMethod(
    process,
    name,
    (original) =>
      function (...args) {
        return around(original.bind(this, ...args), args);
      },
  );
}
