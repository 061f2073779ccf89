export const VARINT = 0;
export const FIXED64 = 1;
export const DELIMITED = 2;
export const FIXED32 = 5;

const TWO_32 = 2 ** 32;
/** Up to here a loop is faster than a call into the runtime, and the length surely takes one byte. */
const SHORT_TEXT = 42;

export function varintLength(value: number): number {
  let length = 1;
  for (let rest = value; rest > 127; rest = Math.floor(rest / 128)) length++;
  return length;
}

/** Writes protocol buffers into a buffer that grows. Each method that takes a field number writes one whole field. */
export class ProtobufWriter {
  /** What has been written is `bytes` up to `length`. Both change as it grows. */
  bytes: Buffer;
  length = 0;
  private view: DataView;

  constructor(capacity = 4096) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  /** A copy of what has been written, after which the writer is empty. */
  take(): Buffer {
    const copy = Buffer.allocUnsafeSlow(this.length);
    this.bytes.copy(copy, 0, 0, this.length);
    this.length = 0;
    return copy;
  }

  /** Goes on at `length` in another buffer, which must have its memory to itself. */
  continueIn(bytes: Buffer, length: number): void {
    this.bytes = bytes;
    this.length = length;
    this.view = new DataView(bytes.buffer);
  }

  /** Makes room for `size` more bytes. */
  reserve(size: number): void {
    if (this.length + size > this.bytes.length) this.grow(size);
  }

  /** A whole number from 0 to 2^53, with no field number. */
  rawVarint(value: number): void {
    this.reserve(10);
    this.length = this.varintAt(this.length, value);
  }

  /** Fields that were encoded before. */
  raw(encoded: Uint8Array): void {
    this.reserve(encoded.length);
    this.bytes.set(encoded, this.length);
    this.length += encoded.length;
  }

  /** Also makes room for a value of up to 16 bytes. */
  tag(field: number, wireType: number): void {
    this.reserve(24);
    if (field < 16) this.bytes[this.length++] = (field << 3) | wireType;
    else this.length = this.varintAt(this.length, (field << 3) | wireType);
  }

  /** A `uint32`, `uint64`, `int32`, `int64`, `bool` or enum. */
  varint(field: number, value: number): void {
    this.tag(field, VARINT);
    if (value >= 0 && value <= Number.MAX_SAFE_INTEGER) this.length = this.varintAt(this.length, value);
    else this.bigVarint(BigInt(value));
  }

  /** An `int64` beyond what a number holds. */
  bigint(field: number, value: bigint): void {
    this.tag(field, VARINT);
    this.bigVarint(value);
  }

  /** A `sint32`, or a `sint64` up to 2^52. */
  zigzag(field: number, value: number): void {
    this.varint(field, value < 0 ? -2 * value - 1 : 2 * value);
  }

  double(field: number, value: number): void {
    this.tag(field, FIXED64);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  fixed32(field: number, value: number): void {
    this.tag(field, FIXED32);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
  }

  /** A `fixed64` or `sfixed64` that is `high * 2^32 + low`, where `low` may be any whole number. */
  fixed64(field: number, low: number, high = 0): void {
    this.tag(field, FIXED64);
    this.view.setUint32(this.length, low, true);
    this.view.setUint32(this.length + 4, high + Math.floor(low / TWO_32), true);
    this.length += 8;
  }

  packedDoubles(field: number, values: readonly number[]): void {
    const start = this.packed(field, values.length * 8);
    for (let index = 0; index < values.length; index++) {
      this.view.setFloat64(start + index * 8, values[index] as number, true);
    }
  }

  packedFixed64(field: number, values: readonly number[]): void {
    const start = this.packed(field, values.length * 8);
    const { view } = this;
    for (let index = 0; index < values.length; index++) {
      const value = values[index] as number;
      view.setUint32(start + index * 8, value, true);
      view.setUint32(start + index * 8 + 4, value < TWO_32 ? 0 : value / TWO_32, true);
    }
  }

  /** A lone surrogate becomes U+FFFD. */
  string(field: number, text: string): void {
    this.tag(field, DELIMITED);
    if (text.length <= SHORT_TEXT && this.ascii(text)) return;
    const size = Buffer.byteLength(text);
    this.rawVarint(size);
    this.reserve(size);
    this.length += this.bytes.write(text, this.length, size);
  }

  /** A `bytes` field, or a message that was encoded before. */
  delimited(field: number, content: Uint8Array): void {
    this.tag(field, DELIMITED);
    this.rawVarint(content.length);
    this.raw(content);
  }

  /** Begins a message, or a packed list. With no field number, it is a message of a delimited stream. */
  begin(field?: number): number {
    if (field === undefined) this.reserve(1);
    else this.tag(field, DELIMITED);
    return ++this.length;
  }

  /** Ends what `begin` began. `start` is what that returned. */
  end(start: number): void {
    const size = this.length - start;
    if (size < 128) {
      this.bytes[start - 1] = size;
      return;
    }
    const more = varintLength(size) - 1;
    this.reserve(more);
    this.bytes.copyWithin(start + more, start, this.length);
    this.varintAt(start - 1, size);
    this.length += more;
  }

  private ascii(text: string): boolean {
    this.reserve(SHORT_TEXT + 1);
    const { bytes } = this;
    let position = this.length;
    let all = 0;
    bytes[position++] = text.length;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      all |= code;
      bytes[position++] = code;
    }
    if (all < 128) this.length = position;
    return all < 128;
  }

  private packed(field: number, size: number): number {
    this.tag(field, DELIMITED);
    this.rawVarint(size);
    this.reserve(size);
    this.length += size;
    return this.length - size;
  }

  protected varintAt(start: number, value: number): number {
    let position = start;
    let rest = value;
    for (; rest > 127; rest = Math.floor(rest / 128)) this.bytes[position++] = (rest & 127) | 128;
    this.bytes[position++] = rest;
    return position;
  }

  private bigVarint(value: bigint): void {
    let rest = BigInt.asUintN(64, value);
    for (; rest > 127n; rest >>= 7n) this.bytes[this.length++] = Number(rest & 127n) | 128;
    this.bytes[this.length++] = Number(rest);
  }

  private grow(size: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, this.length + size));
    this.bytes.copy(larger, 0, 0, this.length);
    this.continueIn(larger, this.length);
  }
}
