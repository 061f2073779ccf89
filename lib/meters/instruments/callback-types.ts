import type { Tags } from '../../model/tags';

/** Called at each collection. `null` and `undefined` leave the series out. */
export type MeterCallback<T> = () => T | null | undefined | PromiseLike<T | null | undefined>;

export interface GaugeRow {
  readonly tags: Tags;
  readonly value: number;
}

/** The totals of something that times itself. */
export interface TimerTotals {
  readonly count: number;
  /** Seconds. */
  readonly total: number;
}
