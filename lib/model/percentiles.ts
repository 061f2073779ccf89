/** Each bin is this much wider than the one before, so its middle is within 0.9% of all its values. */
const GROWTH = 1.018;
const BINS_PER_LOG = 1 / Math.log(GROWTH);
const STEPS_KEPT = 3;

type Bins = Map<number, number>;

/** Counts of values in logarithmic bins, for the current step of time and the two before it. */
export class PercentileWindow {
  private steps: { readonly step: number; readonly bins: Bins }[] = [];

  record(value: number, now: number, stepMillis: number): void {
    const step = Math.floor(now / stepMillis);
    let newest = this.steps[0];
    if (newest === undefined || newest.step < step) {
      newest = { step, bins: new Map() };
      this.steps = [newest, ...this.steps.slice(0, STEPS_KEPT - 1)];
    }
    // Zero lands in the bin -Infinity, whose middle is zero again.
    const bin = Math.ceil(Math.log(value) * BINS_PER_LOG);
    newest.bins.set(bin, (newest.bins.get(bin) ?? 0) + 1);
  }

  /** Pairs of a value and how often it was seen, in no order. */
  read(now: number, stepMillis: number): [value: number, count: number][] {
    const step = Math.floor(now / stepMillis);
    this.steps = this.steps.filter((kept) => kept.step > step - STEPS_KEPT);
    return this.steps.flatMap(({ bins }) =>
      Array.from(bins, ([bin, count]): [number, number] => [GROWTH ** (bin - 0.5), count]),
    );
  }
}

export interface Percentile {
  readonly phi: number;
  readonly value: number;
}

/** Nearest-rank percentiles of counted values, which it sorts. None when there are no values. `phis` ascend. */
export function percentilesOf(values: [value: number, count: number][], phis: readonly number[]): Percentile[] {
  const total = values.reduce((sum, [, count]) => sum + count, 0);
  const found: Percentile[] = [];
  let seen = 0;
  for (const [value, count] of values.sort((a, b) => a[0] - b[0])) {
    seen += count;
    while (found.length < phis.length && seen / total >= (phis[found.length] as number)) {
      found.push({ phi: phis[found.length] as number, value });
    }
  }
  return found;
}
