// A rejection that the application's own `unhandledRejection` listener takes reaches no `uncaughtExceptionMonitor`.
const EVENT = 'unhandledRejection';

/**
 * Tells `note` of such rejections, and returns the undo. It listens only while the application does, since a listener
 * keeps Node from ending the process.
 */
export function watchHandledRejections(note: (reason: unknown) => void): () => void {
  let isWatching = true;
  const leave = (): void => {
    while (process.listeners(EVENT).includes(onRejection)) process.off(EVENT, onRejection);
  };
  const isAlone = (): boolean => process.listeners(EVENT).every((listener) => listener === onRejection);
  const join = (): void => {
    if (!isWatching || isAlone() || process.listeners(EVENT).includes(onRejection)) return;
    process.prependListener(EVENT, onRejection);
  };
  function onRejection(reason: unknown): void {
    note(reason);
    // Some listeners end the process only if they are alone, so they must not see this one.
    leave();
    queueMicrotask(join);
  }
  // `newListener` comes before the listener is added.
  const onAdded = (event: unknown): unknown => event === EVENT && queueMicrotask(join);
  const onRemoved = (event: unknown): unknown => event === EVENT && isAlone() && leave();
  process.on('newListener', onAdded).on('removeListener', onRemoved);
  join();
  return () => {
    isWatching = false;
    process.off('newListener', onAdded).off('removeListener', onRemoved);
    leave();
  };
}
