// What an outbox needs from a back end: a way to send one batch, and its answer.

import type { Fixes } from './causes';
import type { Batch } from './chunks';
import type { Job } from './exit/jobs';
import type { ConnectionOptions, HttpResponse } from './http/request';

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

/**
 * The signal of one request. The transport sets `hasLeft`, to tell whether the system has been given all of the request.
 * Until then the back end cannot have it, so it is safe to send again.
 */
export type RequestSignal = AbortSignal & { hasLeft?: () => boolean };

/** How the requests to a back end over HTTP are made, and what their answers mean. */
export interface RequestOptions extends ConnectionOptions {
  /** `'POST'` by default. */
  readonly method?: string | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** `'none'` by default. */
  readonly compression?: 'gzip' | 'none' | undefined;
  readonly fixes?: Fixes | undefined;
  /** What an answer means, or `undefined` for its usual meaning. */
  resultOf?(response: HttpResponse): Answer | undefined;
}

/** What became of a job. `response` is there if it was a request over HTTP that got one. */
export type Reply = { readonly answer: Answer; readonly response?: HttpResponse | undefined };

/** Sends one batch without the event loop: it yields each job for the exit thread, and is resumed with the reply. */
export type Errand<Result = Answer> = Generator<Job, Result, Reply>;

/** Its sockets and timers must not keep the process alive. */
export interface Transport {
  /** Must settle soon after `signal` is aborted. A rejection counts as `retry`. */
  send(batch: Batch, signal: RequestSignal): Promise<Answer>;
  /** Like `send`, for a process that is ending. A transport that has none needs the event loop. */
  sendAtExit?: ((batch: Batch) => Errand) | undefined;
  /** Asks for what `sendAtExit` cannot wait for. Gives a promise if it has no earlier answer to fall back on. */
  prepareForExit?(): Promise<unknown> | undefined;
  /** Releases its connections. */
  close?(): void;
  /** Set when the transport is an application's exporter, which has its own `forceFlush` and `shutdown`. */
  flush?(): unknown;
  shutdown?(): unknown;
}
