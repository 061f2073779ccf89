// The lines of what is read at each interval: counters, gauges, and histograms whose single values are not known.

import { type Chunks, DELTAS, TOTALS } from '../chunks';
import { withTag } from '../flat/identity';
import { type FlatSeries, known } from '../flat/series';
import type { Flavor, LineFrame } from './flavors';

/** Past this many, the oldest is forgotten, which is an error of half a count at most. */
const MOST_REMAINDERS = 10_000;

export class IntervalLines {
  private readonly flavor: Flavor;
  /** The fractions that a server of whole counts has not been sent yet, by line. */
  private readonly remainders = new Map<string, number>();

  constructor(flavor: Flavor) {
    this.flavor = flavor;
  }

  /** With `alsoSorted`, a path whose `statistic` is not last by key is also sent in Micrometer's order. */
  write(series: FlatSeries, into: Chunks, alsoSorted: boolean): void {
    const { flavor } = this;
    const isDistribution = series.kind === 'distribution';
    const hasTwin = alsoSorted && !isDistribution && series.tags.some(([key]) => key > 'statistic');
    for (const [figure, value] of known(series.figures)) {
      // Datadog has one type for a name, so the counts and the maximum of a distribution cannot share one.
      const frames = [
        isDistribution ? flavor.frameOf(series, `.${figure}`, undefined) : flavor.frameOf(series, '', figure),
      ];
      if (hasTwin) frames.push(flavor.frameOf(withTag(series, ['statistic', figure]), '', undefined));
      for (const frame of frames) {
        if (figure === 'count' || figure === 'sum') into.addText(DELTAS, this.count(frame, value));
        else into.addText(TOTALS, this.gauge(frame, value));
      }
    }
  }

  private count({ head, tail }: LineFrame, amount: number): string {
    const sent = this.flavor.truncatesCounts ? this.wholePart(head, amount) : amount;
    return `${head}${sent}|c${tail}\n`;
  }

  private gauge({ head, tail }: LineFrame, level: number): string {
    const reset = level < 0 && this.flavor.addsSignedGauges ? `${head}0|g${tail}\n` : '';
    return `${reset}${head}${level}|g${tail}\n`;
  }

  private wholePart(key: string, amount: number): number {
    const { remainders } = this;
    const owed = amount + (remainders.get(key) ?? 0);
    const whole = Math.round(owed);
    remainders.delete(key);
    if (whole !== owed) remainders.set(key, owed - whole);
    if (remainders.size > MOST_REMAINDERS) remainders.delete(remainders.keys().next().value as string);
    return whole;
  }
}
