import { percentilesOf } from '../../model/percentiles';

export const STEP_SECONDS = 2;
export const STEPS_KEPT = 60;

/** Each bin is this much wider than the one before, so its middle is within 2% of all its values. */
const GROWTH = 1.04;
const LEAST_SECONDS = 1e-6;

/** The calls that ended in some stretch of time. */
export class Tally {
  count = 0;
  failed = 0;
  max = 0;
  private readonly bins = new Map<number, number>();

  record(seconds: number, hasFailed: boolean): void {
    this.count++;
    if (hasFailed) this.failed++;
    if (seconds > this.max) this.max = seconds;
    const bin = Math.ceil(Math.log(Math.max(seconds, LEAST_SECONDS)) / Math.log(GROWTH));
    this.bins.set(bin, (this.bins.get(bin) ?? 0) + 1);
  }

  add(other: Tally): void {
    this.count += other.count;
    this.failed += other.failed;
    this.max = Math.max(this.max, other.max);
    for (const [bin, count] of other.bins) this.bins.set(bin, (this.bins.get(bin) ?? 0) + count);
  }

  /** In seconds, and never above the maximum. None when there were no calls. `phis` ascend. */
  percentiles(phis: readonly number[]): number[] {
    const values = Array.from(this.bins, ([bin, count]): [number, number] => [GROWTH ** (bin - 0.5), count]);
    return percentilesOf(values, phis).map(({ value }) => Math.min(value, this.max));
  }
}

/** A tally for each of the recent steps of time in which a call ended. */
export class Timeline {
  /** By step, in ascending order. */
  readonly tallies: Map<number, Tally> = new Map();
  lastStep: number = Number.NEGATIVE_INFINITY;

  record(step: number, seconds: number, hasFailed: boolean): void {
    let tally = this.tallies.get(step);
    if (tally === undefined) {
      for (const old of this.tallies.keys()) if (old <= step - STEPS_KEPT) this.tallies.delete(old);
      tally = new Tally();
      this.tallies.set(step, tally);
      this.lastStep = step;
    }
    tally.record(seconds, hasFailed);
  }
}
