export interface Stall {
  /** The name of the observation that was running, or `none`, or `unknown`. */
  readonly observation: string;
  readonly seconds: number;
  /** When it was recorded, in milliseconds since the epoch. */
  readonly time: number;
  /** `undefined` if the place is unknown. */
  readonly stack: string | undefined;
  readonly traceId: string | undefined;
}

/** What the rest of the package, and the watching thread, reach of the watch that is in force. */
export interface StallWatching {
  readonly thresholdMillis: number;
  /** The latest first. */
  readonly recent: readonly Stall[];
  /** Records what is due, and then ignores whatever blocks until the event loop turns again. */
  excuse(): void;
  answer(): void;
}
