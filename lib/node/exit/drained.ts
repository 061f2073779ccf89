import { afterTurn } from '../../base/platform';
import { ignore } from '../../base/tasks';
import { noteDrained } from './listeners';

/** A process that is still alive after this long has found new work, and has not just been waiting for us. */
const REVIVED_MILLIS = 1000;

/**
 * Calls `flush` when the event loop has drained, and returns the undo. Node emits `beforeExit` again after a flush that
 * lets the loop turn, so calling it every time would keep the process alive for ever. `flush` is told whether nobody
 * else listens, and tells whether it went well. With `hasSignals`, the loop first turns once more, for a signal that came
 * during the last piece of work. Node would drop it, and the process would end with status 0.
 */
export function whenDrained(flush: (isAlone: boolean) => Promise<boolean>, hasSignals: boolean): () => void {
  let state: 'due' | 'due-once-more' | 'done' = 'due';
  let maySignalWait = hasSignals;
  const onBeforeExit = (): void => {
    const isAlone = process.listenerCount('beforeExit') === 1;
    if (maySignalWait && isAlone) {
      maySignalWait = false;
      return void afterTurn(ignore);
    }
    queueMicrotask(noteDrained);
    if (state === 'done') return void setTimeout(() => (state = 'due'), REVIVED_MILLIS).unref();
    // The application's own listeners run after this one, and may record more.
    const isLast = state === 'due-once-more' || isAlone;
    state = 'done';
    queueMicrotask(async () => {
      if ((await flush(isAlone)) && !isLast) state = 'due-once-more';
    });
  };
  process.prependListener('beforeExit', onBeforeExit);
  return () => process.off('beforeExit', onBeforeExit);
}
