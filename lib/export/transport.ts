// What an outbox needs from a back end: a way to send one batch, and its answer.

import type { Batch } from './chunks';

export type Taken = {
  readonly status: 'taken';
  /** How many items of the batch the back end has turned down, and why. */
  readonly rejected?: number | undefined;
  readonly message?: string | undefined;
};

export type Failure = {
  /**
   * - `retry`: the same batch may succeed later.
   * - `too-large`: its halves may succeed.
   * - `refused`: the fault lies in this batch, so others are still worth sending.
   * - `unexplained`: the fault may lie in this batch or in the back end, so others are tried.
   * - `blocked`: no batch would succeed now, as with a wrong token.
   */
  readonly status: 'retry' | 'too-large' | 'refused' | 'unexplained' | 'blocked';
  readonly message: string;
  /** The back end may have stored the batch all the same. */
  readonly mayHaveArrived?: boolean | undefined;
  /** For `retry`: the batch itself may be the cause, so the others are tried once its retries are used up. */
  readonly isSuspect?: boolean | undefined;
  /** The pause that the back end asks for. */
  readonly retryAfterMillis?: number | undefined;
};

export type Answer = Taken | Failure;

/** Its sockets and timers must not keep the process alive. */
export interface Transport {
  /** Must settle soon after `signal` is aborted. A rejection counts as `retry`. */
  send(batch: Batch, signal: AbortSignal): Promise<Answer>;
  /** Releases its connections. */
  close?(): void;
  /** Set when the transport is an application's exporter, which has its own `forceFlush` and `shutdown`. */
  flush?(): unknown;
  shutdown?(): unknown;
}
