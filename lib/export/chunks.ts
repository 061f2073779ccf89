// What waits to be sent. An item, such as a span, a data point or a line, is some bytes in a chunk, and no object.
import { ifSupported } from '../base/platform';

/** What the items of a chunk have in common. Items share a chunk only if they have the same object. */
export interface Head {
  /** A later export makes up for these items, so it replaces them. All others add up, and must not arrive twice. */
  readonly isTotal: boolean;
  /** Items of different formats never share a batch. */
  readonly format?: symbol;
  /** How many lost points or spans one item stands for. 1 by default. */
  readonly weight?: number;
}

export const TOTALS: Head = { isTotal: true };
export const DELTAS: Head = { isTotal: false };

const CHUNK_BYTES = 65_536;
/** What a chunk and an item take beside their bytes, so that a bound on a queue is one on memory. */
const CHUNK_OVERHEAD = 250;
const ITEM_OVERHEAD = 8;
const MOST_BYTES_PER_CHARACTER = 3;
const NO_BYTES: Buffer = Buffer.alloc(0);

/**
 * The buffers of chunks that have been sent, by size, until the garbage collector wants them. Fresh ones would make it
 * run in full after every large export.
 */
let spares: WeakRef<Map<number, Buffer[]>> | undefined;
const MOST_SPARES = 128;
const POOLED_SIZES = [1024, 4096, 16_384, CHUNK_BYTES];

function sparesOf(size: number): Buffer[] {
  const bySize = spares?.deref() ?? new Map(POOLED_SIZES.map((each) => [each, []]));
  if (spares?.deref() === undefined) spares = ifSupported(() => new WeakRef(bySize));
  return bySize.get(size) ?? [];
}

/** Items that lie one after another. */
export class Chunk {
  readonly head: Head;
  /** Rises with the time at which the chunk was begun. All chunks of one export have the same. */
  serial: number;
  bytes: Buffer = NO_BYTES;
  /** In place of bytes, for an exporter that takes objects. `ends` then adds up their estimated sizes. */
  values: unknown[] = [];
  /** Where each item ends. Those before `first` have left, and the first that has not begins at `start`. */
  ends: number[] = [];
  first = 0;
  start = 0;
  /** Whether the back end has turned it down once, without blaming it. */
  hasFailed = false;
  /** Whether another chunk lies in the same buffer. */
  isShared = false;

  constructor(head: Head, serial: number) {
    this.head = head;
    this.serial = serial;
  }

  get count(): number {
    return this.ends.length - this.first;
  }

  get end(): number {
    return this.ends[this.ends.length - 1] ?? 0;
  }

  /** Its bytes in a request. */
  get length(): number {
    return this.end - this.start;
  }

  /** Its bytes in memory. */
  get size(): number {
    return this.length + this.count * ITEM_OVERHEAD + CHUNK_OVERHEAD;
  }

  /** Removes the first items, and gives them as a chunk that shares the bytes. */
  split(count: number): Chunk {
    const [from, to] = [this.first, this.first + count];
    const front = Object.assign(new Chunk(this.head, this.serial), { bytes: this.bytes, start: this.start });
    front.ends = this.ends.slice(from, to);
    front.values = this.values.splice(0, count);
    front.hasFailed = this.hasFailed;
    front.isShared = this.isShared = true;
    this.first = to;
    this.start = front.end;
    return front;
  }

  resize(capacity: number): void {
    const bytes =
      capacity < 1024 ? Buffer.allocUnsafe(capacity) : (sparesOf(capacity).pop() ?? Buffer.allocUnsafeSlow(capacity));
    this.bytes.copy(bytes, 0, 0, this.end);
    this.release();
    this.bytes = bytes;
  }

  /** Gives up its buffer, which nothing may read any more. */
  release(): void {
    const others = this.isShared || this.bytes.length < 1024 ? undefined : sparesOf(this.bytes.length);
    if (others !== undefined && others.length < MOST_SPARES) others.push(this.bytes);
    this.bytes = NO_BYTES;
    this.isShared = false;
  }
}

/** The chunks of one request. */
export type Batch = readonly Chunk[];

export function sumOf(batch: Batch, part: 'count' | 'length' | 'size'): number {
  return batch.reduce((sum, chunk) => sum + chunk[part], 0);
}

export function deltasOf(batch: Batch): Chunk[] {
  return batch.filter(({ head }) => !head.isTotal);
}

/** How many points, spans or log records the items stand for. */
export function weightOf(batch: Batch): number {
  return batch.reduce((sum, { head, count }) => sum + count * (head.weight ?? 1), 0);
}

/** The bytes of all items, joined. */
export function bodyOf(batch: Batch): Buffer {
  return Buffer.concat(batch.map(({ bytes, start, end }) => bytes.subarray(start, end)));
}

/** The bytes of each item. */
export function itemsOf(batch: Batch): Buffer[] {
  return batch.flatMap(({ bytes, ends, first, start }) =>
    ends.slice(first).map((end, index) => bytes.subarray(index === 0 ? start : ends[first + index - 1], end)),
  );
}

