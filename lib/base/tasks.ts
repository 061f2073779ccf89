// How the library's own asynchronous work is scheduled: in slices, in turns, and within deadlines.
import { isRequestScoped, nextTurn, performance } from './platform';

/** Long work. It yields wherever it can be interrupted, and yields a promise to wait for it. */
export type Work<Result = void> = Generator<Promise<unknown> | undefined, Result, void>;

const SLICE_MILLIS = 3;
const STEPS_PER_CLOCK_READ = 16;
/** In workerd, a turn whose request has ended never settles, so it is taken over after this long. */
const LONGEST_TURN_MILLIS = 30_000;

export function ignore(): void {}

/** Runs `work` to its end, and lets the event loop turn every few milliseconds unless it `isHurried`. */
export async function runInSlices<Result>(work: Work<Result>, isHurried = false): Promise<Result> {
  let sliceEnd = isHurried ? Infinity : performance.now() + SLICE_MILLIS;
  for (let steps = 1; ; steps++) {
    const step = work.next();
    if (step.done) return step.value;
    if (step.value !== undefined) await step.value;
    else if (steps % STEPS_PER_CLOCK_READ === 0 && performance.now() >= sliceEnd) {
      await nextTurn();
      sliceEnd = performance.now() + SLICE_MILLIS;
    }
  }
}

/** Runs `work` to its end without a pause. It does not wait for the promises that it yields. */
export function runAtOnce<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

type InTurn = <Result>(task: () => Promise<Result>) => Promise<Result>;

/** In workerd, a promise that is chained to another request's dies with that request, so each task polls by itself. */
function pollingForTurns(): InTurn {
  let turn: { readonly expires: number } | undefined;
  return async (task) => {
    while (turn !== undefined && Date.now() < turn.expires) await new Promise((resolve) => setTimeout(resolve, 5));
    const own = { expires: Date.now() + LONGEST_TURN_MILLIS };
    turn = own;
    try {
      return await task();
    } finally {
      if (turn === own) turn = undefined;
    }
  };
}

/** Gives a function that runs each task once those given before it have settled. */
export function takingTurns(): InTurn {
  if (isRequestScoped) return pollingForTurns();
  let previous = Promise.resolve();
  return (task) => {
    const result = previous.then(task);
    previous = result.then(ignore, ignore);
    return result;
  };
}

/**
 * Lets callers share the runs of a costly task, which go one at a time. A caller joins only a run that has not
 * begun, so what it gets is never older than its call.
 */
export function sharingRuns<Result>(task: () => Promise<Result>): () => Promise<Result> {
  const inTurn = takingTurns();
  if (isRequestScoped) return () => inTurn(task);
  let next: Promise<Result> | undefined;
  return () => {
    next ??= inTurn(() => {
      next = undefined;
      return task();
    });
    return next;
  };
}

/** Rejects if `work` takes too long. Until then it keeps the process alive, since somebody is waiting. */
export function withDeadline<Result>(work: Promise<Result>, millis: number): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${millis} ms`)), millis);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Rejects as soon as `signal` is aborted, for work that cannot be told to stop. */
export function untilAborted<Result>(work: Result | PromiseLike<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(signal.reason);
    if (signal.aborted) giveUp();
    signal.addEventListener('abort', giveUp);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', giveUp));
  });
}
