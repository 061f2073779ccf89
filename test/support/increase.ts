/** One series in one collection. A scrape gives no `start`. */
export interface Total {
  key: string;
  value: number;
  start?: bigint | undefined;
}

/** Works out from successive collections of totals how much was recorded, as a back end does. */
export class Increase {
  total = 0;
  /** Each time that a series fell under one start time. */
  readonly falls: string[] = [];
  private last = new Map<string, number>();

  /** A series that the collection before did not have, or had with another start time, has begun from zero. */
  add(collection: readonly Total[]): void {
    const now = new Map(collection.map(({ key, start = '', value }) => [`${key} ${start}`, value]));
    for (const [key, value] of now) {
      const before = this.last.get(key) ?? 0;
      if (value < before) this.falls.push(`${key} fell from ${before} to ${value}`);
      this.total += value < before ? value : value - before;
    }
    this.last = now;
  }
}
