// What `flush` and `shutdown` wait for, and how they wait.

import { messageOf } from '../base/errors';
import { isMillis, show } from '../base/options';
import { withDeadline } from '../base/tasks';
import { warn } from '../base/warnings';
import { untraced } from '../context/active';
import { LossError } from './losses';
import type { Outbox } from './outbox';

/**
 * What `flush` and `shutdown` wait for: a metric reader, or a span or log processor. Its timers and sockets do not
 * keep the process alive, so whoever waits for it does so through `withDeadline`.
 */
export interface Flushable {
  /** What messages call it. */
  readonly name: string;
  /** Why the latest attempt failed, if it is to be tried again. */
  readonly problem?: string | undefined;
  /** Where its data waits, unless it is an application's processor or a worker's link to its primary. */
  readonly outbox?: Outbox;
  /** Sends what has been recorded so far, and rejects if any of it did not arrive. The caller waits for `millis`. */
  drain(millis?: number): Promise<void>;
  /** Drains for the last time, and shuts the exporter down. Later calls get the same promise. */
  close(millis?: number): Promise<void>;
  /** Gives up on what has not been sent, and starts nothing more. */
  abandon(): void;
}

export interface FlushableReader extends Flushable {
  /** Settles when `close` has read the meters for the last time. */
  readonly lastRead: Promise<void>;
  /** Begins to send without being flushed. */
  start(): void | Promise<void>;
}

/** OTel's default for the time that an exporter has to answer. */
export const EXPORT_TIMEOUT_MILLIS = 30_000;

const DEFAULT_TIMEOUT_MILLIS = 10_000;

/** `flush` and `shutdown` are often given to `process.on` as they are, so anything may arrive as their options. */
export function deadlineOf(
  options: { timeoutMillis?: number | undefined } | undefined,
  configured: number | undefined,
): number {
  const given = options?.timeoutMillis;
  if (given !== undefined && isMillis(given)) return given;
  if (given !== undefined) {
    warn('invalid-option', 'timeoutMillis', `timeoutMillis is ignored: it must be positive, but is ${show(given)}.`);
  }
  return configured ?? DEFAULT_TIMEOUT_MILLIS;
}

/** `exit` is the drain when the event loop has run out of work. */
export type FlushStep = 'drain' | 'exit' | 'close';

async function finish(flushable: Flushable, step: FlushStep, millis: number): Promise<string[]> {
  try {
    await withDeadline(step === 'close' ? flushable.close(millis) : flushable.drain(millis), millis);
    return [];
  } catch (cause) {
    const { name, problem } = flushable;
    const failure = messageOf(cause);
    const reason = problem === undefined || failure.includes(problem) ? failure : `${failure}; last: ${problem}`;
    if (!(cause instanceof LossError)) warnOfFailure(step, name, reason === failure ? cause : reason);
    return [`${name}: ${reason}`];
  }
}

function warnOfFailure(step: FlushStep, name: string, cause: unknown): void {
  const caller = { drain: 'flush()', exit: 'The flush at exit', close: 'shutdown()' }[step];
  const message = `${caller} could not deliver everything to ${name}.`;
  if (step === 'close') warn('shutdown-failed', name, message, cause);
  else warn('flush-failed', name, message, cause);
}

/** Drains or closes all at once, so that a slow one costs the others nothing. Gives the failures. */
export async function finishAll(flushables: readonly Flushable[], step: FlushStep, millis: number): Promise<string[]> {
  return (await untraced(() => Promise.all(flushables.map((flushable) => finish(flushable, step, millis))))).flat();
}
