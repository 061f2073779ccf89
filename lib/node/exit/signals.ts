// What happens at the signals of `shutdownOn`.
import { constants } from 'node:os';

export function isCatchableSignal(value: unknown): boolean {
  return Object.hasOwn(constants.signals, value as string) && value !== 'SIGKILL' && value !== 'SIGSTOP';
}

/** Listeners of the package `signal-exit`, versions 3 and 4. They end the process only if nobody else listens. */
export function signalExitListeners(): number {
  const counts = [
    Reflect.get(process, '__signal_exit_emitter__')?.count,
    Reflect.get(globalThis, Symbol.for('signal-exit emitter'))?.count,
  ];
  return counts.reduce((sum, count) => sum + (count ?? 0), 0);
}

export function endBy(signal: NodeJS.Signals): void {
  // The first process of a container is not ended by a signal that it does not handle.
  if (process.pid === 1) process.exit(128 + constants.signals[signal]);
  process.kill(process.pid, signal);
}

interface Reactions {
  /** At each signal, before the listeners of the application, which may send it again. */
  expectKill(): void;
  /** If the application listens too. It decides when to end, and its last requests must still be recorded. */
  flush(): void;
  /** If it does not. This must call the undo of `listenFor`, and then `endBy`. */
  end(signal: NodeJS.Signals): void;
}

/** Returns the undo. */
export function listenFor(signals: readonly string[], { expectKill, flush, end }: Reactions): () => void {
  let isListening = true;
  const onSignal = (signal: NodeJS.Signals): void => {
    expectKill();
    // Only after the other listeners, because `signal-exit` must still see this one.
    if (process.listenerCount(signal) - signalExitListeners() === 1) {
      queueMicrotask(() => end(signal));
      return;
    }
    // Some listeners end the process only if they are alone, so they must not see this one.
    process.off(signal, onSignal);
    queueMicrotask(() => {
      if (isListening) process.prependListener(signal, onSignal);
      flush();
    });
  };
  // First, because a listener that was added with `once` is gone by the time that later ones run.
  for (const signal of new Set(signals)) process.prependListener(signal as NodeJS.Signals, onSignal);
  return () => {
    isListening = false;
    for (const signal of signals) process.off(signal, onSignal);
  };
}
