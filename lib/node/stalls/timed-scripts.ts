// The inspector swallows a termination that arrives during an answer, so a script of `vm` would outlive its `timeout`.

import { wrapMethod } from '../../base/attach';
import { undoAll } from '../../base/undo';
import type { Board } from './board';

/** The position of each method's options. The other ways to run a script call these. */
const RUNNERS = { runInThisContext: 0, runInContext: 1 };

/** Keeps the watching thread from asking while a script runs that may be terminated. Returns the undo. */
export function shieldTimedScripts(board: Board): () => void {
  const { prototype } = process.getBuiltinModule('node:vm').Script;
  const shield = ([method, position]: [string, number]) =>
    wrapMethod(
      prototype,
      method,
      (run) =>
        function (...args) {
          const { timeout, breakOnSigint } = Object(args[position]);
          if (timeout === undefined && !breakOnSigint) return run.apply(this, args);
          const before = board.get('isShielded');
          board.set('isShielded', 1);
          board.waitForDisconnection();
          try {
            return run.apply(this, args);
          } finally {
            board.set('isShielded', before);
          }
        },
    );
  return undoAll(Object.entries(RUNNERS).map(shield));
}
