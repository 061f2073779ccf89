import { currentSampledContext } from '../../context/active';
import type { TagsInput } from '../../model/inputs';
import { isRecordable } from '../store';
import { isTags, RecordingMeter } from './meter';

/** A sum that only rises. */
export class Counter extends RecordingMeter {
  get type(): 'counter' {
    return 'counter';
  }

  /** Adds `amount`, or 1. Tags may come after the amount, as in OTel, or before it, as in `prom-client`. */
  increment(amount?: number, tags?: TagsInput): void;
  increment(tags: TagsInput, amount?: number): void;
  increment(first: number | TagsInput = 1, second?: number | TagsInput): void {
    const isTagsFirst = isTags(first);
    const amount = (isTagsFirst ? (second ?? 1) : first) as number;
    if (!isRecordable(amount, this.declaration.name)) return;
    this.store.increment(this.seriesWith(isTagsFirst ? first : second), amount, currentSampledContext());
  }

  /** The sum so far. */
  get count(): number {
    return this.point().sum;
  }
}
