// Runs the last flush when the process exits, for whatever reason. These listeners only watch: one for
// `uncaughtException` or `unhandledRejection` would keep Node from reporting the error and ending the process.
import { context } from '@opentelemetry/api';
import { ifSupported, nodeModule, performance } from '../../base/platform';
import { undoAll } from '../../base/undo';
import { warn } from '../../base/warnings';
import { untraced } from '../../context/active';
import { intercept } from './intercept';
import type { Ending, Leftovers } from './last-flush';
import { beforeOwnKill } from './own-kill';
import { watchHandledRejections } from './rejections';
import { signalExitListeners } from './signals';
import type { Crash } from './unfinished';

/** An application that handles an uncaught error, and exits with a failure within this time, has died of it. */
const DYING_MILLIS = 30_000;
/** A deployment may replace or delete our files under a process that runs, so one that lives this long loads them. */
const PRELOAD_MILLIS = 3000;

/** More than one while a setup that was shut down is still sending. */
const watched = new Set<Leftovers>();
const undos: (() => void)[] = [];
/** The first of the recent uncaught errors, which is often the cause of the others, and the latest. */
let crashes: (Crash & { readonly time: number })[] = [];
/** Whether the application has answered an uncaught error by sending itself a signal. */
let isKilledForCrash = false;
let stopExpectingExit: (() => void) | undefined;
let stopExpectingKill: (() => void) | undefined;
let isDrained = false;
let isFlushing = false;
/** The exit code, from the `exit` event until the flush. */
let due: number | undefined;

export function loadLastFlush(): typeof import('./last-flush') {
  return require('./last-flush');
}

/** What only the last flush needs. Any other part has been loaded by the first export. */
function preload(): void {
  loadLastFlush();
  // OTLP's transport, the only one that is given as a function, loads its part here. An errand does nothing until it is run.
  for (const { outbox } of [...watched].flatMap(({ destinations }) => destinations))
    if (typeof outbox.settings.transport === 'function') outbox.transport.sendAtExit?.([]);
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

function recentCrashes(): typeof crashes {
  return crashes.filter(({ time }) => performance.now() < time + DYING_MILLIS);
}

export function endingBy(signal: NodeJS.Signals, isPrepared: boolean): Ending {
  return { cause: `by ${signal}`, crashes: isKilledForCrash ? recentCrashes() : [], isPrepared };
}

function flushIfDue(): void {
  const code = due;
  if (code === undefined) return;
  due = undefined;
  // These two are how a handler tells that it has ended the process for SIGINT or SIGTERM.
  const fatal = [0, 130, 143].includes(code) ? [] : recentCrashes();
  const cause = fatal.length > 0 ? 'by an uncaught error' : `with exit code ${code}`;
  flushNow([...watched], { cause, crashes: fatal, isPrepared: isDrained && fatal.length === 0 });
}

/**
 * The flush has to come after the application's own `exit` listeners, which may record, or call `process.exit()` and so
 * skip all later ones. `process.exit()` ends in `reallyExit`, and any other ending is announced, by `expectExit`.
 */
function onExit(code: unknown): void {
  due = Number(code ?? 0);
  const isAlone = process.listenerCount('exit') + signalExitListeners() === 1;
  if (isAlone || typeof Reflect.get(process, 'reallyExit') !== 'function') return void flushIfDue();
  intercept('reallyExit', (exit) => {
    flushIfDue();
    return exit();
  });
}

/** A listener would not do: `signal-exit` runs its handlers after all of them, and one that throws cuts off the rest. */
function flushAfterEvent(emit: () => unknown, [event]: unknown[]): unknown {
  let hasThrown = true;
  // With no `catch`, so that Node's report still shows the line of the application.
  try {
    const result = emit();
    hasThrown = false;
    return result;
  } finally {
    // When a handler of uncaught errors throws, Node ends the process with this code, and emits no `exit`.
    if (event === 'uncaughtException' && hasThrown) due = 7;
    if (event === 'exit' || (event === 'uncaughtException' && hasThrown)) flushIfDue();
  }
}

function forgetExit(): void {
  isDrained = false;
  stopExpectingExit?.();
  stopExpectingExit = undefined;
}

/** Puts the flush after all `exit` listeners, until the event loop turns and so shows that the process lives on. */
function expectExit(isOutOfWork: boolean): void {
  isDrained = isOutOfWork;
  if (stopExpectingExit) return;
  stopExpectingExit = intercept('emit', flushAfterEvent);
  nodeModule('timers')?.setImmediate(forgetExit).unref();
}

function noteCrash(error: unknown): void {
  const recent = recentCrashes();
  // A handler that throws the error on has lost its context.
  if (recent.some((crash) => crash.error === error)) return;
  crashes = [...recent.slice(0, 1), { error, context: context.active(), time: performance.now() }];
  stopExpectingKill ??= beforeOwnKill((signal, isFatal) => {
    isKilledForCrash = true;
    if (isFatal) flushNow([...watched], endingBy(signal, false));
  });
}

function onUncaught(error: unknown): void {
  noteCrash(error);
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

function startWatching(): void {
  process.prependListener('exit', onExit).on('uncaughtExceptionMonitor', onUncaught);
  const timers = nodeModule('timers');
  const timer = timers?.setTimeout(() => ifSupported(preload), PRELOAD_MILLIS).unref();
  undos.push(watchHandledRejections(noteCrash), forgetExit, () => {
    process.off('exit', onExit).off('uncaughtExceptionMonitor', onUncaught);
    timers?.clearTimeout(timer);
    stopExpectingKill?.();
    [crashes, isKilledForCrash, stopExpectingKill] = [[], false, undefined];
  });
}

/** Returns the undo. */
export function watchExit(leftovers: Leftovers): () => void {
  if (watched.size === 0) untraced(startWatching);
  watched.add(leftovers);
  return () => {
    if (watched.delete(leftovers) && watched.size === 0) undoAll(undos.splice(0))();
  };
}
