import { observations } from '../../core';
import { isRecord, runAndFollow, undoAll, wrapMethod } from '../../integration';
import type { Destination } from './destination';
import { type Running, startProcessing } from './operations';

export interface JobOptions {
  delay?: number;
  repeat?: unknown;
  telemetry?: { metadata?: string; omitContext?: boolean };
}

export interface Job {
  id?: string;
  name: string;
  opts?: JobOptions;
  timestamp: number;
  attemptsStarted: number;
}

/** Travels beside the trace of a flow's parent, since a job does not say that it has waited for children. */
export const HAS_CHILDREN = 'has-children';

/** A processor throws these to put its job back, which is no failure. */
const POSTPONEMENTS = ['DelayedError', 'WaitingError', 'WaitingChildrenError'];
const RATE_LIMITED = 'bullmq:rateLimitExceeded';

function headersOf({ opts }: Job): object | undefined {
  try {
    const headers: unknown = JSON.parse(opts?.telemetry?.metadata ?? '{}');
    return isRecord(headers) ? headers : undefined;
  } catch {
    // Another tracer's own format.
    return undefined;
  }
}

/** When a worker last had nothing to do, and when Redis said that the next delayed job would be due. */
interface Lull {
  readonly at: number;
  readonly nextDueAt: number;
}

/** `changeDelay` leaves no mark on a job. But one that existed during a lull was not due before that lull's next job. */
function dueAtOf({ timestamp, opts }: Job, { at, nextDueAt }: Lull): number {
  const asAdded = timestamp + (opts?.delay ?? 0);
  if (!opts?.delay || timestamp > at) return asAdded;
  // A job that comes before its time was brought forward since the lull began.
  return nextDueAt <= Date.now() ? Math.max(asAdded, nextDueAt) : Math.max(asAdded, at);
}

/** Observes each attempt at a job, and each job that BullMQ fails by itself. */
export function observeWorker(worker: object, destination: Destination): () => void {
  /** Whether the attempt has been recorded as a failure. BullMQ makes a new object for each attempt. */
  const attempts = new WeakMap<Job, boolean>();
  let lull: Lull = { at: 0, nextDueAt: 0 };

  const start = (job: Job): Running => {
    const attempt = job.attemptsStarted;
    const attributes = { 'messaging.message.id': job.id, 'bullmq.job.name': job.name, 'bullmq.job.attempt': attempt };
    const headers = headersOf(job);
    // The age of a retry would include the earlier attempts, and that of a parent its children's work.
    const sentAt = attempt > 1 || (headers && HAS_CHILDREN in headers) ? undefined : dueAtOf(job, lull);
    const isCounted = attempts.has(job);
    attempts.set(job, false);
    return startProcessing({ system: 'bullmq', destination, attributes }, { headers, sentAt }, isCounted);
  };

  return undoAll([
    wrapMethod(
      worker,
      'callProcessJob',
      (callProcessJob) =>
        function (...args) {
          if (!observations.hasHandlers) return callProcessJob.apply(this, args);
          const running = start(args[0]);
          const error = (thrown: unknown): void => {
            const { name, message } = Object(thrown) as Error;
            if (POSTPONEMENTS.includes(name) || message === RATE_LIMITED) return;
            attempts.set(args[0], true);
            running.error(thrown);
          };
          return runAndFollow({ ...running, error }, () => callProcessJob.apply(this, args));
        },
    ),
    // No processor throws when a job has stalled too often, its child has failed, or its result cannot be stored.
    wrapMethod(
      worker,
      'emit',
      (emit) =>
        function (...args) {
          const [event, job, error] = args;
          if (event === 'failed' && isRecord(job) && observations.hasHandlers && !attempts.get(args[1])) {
            const running = start(args[1]);
            running.error(error);
            running.stop();
          }
          return emit.apply(this, args);
        },
    ),
    wrapMethod(
      worker,
      'waitForJob',
      (waitForJob) =>
        function (...args) {
          const nextDueAt: unknown = args.at(-1);
          if (typeof nextDueAt === 'number' && nextDueAt > 0) lull = { at: Date.now(), nextDueAt };
          return waitForJob.apply(this, args);
        },
    ),
  ]);
}
