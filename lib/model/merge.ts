import type { Work } from '../base/tasks';
import { Deltas, hasLeft } from './deltas';
import { isRising, type Point } from './point';

/** A merged total that is carried from one collection to the next. */
interface Total {
  /** Unset during the round that first sees it. */
  point: Point | undefined;
  /** The sum that was last given out. */
  given: number;
  round: number;
  /** The sources of its parts in that round. */
  sources: unknown[];
  /** The earliest start time that it may have. */
  notBefore: number;
}

/** Sums that differ by less than this share differ only by the order in which their fractions were added. */
const ROUNDING = 1e-12;

/**
 * Merges the points that have the same key, collection after collection. A reader takes any fall of a total for a
 * restart, and counts all that remains as new. So a merged total grows by the deltas of its parts, and keeps what a
 * part has added after that part is evicted, is removed, fails or starts again.
 */
export class Merge {
  private round = 0;
  private current = new Map<string, Point>();
  /** The keys of `current` whose point is our own copy. */
  private readonly copied = new Set<string>();
  private readonly totals = new Map<string, Total>();
  private readonly deltas = new Deltas();

  get size(): number {
    return this.current.size;
  }

  /** Whether it carries no total over, so that a new one would do as well. */
  get isIdle(): boolean {
    return this.totals.size === 0;
  }

  has(key: string): boolean {
    return this.current.has(key);
  }

  /**
   * Adds a point, which is kept unchanged until `end`. A key's total is carried over once a second point has had that
   * key, or from its first point on with `mayHaveTwin`.
   */
  add(key: string, point: Point, mayHaveTwin = false): void {
    const twin = this.current.get(key);
    if (
      (twin !== undefined || mayHaveTwin || this.totals.has(key)) &&
      isRising(point.metric) &&
      !point.metric.isDelta
    ) {
      if (twin !== undefined && !this.totals.has(key)) this.accumulate(key, twin);
      this.accumulate(key, point);
    }
    this.current.set(key, twin === undefined ? point : this.own(key).add(point));
  }

  /** Ends a collection, and gives its merged points by key. */
  *end(): Work<Map<string, Point>> {
    for (const [key, total] of this.totals) {
      if (total.round === this.round) this.settle(total, this.own(key));
      else if (hasLeft((total.point as Point).metric, this.round - total.round)) this.totals.delete(key);
      yield;
    }
    const merged = this.current;
    this.current = new Map();
    this.copied.clear();
    this.deltas.endRound();
    this.round++;
    return merged;
  }

  private own(key: string): Point {
    if (this.copied.size < this.copied.add(key).size) this.current.set(key, (this.current.get(key) as Point).copy());
    return this.current.get(key) as Point;
  }

  private accumulate(key: string, point: Point): void {
    let total = this.totals.get(key);
    // A meter that the application has removed as a whole starts again, as it does without a merge.
    if (
      total === undefined ||
      (total.round < this.round && total.sources.every((source) => Object(source).isRemoved))
    ) {
      total = { point: undefined, given: 0, round: this.round, sources: [], notBefore: (total?.point?.since ?? 0) + 1 };
    }
    if (total.round < this.round) total.sources = [];
    total.round = this.round;
    this.totals.set(key, total);
    for (const part of point.parts ?? [point]) {
      total.sources.push(part.source);
      const delta = this.deltas.subtract(part.copy());
      if (total.point !== undefined && !delta.isUnchanged)
        total.point.add(Object.assign(delta, { since: total.point.since }));
    }
  }

  /** Replaces `sum` by the carried total if a part has gone. Otherwise the plain sum stays, since it has no rounding drift. */
  private settle(total: Total, sum: Point): void {
    const { point = sum } = total;
    const isWhole = point.count === sum.count && Math.abs(point.sum - sum.sum) <= ROUNDING * point.sum;
    const { time } = sum;
    if (!isWhole || sum.sum < total.given) sum.setTotals(point);
    Object.assign(sum, {
      since: Math.max(point.since, total.notBefore),
      time,
      exactTimes: undefined,
      source: total,
      parts: undefined,
    });
    total.point = Object.assign(sum.copy(), { exemplars: undefined });
    total.given = sum.sum;
  }
}
