const GREATEST_SCALE = 20;
const MOST_BUCKETS = 160;

/** OTel's bucket index: the bucket `i` holds the values above `base ** i`, up to and with `base ** (i + 1)`. */
function indexAtGreatestScale(value: number): number {
  // `Math.log2` is exact for powers of two, but may round a neighbour onto one.
  const log = Math.log2(value);
  const index = Math.ceil(log * 2 ** GREATEST_SCALE) - 1;
  return Number.isInteger(log) && value > 2 ** log ? index + 1 : index;
}

/** A base-2 exponential histogram. Its scale falls as the range of its values grows. */
export class ExponentialHistogram {
  scale: number = GREATEST_SCALE;
  zeroCount = 0;
  /** The index of `counts[0]`. */
  offset = 0;
  counts: number[] = [];
  /** The magnitudes of negative values, which only another library's instrument can have. */
  negative: ExponentialHistogram | undefined = undefined;

  record(value: number, times = 1): void {
    if (value === 0) this.zeroCount += times;
    else this.addAt(indexAtGreatestScale(value), GREATEST_SCALE, times);
  }

  /** With `sign` -1, takes away an earlier copy of this histogram. */
  add(other: ExponentialHistogram, sign: 1 | -1): this {
    this.zeroCount += sign * other.zeroCount;
    other.counts.forEach((count, position) => {
      if (count !== 0) this.addAt(other.offset + position, other.scale, sign * count);
    });
    if (other.negative !== undefined)
      this.negative = (this.negative ?? new ExponentialHistogram()).add(other.negative, sign);
    return this;
  }

  copy(): ExponentialHistogram {
    return Object.assign(new ExponentialHistogram(), this, {
      counts: this.counts.slice(),
      negative: this.negative?.copy(),
    });
  }

  /** The same values at a scale no finer than `finest`, with one scale for positive and negative values. */
  coarsened(finest: number = GREATEST_SCALE): ExponentialHistogram {
    if (this.scale <= finest && this.negative === undefined) return this;
    const copy = this.copy();
    const scale = Math.min(finest, this.scale, this.negative?.scale ?? finest);
    for (const side of [copy, copy.negative]) side?.downscale(side.scale - scale);
    return copy;
  }

  private addAt(indexAtScale: number, scale: number, count: number): void {
    if (scale < this.scale) this.downscale(this.scale - scale);
    let index = indexAtScale >> (scale - this.scale);
    if (this.counts.length === 0) this.offset = index;
    if (index < this.offset || index >= this.offset + this.counts.length) {
      const low = Math.min(index, this.offset);
      const high = Math.max(index, this.offset + this.counts.length - 1);
      let by = 0;
      while ((high >> by) - (low >> by) >= MOST_BUCKETS) by++;
      if (by > 0) this.downscale(by);
      index >>= by;
      for (; index < this.offset; this.offset--) this.counts.unshift(0);
      while (index >= this.offset + this.counts.length) this.counts.push(0);
    }
    (this.counts[index - this.offset] as number) += count;
  }

  private downscale(by: number): void {
    const offset = this.offset >> by;
    const counts: number[] = [];
    this.counts.forEach((count, position) => {
      const target = ((this.offset + position) >> by) - offset;
      counts[target] = (counts[target] ?? 0) + count;
    });
    this.scale -= by;
    this.offset = offset;
    this.counts = counts;
  }
}
