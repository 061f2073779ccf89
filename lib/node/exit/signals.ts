// What happens at the signals of `shutdownOn`.
import { constants } from 'node:os';

export function isCatchableSignal(value: unknown): boolean {
  return Object.hasOwn(constants.signals, value as string) && value !== 'SIGKILL' && value !== 'SIGSTOP';
}

/** Listeners of the package `signal-exit`, versions 3 and 4. They end the process only if nobody else listens. */
function signalExitListeners(): number {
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

/** Calls `act` if the process sends itself this signal while nobody listens, which ends it on the spot. Returns the undo. */
function beforeRaising(signal: NodeJS.Signals, act: () => void): () => void {
  const { kill } = process;
  const watching: typeof kill = (pid, sent) => {
    const isRaised = pid === process.pid && ((sent ?? 'SIGTERM') === signal || sent === constants.signals[signal]);
    if (isRaised && pid !== 1 && process.listenerCount(signal) === 0) act();
    return kill.call(process, pid, sent);
  };
  Reflect.set(process, 'kill', watching);
  return () => void (process.kill === watching && Reflect.set(process, 'kill', kill));
}

/**
 * Calls `end` at one of these signals, which must call the undo that this returns, and then `endBy`. If the application
 * listens too, it decides when to end, and its last requests must still be recorded: then this only calls `flush`.
 * If one of its listeners raises the signal again at once, only `endNow` can run, which must block.
 */
export function listenFor(
  signals: readonly string[],
  flush: () => void,
  end: (signal: NodeJS.Signals) => void,
  endNow: (signal: NodeJS.Signals) => void,
): () => void {
  let isListening = true;
  const onSignal = (signal: NodeJS.Signals): void => {
    // Only after the other listeners, because `signal-exit` must still see this one.
    if (process.listenerCount(signal) - signalExitListeners() === 1) {
      queueMicrotask(() => end(signal));
      return;
    }
    // Some listeners end the process only if they are alone, so they must not see this one.
    process.off(signal, onSignal);
    const stopWatching = beforeRaising(signal, () => endNow(signal));
    queueMicrotask(() => {
      stopWatching();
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
