// The callbacks and streams of Postgres.js, which it calls from its sockets.
import { undoAll, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import type { Undo } from '../recording/attachments';
import type { AnyFunction } from '../recording/call';

/** Makes a hook on the class of queries, which stays until the last instance that uses it is no longer observed. */
export function queryHook(attach: (prototype: object) => Undo): (prototype: object) => Undo {
  // The package has two such classes, one for `import` and one for `require`.
  const hooks = new WeakMap<object, { users: number; undo: Undo }>();
  return (prototype) => {
    const hook = hooks.get(prototype) ?? { users: 0, undo: attach(prototype) };
    hooks.set(prototype, hook);
    hook.users++;
    return () => {
      if (--hook.users > 0) return;
      hook.undo();
      hooks.delete(prototype);
    };
  };
}

/** A `COPY` resolves to its stream. */
function separateStream(askForStream: AnyFunction): AnyFunction {
  return function (...args) {
    const { resolve } = this;
    this.resolve = (stream: unknown) => {
      separateTraces(Object(stream));
      return resolve.call(this, stream);
    };
    return askForStream.apply(this, args);
  };
}

const hookCallbacks = queryHook((prototype) =>
  undoAll([
    separateTraces(prototype, { callbacks: ['forEach', 'cursor'] }),
    ...['readable', 'writable'].map((method) => wrapMethod(prototype, method, separateStream)),
  ]),
);

export function separatePostgresTraces(sql: { options: object; unsafe(text: string): object }): Undo[] {
  return [
    hookCallbacks(Object.getPrototypeOf(sql.unsafe(''))),
    separateTraces(sql, { listeners: ['listen', 'subscribe'] }),
    separateTraces(sql.options, { shared: ['onnotice', 'onclose', 'onparameter'] }),
  ];
}
