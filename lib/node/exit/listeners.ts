// Runs the last flush when the process exits, for whatever reason. These listeners only watch: one for
// `uncaughtException` or `unhandledRejection` would keep Node from reporting the error and ending the process.
import { context } from '@opentelemetry/api';
import { nodeModule, performance } from '../../base/platform';
import { warn } from '../../base/warnings';
import { untraced } from '../../context/active';
import type { Ending, Leftovers } from './last-flush';
import type { Crash } from './unfinished';

/** An application that handles an uncaught error, and exits with a failure within this time, has died of it. */
const DYING_MILLIS = 30_000;

/** More than one while a setup that was shut down is still sending. */
const watched = new Set<Leftovers>();
let crash: (Crash & { readonly time: number }) | undefined;
let isDrained = false;
let isFlushing = false;
/** The exit code, from the `exit` event until the flush. */
let due: number | undefined;

export function loadLastFlush(): typeof import('./last-flush') {
  return require('./last-flush');
}

/** Never throws, since that would change how the process ends. */
export function flushNow(all: readonly Leftovers[], ending: Ending): void {
  isFlushing = true;
  try {
    if (all.some(({ destinations }) => destinations.length > 0)) untraced(() => loadLastFlush().lastFlush(all, ending));
  } catch (cause) {
    warn('flush-failed', 'exit', 'The flush at exit failed, so what was waiting is lost.', cause);
  }
  isFlushing = false;
}

function flushIfDue(): void {
  const code = due;
  if (code === undefined) return;
  due = undefined;
  const fatal = crash !== undefined && code !== 0 && performance.now() < crash.time + DYING_MILLIS ? crash : undefined;
  const cause = fatal ? 'by an uncaught error' : `with exit code ${code}`;
  flushNow([...watched], { cause, crash: fatal, isPrepared: isDrained && !fatal });
}

/**
 * The flush has to come after the application's own `exit` listeners, which may record, or call `process.exit()` and so
 * skip all later ones. `process.exit()` ends in `reallyExit`, and any other ending is announced, by `expectExit`.
 */
function onExit(code: unknown): void {
  due = Number(code ?? 0);
  const reallyExit: unknown = Reflect.get(process, 'reallyExit');
  if (typeof reallyExit !== 'function' || process.listenerCount('exit') === 1) return void flushIfDue();
  Reflect.set(process, 'reallyExit', (...args: unknown[]) => {
    flushIfDue();
    return reallyExit.apply(process, args);
  });
}

/** Puts the flush after all `exit` listeners, until the event loop turns and so shows that the process lives on. */
function expectExit(isOutOfWork: boolean): void {
  isDrained = isOutOfWork;
  process.off('exit', flushIfDue).on('exit', flushIfDue);
  const forget = (): void => {
    isDrained = false;
    process.off('exit', flushIfDue);
  };
  nodeModule('timers')?.setImmediate(forget).unref();
}

function onUncaught(error: unknown): void {
  crash = { error, context: context.active(), time: performance.now() };
  // Node emits `exit` only once, so an `exit` listener that throws has cut off those after it.
  if (due !== undefined) flushIfDue();
  else expectExit(false);
}

/** To be called at each `beforeExit`, after the application's listeners. */
export function noteDrained(): void {
  if (watched.size > 0) expectExit(true);
}

/** Whether I/O of ours would come too late, or make Node emit `beforeExit` again. */
export function isEnding(): boolean {
  return isDrained || isFlushing;
}

/** Returns the undo. */
export function watchExit(leftovers: Leftovers): () => void {
  if (watched.size === 0) process.prependListener('exit', onExit).on('uncaughtExceptionMonitor', onUncaught);
  watched.add(leftovers);
  return () => {
    if (!watched.delete(leftovers) || watched.size > 0) return;
    process.off('exit', onExit).off('exit', flushIfDue).off('uncaughtExceptionMonitor', onUncaught);
    crash = undefined;
  };
}
