import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { meters, observations } from '../../core';
import { requireFunction, requireName, runAndFollow, sharedMap, warn } from '../../integration';
import { scheduledRun, scheduleMeters } from './definitions';
import { optionsOf } from './gauges';

interface History {
  running: number;
  /** Seconds since the epoch. */
  lastSuccess: number | undefined;
}

const MOST_NAMES = 1000;
const histories = new Map<string, History>();
const nameOfObserved = sharedMap<string>('schedule.v1');

/** By name, so that a task which is scheduled again keeps its last success. */
function historyOf(name: string): History {
  const history = histories.get(name) ?? { running: 0, lastSuccess: undefined };
  if (histories.size < MOST_NAMES) histories.set(name, history);
  else if (!histories.has(name)) {
    warn('too-many-schedules', '', `observeSchedule was given over ${MOST_NAMES} names. Keep ids out of the name.`);
  }
  return history;
}

/**
 * Returns a function like `task` for a scheduler to call. Each run is an observation in a trace of its own. The time of
 * the last success is a gauge, and runs that begin before another has ended are counted.
 *
 * @example
 * ```js
 * import { observeSchedule } from 'otel-observation/resources';
 *
 * const sendInvoices = observeSchedule('invoices.send', async () => console.log('sent'));
 * setTimeout(sendInvoices, 10);
 * ```
 */
export function observeSchedule<This, Args extends unknown[], Result>(
  name: string,
  task: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Result {
  requireName(name, 'the first argument of observeSchedule');
  requireFunction(task, 'the second argument of observeSchedule');
  if (nameOfObserved.get(task) === name) return task;

  const history = historyOf(name);
  const tags = { 'task.name': name };
  const { lastSuccess, overlaps } = scheduleMeters;
  meters.gauge(lastSuccess.name, { ...optionsOf(lastSuccess), tags }, lastSuccessOf(history));
  const overlapCount = meters.counter(overlaps.name, { ...optionsOf(overlaps), tags }).init();

  function observed(this: This, ...args: Args): Result {
    const overlapping = history.running++ > 0;
    if (overlapping) overlapCount.increment();
    const spec = scheduledRun[observations.naming.conventions];
    const attributes = overlapping ? { 'task.overlapping': true } : undefined;
    // A timer remembers the context in which it was set, whose trace and baggage are not those of this run.
    const run = context.with(ROOT_CONTEXT, () =>
      observations.start({ spec }, { data: name, spanName: `task ${name}`, attributes, parent: null }),
    );
    let hasFailed = false;
    const operation = {
      run: <T>(step: () => T): T => run.run(step),
      error(thrown: unknown) {
        hasFailed = true;
        run.error(thrown);
      },
      stop() {
        if (!hasFailed && run.context?.errorType === undefined) history.lastSuccess = Date.now() / 1000;
        history.running--;
        run.stop();
      },
    };
    return runAndFollow(operation, () => task.apply(this, args)) as Result;
  }
  nameOfObserved.set(observed, name);
  // Some schedulers pass a `done` callback only to a function that declares one.
  return Object.defineProperties(observed, { name: { value: task.name }, length: { value: task.length } });
}

/** A function of its own, so that the gauge's closure does not hold the task. */
function lastSuccessOf(history: History): () => number | undefined {
  return () => history.lastSuccess;
}
