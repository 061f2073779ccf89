import { limits } from '../base/limits';
import { OVERFLOW_TAGS } from '../meters/admission';
import type { Point, Shape } from '../model/point';
import { type TagSet, tagsKey } from '../model/tags';

/** OTel's default limit on an instrument's series, its overflow included. Past it, its sums of observations are wrong. */
const SDK_SERIES = 2000;

export interface Entry {
  readonly tags: TagSet;
  value: number;
}

/**
 * What an observable instrument of another provider has been told. The SDK forgets no series, so one that a filter
 * renames must not bring its whole total again, and one that is gone must not stay at its last number of tasks.
 */
export class ObservedTotals {
  private readonly entries = new Map<string, Entry>();

  /** What to observe now. A counter's points are deltas. */
  update(shape: Shape, points: readonly Point[]): Iterable<Entry> {
    const current = new Set<Entry>();
    if (shape.kind !== 'counter') {
      for (const entry of this.entries.values()) {
        if (entry.value !== 0) current.add(entry);
        entry.value = 0;
      }
    }
    const add = (tags: TagSet, value: number): void => {
      const entry = this.entryOf(tags);
      entry.value = shape.statistic === 'max' ? Math.max(entry.value, value) : entry.value + value;
      current.add(entry);
    };
    for (const point of points) shape.values(point, add);
    return current;
  }

  private entryOf(tags: TagSet): Entry {
    const key = tagsKey(tags);
    let entry = this.entries.get(key);
    if (entry === undefined) {
      const room = limits.seriesPerMeter > SDK_SERIES ? limits.seriesPerMeter : SDK_SERIES - 1;
      if (this.entries.size >= room && tags !== OVERFLOW_TAGS) return this.entryOf(OVERFLOW_TAGS);
      entry = { tags, value: 0 };
      this.entries.set(key, entry);
    }
    return entry;
  }
}
