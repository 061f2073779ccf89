// What an outbox is given, and what it gives to whoever waits for it.
import type { LossSignal } from './losses';
import type { Transport } from './transport';

export interface OutboxSettings {
  /** What messages call the back end, such as `Wavefront at https://host`. */
  readonly name: string;
  readonly signal: LossSignal;
  /** A function is called when the transport is first needed. */
  readonly transport: Transport | (() => Transport);
  /** The bounds on what is waiting or under way. That in bytes follows the memory limit by default. */
  readonly maxQueueBytes?: number | undefined;
  readonly maxQueueItems?: number | undefined;
  /** The setting that raises the bound. */
  readonly boundSetting: string;
  /** 4 MB by default. */
  readonly maxBatchBytes?: number | undefined;
  readonly maxBatchItems?: number | undefined;
  /** For one request. */
  readonly timeoutMillis?: number | undefined;
  /** The most requests under way at once. 1 by default. */
  readonly concurrency?: number | undefined;
  /** 1 second by default. */
  readonly firstPauseMillis?: number | undefined;
  /** How long an item waits for its batch to fill. Without this, the outbox sends only while a delivery waits. */
  readonly delayMillis?: number | undefined;
}

/** Somebody who waits until the chunks up to a serial have left. */
export interface Delivery {
  last: number;
  /** Asked after each failure, with the number of failures in a row and the pause that follows. */
  readonly givesUp: (failures: number, pauseMillis: number) => boolean;
  /** By then its caller has stopped waiting. */
  readonly expiresAt: number;
  failures: number;
  /** The items that it waited for, and those of them that the back end did not take, with the reason. */
  readonly count: number;
  failed: number;
  problem: string | undefined;
  hasGivenUp: boolean;
  hasEnded: boolean;
  end(delivery: Delivery): void;
}
