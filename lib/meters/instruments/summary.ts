import { show } from '../../base/options';
import { warn } from '../../base/warnings';
import { currentSampledContext } from '../../context/active';
import type { TagsInput } from '../../model/inputs';
import { isRecordable } from '../store';
import { isTags, RecordingMeter } from './meter';

const YEAR_SECONDS = 365 * 86_400;

function warnOfUnit(name: string, value: number): void {
  if (value === Number.POSITIVE_INFINITY) return;
  const fix =
    'A timer takes a duration in seconds, not milliseconds or a timestamp: record((Date.now() - start) / 1000).';
  warn('timer-unit', name, `${show(name)} recorded ${value} seconds, which is more than a year. ${fix}`);
}

/** What timers and summaries share. A timer's values are seconds. */
export abstract class DistributionMeter extends RecordingMeter {
  /** Records one value. Tags may come after it, as in OTel, or before it, as in `prom-client`. */
  record(value: number, tags?: TagsInput): void;
  record(tags: TagsInput, value: number): void;
  record(first: number | TagsInput, second?: number | TagsInput): void {
    const isTagsFirst = second !== undefined && isTags(first);
    const { store } = this;
    const { scale, type, name } = this.declaration;
    const value = (isTagsFirst ? second : first) as number;
    if (typeof value === 'number' && value > YEAR_SECONDS && type === 'timer') warnOfUnit(name, value);
    const scaled = typeof value === 'number' ? value * scale : value;
    if (!isRecordable(scaled, name)) return;
    store.record(this.seriesWith(isTagsFirst ? first : second), scaled, store.time.recent(), currentSampledContext());
  }

  /** How many values were recorded. */
  get count(): number {
    return this.point().count;
  }

  /** Their sum. */
  get total(): number {
    return this.point().sum;
  }

  /** Their average; 0 if there is none. */
  get mean(): number {
    const { count, sum } = this.point();
    return count === 0 ? 0 : sum / count;
  }

  /** The greatest value within the sliding window; 0 if there is none. */
  get max(): number {
    return this.point().recentMax;
  }

  /** One of the configured percentiles, over the sliding window; `undefined` if there is no value. */
  percentile(phi: number): number | undefined {
    return this.point().percentiles.find((percentile) => percentile.phi === phi)?.value;
  }
}

/** The distribution of something other than time, such as sizes. */
export class Summary extends DistributionMeter {
  get type(): 'summary' {
    return 'summary';
  }
}
