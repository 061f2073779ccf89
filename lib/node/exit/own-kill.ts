// Many handlers clean up and then end the process with `process.kill(process.pid, signal)`, which emits no event.
import { constants } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { afterTurn } from '../../base/platform';
import { ignore } from '../../base/tasks';
import { intercept } from './intercept';

const DEADLY = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR2', 'SIGABRT', 'SIGKILL'] as const;

/** `isFatal` tells that nobody listens for the signal, so that the process ends within the call. */
type Listener = (signal: NodeJS.Signals, isFatal: boolean) => void;

const listeners: Listener[] = [];
let undo: (() => void) | undefined;

function onKill(kill: () => unknown, [pid, given = 'SIGTERM']: unknown[]): unknown {
  const signal = DEADLY.find((name) => given === name || given === constants.signals[name]);
  // The first process of a container outlives a signal that it does not handle.
  if (signal === undefined || Number(pid) !== process.pid || process.pid === 1) return kill();
  const isFatal = signal === 'SIGKILL' || process.listenerCount(signal) === 0;
  listeners.at(-1)?.(signal, isFatal);
  // A signal on its way to a listener does not keep the process alive, which would then end with status 0.
  if (!isFatal) afterTurn(() => afterTurn(ignore));
  return kill();
}

/** Calls the latest such listener before the process sends itself a signal that can end it. Returns the undo. */
export function beforeOwnKill(listener: Listener): () => void {
  if (isMainThread) undo ??= intercept('kill', onKill);
  listeners.push(listener);
  return () => {
    if (listeners.includes(listener)) listeners.splice(listeners.indexOf(listener), 1);
    if (listeners.length > 0) return;
    undo?.();
    undo = undefined;
  };
}
