import { noteDrained } from './listeners';

/** A process that is still alive after this long has found new work, and has not just been waiting for us. */
const REVIVED_MILLIS = 1000;

/**
 * Calls `flush` when the event loop has drained, and returns the undo. Node emits `beforeExit` again after a flush that
 * lets the loop turn, so calling it every time would keep the process alive for ever. `flush` is told whether nobody
 * else listens, and tells whether it went well.
 */
export function whenDrained(flush: (isAlone: boolean) => Promise<boolean>): () => void {
  let state: 'due' | 'due-once-more' | 'done' = 'due';
  const onBeforeExit = (): void => {
    queueMicrotask(noteDrained);
    if (state === 'done') return void setTimeout(() => (state = 'due'), REVIVED_MILLIS).unref();
    // The application's own listeners run after this one, and may record more.
    const isAlone = process.listenerCount('beforeExit') === 1;
    const isLast = state === 'due-once-more' || isAlone;
    state = 'done';
    queueMicrotask(async () => {
      if ((await flush(isAlone)) && !isLast) state = 'due-once-more';
    });
  };
  process.prependListener('beforeExit', onBeforeExit);
  return () => process.off('beforeExit', onBeforeExit);
}
