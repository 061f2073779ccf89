// Decides, for each way in which a process ends, what is sent by the last flush and what through the event loop.
import { unref } from '../../base/platform';
import { ignore, withDeadline } from '../../base/tasks';
import { undoAll } from '../../base/undo';
import { untraced } from '../../context/active';
import { isSentAtExit } from '../../export/exit/support';
import { deadlineOf, type Flushable, finishAll } from '../../export/flush';
import type { SetupOptions } from '../options';
import type { Providers } from '../providers';
import { whenDrained } from './drained';
import { whenJestFileEnds } from './jest';
import type { Leftovers } from './last-flush';
import { endingBy, flushNow, loadLastFlush, watchExit } from './listeners';
import { beforeOwnKill } from './own-kill';
import { endBy, listenFor, signalExitListeners } from './signals';

/** What an ending needs of a setup. */
export interface Life {
  readonly options: SetupOptions;
  readonly flushables: readonly Flushable[];
  onShutdown(undo: () => void): unknown;
  /** Undoes all of the setup at once, and sends nothing. */
  release(): void;
}

/**
 * After a signal, a process often exits within moments, and a request that is under way then has an unknown fate. One
 * that takes longer may be killed, so its data goes out after this time.
 */
const GRACE_MILLIS = 300;
/** For a header function that has never answered, while the application works on in spite of a signal. */
const HEADERS_MILLIS = 1000;

async function prepare(leftovers: Leftovers): Promise<void> {
  if (leftovers.destinations.length > 0) await untraced(() => loadLastFlush().prepare(leftovers));
}

/** Returns the undo of what has to outlast the call of `shutdown`. */
function watchSignals(life: Life, leftovers: Leftovers, others: () => readonly Flushable[]): () => void {
  const { destinations, totalMillis } = leftovers;
  // With no deadline, whose timer would keep the process alive.
  const drain = (): unknown => destinations.map((destination) => destination.drain(totalMillis).catch(ignore));
  const drainSoon = (): unknown => untraced(() => unref(setTimeout(drain, GRACE_MILLIS)));
  let isPrepared = false;
  const flushIfFatal = (signal: NodeJS.Signals, isFatal: boolean): void => {
    if (isFatal) flushNow([leftovers], endingBy(signal, isPrepared));
  };
  let stopExpectingKill: (() => void) | undefined;
  const expectKill = (): void => {
    stopExpectingKill ??= beforeOwnKill(flushIfFatal);
  };
  const flush = (): void => {
    void finishAll(others(), 'drain', totalMillis);
    drainSoon();
  };
  const end = async (signal: NodeJS.Signals): Promise<void> => {
    // From here on, a second signal ends the process at once.
    stopListening();
    drainSoon();
    await finishAll(others(), 'close', totalMillis);
    await withDeadline(prepare(leftovers), HEADERS_MILLIS).catch(ignore);
    // A tick comes after all promises that can settle now, and before any timer or I/O of the application.
    process.nextTick(() => {
      isPrepared = true;
      // The handlers of `signal-exit` may record, or keep the process alive. If they do not, it sends the signal again.
      if (signalExitListeners() > 0 && process.pid !== 1 && process.emit(signal, signal)) {
        isPrepared = false;
        return;
      }
      flushNow([leftovers], endingBy(signal, true));
      life.release();
      endBy(signal);
    });
  };
  const stopListening = listenFor(life.options.shutdownOn ?? [], { expectKill, flush, end });
  life.onShutdown(stopListening);
  return () => stopExpectingKill?.();
}

/** Returns the undo of what has to outlast the call of `shutdown`, since the process may exit before that is over. */
export function watchEndings(life: Life, { tracing, cluster }: Providers): () => void {
  const { flushOnExit = true, shutdownOn, flushTimeoutMillis } = life.options;
  const destinations = life.flushables.filter(isSentAtExit);
  // Asked each time, since a change of sampling adds one.
  const others = (): Flushable[] => life.flushables.filter((flushable) => !isSentAtExit(flushable));
  const totalMillis = deadlineOf(undefined, flushTimeoutMillis);
  const leftovers: Leftovers = { destinations, tracing, totalMillis, prepared: new Map(), waitedMillis: 0 };
  // A worker process runs out of work only once its primary is out of reach, and a thread reports by itself.
  const exporters = (): Flushable[] => others().filter((flushable) => flushable !== cluster?.uplink);
  const flushDrained = async (isAlone: boolean): Promise<boolean> => {
    // Waiting makes Node emit `beforeExit` again, which the application's own listeners would notice.
    const answered = isAlone && destinations.length > 0 ? async () => loadLastFlush().awaitAnswers(leftovers) : ignore;
    const ours = Promise.all([prepare(leftovers), answered()]).catch(ignore);
    const [failures] = await Promise.all([finishAll(exporters(), 'exit', totalMillis), ours]);
    return failures.length === 0;
  };
  if (flushOnExit && destinations.length + exporters().length > 0)
    life.onShutdown(whenDrained(flushDrained, Boolean(shutdownOn?.length)));
  const undos = [whenJestFileEnds(() => life.release())];
  if (shutdownOn) undos.push(watchSignals(life, leftovers, others));
  if (flushOnExit && destinations.length > 0) undos.push(watchExit(leftovers));
  return undoAll(undos);
}