/** A list of chunks, oldest first, into which encoders write. */
export class Chunks {
  list: Chunk[] = [];
  count = 0;
  size = 0;
  /** That of the chunks that are begun now. */
  serial = 1;
  private readonly open = new Map<Head, Chunk>();

  /** Adds a copy of one encoded item. */
  add(head: Head, item: Uint8Array): void {
    const chunk = this.withRoom(head, item.length);
    chunk.bytes.set(item, chunk.end);
    this.push(chunk, item.length);
  }

  /** Adds one item of a text protocol, with its line break. */
  addText(head: Head, text: string): void {
    const chunk = this.withRoom(
      head,
      text.length < 1024 ? text.length * MOST_BYTES_PER_CHARACTER : Buffer.byteLength(text),
    );
    this.push(chunk, chunk.bytes.write(text, chunk.end));
  }

  addValue(head: Head, value: unknown, size: number): void {
    const open = this.open.get(head);
    const chunk = open !== undefined && open.end < CHUNK_BYTES ? open : this.begin(head);
    chunk.values.push(value);
    this.push(chunk, size);
  }

  /** Lets the chunks so far take no more items, and gives the serial of the newest. */
  seal(): number {
    for (const chunk of this.open.values()) {
      // What is kept through an outage must not hold spare room.
      if (!chunk.head.isTotal && chunk.bytes.length > 1.25 * chunk.end + CHUNK_OVERHEAD) chunk.resize(chunk.end);
    }
    this.open.clear();
    return this.serial++;
  }

  /** Takes in chunks, in the order of their serials. They go before others of the same serial. */
  insert(batch: Batch): void {
    this.list = batch.concat(this.list).sort((a, b) => a.serial - b.serial);
    this.count += sumOf(batch, 'count');
    this.size += sumOf(batch, 'size');
  }

  /** Removes the oldest items that make one batch. It has at least one item, however large. */
  take(maxBytes: number, maxItems: number): Chunk[] {
    const batch: Chunk[] = [];
    const [first] = this.list;
    let [bytes, items, whole] = [maxBytes, maxItems, 0];
    for (const chunk of this.list) {
      // What has failed before goes apart from the rest, which it must not take down with it.
      if (chunk.head.format !== first?.head.format || chunk.hasFailed !== first?.hasFailed) break;
      let count = chunk.length <= bytes && chunk.count <= items ? chunk.count : 0;
      while (count < Math.min(items, chunk.count) && (chunk.ends[chunk.first + count] as number) - chunk.start <= bytes)
        count++;
      // A chunk is split only for a batch that could not be made without it, or to reach the number of items.
      if (batch.length > 0 && count < Math.min(Math.max(items, 1), chunk.count)) break;
      if (Math.max(count, 1) < chunk.count) {
        batch.push(chunk.split(Math.max(count, 1)));
        this.size += CHUNK_OVERHEAD;
        break;
      }
      batch.push(chunk);
      [bytes, items, whole] = [bytes - chunk.length, items - chunk.count, whole + 1];
    }
    if (whole === 1) this.list.shift();
    else if (whole > 1) this.list.splice(0, whole);
    return this.leave(batch);
  }

  /** Removes the chunks that match. */
  remove(matches: (chunk: Chunk) => boolean): Chunk[] {
    const removed = this.list.filter(matches);
    if (removed.length > 0) this.list = this.list.filter((chunk) => !matches(chunk));
    return this.leave(removed);
  }

  private leave(chunks: Chunk[]): Chunk[] {
    for (const chunk of chunks) if (this.open.get(chunk.head) === chunk) this.open.delete(chunk.head);
    this.count -= sumOf(chunks, 'count');
    this.size -= sumOf(chunks, 'size');
    return chunks;
  }

  /** A chunk starts small, since most heads have few items, and grows. After a full one, the next starts at full size. */
  private withRoom(head: Head, length: number): Chunk {
    const open = this.open.get(head);
    if (open !== undefined && open.end + length <= open.bytes.length) return open;
    const chunk = open !== undefined && open.end + length <= CHUNK_BYTES ? open : this.begin(head);
    const least = chunk.end + length;
    const wanted = open === undefined ? 0 : chunk === open ? POOLED_SIZES.find((size) => size >= least) : CHUNK_BYTES;
    if (open !== undefined && chunk !== open && open.bytes.length > 1.25 * open.end) open.resize(open.end);
    chunk.resize(Math.max(wanted ?? 0, least));
    return chunk;
  }

  private begin(head: Head): Chunk {
    const chunk = new Chunk(head, this.serial);
    this.open.set(head, chunk);
    this.list.push(chunk);
    this.size += CHUNK_OVERHEAD;
    return chunk;
  }

  private push(chunk: Chunk, length: number): void {
    chunk.ends.push(chunk.end + length);
    this.count++;
    this.size += length + ITEM_OVERHEAD;
  }
}
