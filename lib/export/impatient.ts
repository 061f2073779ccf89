// For a flush that a caller's answer waits for. In an outage it must not make each answer wait for its deadline.
import { ownError } from '../base/errors';
import { performance } from '../base/platform';
import type { Flushable } from './flush';

/** How long a flush waits for a destination that is known to be down. One that has recovered often answers within this. */
const GLANCE_MILLIS = 50;
/** Now and then it waits longer, since a process that is frozen between calls may else never see a distant one recover. */
const PROBE_MILLIS = 1000;
const PROBE_EVERY_MILLIS = 30_000;
/** A destination is taken to be down once it has failed this often in one flush, or has used up a whole flush. */
const FAILURES_UNTIL_DOWN = 2;
const POLL_MILLIS = 5;

/** The destinations that are known to be down, with when each was last waited for at length. */
const down = new WeakMap<Flushable, number>();

function drainUnlessDown(flushable: Flushable, millis: number): Promise<void> {
  const { outbox } = flushable;
  const began = performance.now();
  if ((outbox?.takenAt ?? 0) > (down.get(flushable) ?? Infinity)) down.delete(flushable);
  const probedAt = down.get(flushable) ?? (flushable.problem === undefined ? undefined : began);
  const isProbe = probedAt !== undefined && began - probedAt >= PROBE_EVERY_MILLIS;
  if (probedAt !== undefined) down.set(flushable, isProbe ? began : probedAt);
  let [failures, failedAt] = [0, outbox?.failedAt];
  const isHopeless = (): boolean => {
    if (outbox?.failedAt !== failedAt) [failures, failedAt] = [failures + 1, outbox?.failedAt];
    if (probedAt === undefined || (outbox?.takenAt ?? 0) > began) return failures >= FAILURES_UNTIL_DOWN;
    return failures > 0 || performance.now() - began >= (isProbe ? PROBE_MILLIS : GLANCE_MILLIS);
  };
  return new Promise((resolve, reject) => {
    const giveUp = (reason: string): void => {
      stopTimers();
      if (!down.has(flushable)) down.set(flushable, performance.now());
      reject(ownError(`${reason}, so the data waits for a later call`));
    };
    const poll = setInterval(() => isHopeless() && giveUp('it is down'), POLL_MILLIS);
    const deadline = setTimeout(giveUp, millis, `no answer within ${millis} ms`);
    const stopTimers = (): void => {
      clearInterval(poll);
      clearTimeout(deadline);
    };
    const drained = flushable.drain(millis).then(() => {
      // A drain with nothing to send says nothing of the destination, unless there is no other way to know.
      if (outbox === undefined) down.delete(flushable);
    });
    drained.then(resolve, reject).finally(stopTimers);
  });
}

/** The same destination, whose drain ends early while it is down. What waits for it stays queued. */
export function impatient(flushable: Flushable): Flushable {
  return Object.create(flushable, { drain: { value: (millis: number) => drainUnlessDown(flushable, millis) } });
}
