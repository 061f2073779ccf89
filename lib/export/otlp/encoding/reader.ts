import { DELIMITED, FIXED32, FIXED64, VARINT } from '../../protobuf';

/** Walks over the fields of one protobuf message. Throws for one that is malformed. */
export class FieldReader {
  readonly bytes: Buffer;
  field = 0;
  wireType = 0;
  /** Where the current field begins, and where its value begins and ends. */
  fieldStart = 0;
  start = 0;
  end: number;
  private readonly limit: number;

  constructor(bytes: Buffer, start = 0, limit: number = bytes.length) {
    this.bytes = bytes;
    this.end = start;
    this.limit = limit;
  }

  /** Moves to the next field, or gives `false`. */
  next(): boolean {
    if (this.end >= this.limit) return false;
    this.fieldStart = this.end;
    const tag = this.nextVarint();
    this.field = tag >>> 3;
    this.wireType = tag & 7;
    const size = this.wireType === DELIMITED ? this.nextVarint() : undefined;
    this.start = this.end;
    if (size !== undefined) this.end += size;
    else if (this.wireType === VARINT) this.nextVarint();
    else if (this.wireType === FIXED64) this.end += 8;
    else if (this.wireType === FIXED32) this.end += 4;
    else this.end = Infinity;
    if (!(this.end <= this.limit)) throw new Error('malformed protobuf');
    return true;
  }

  /** Moves to the next field of this number, or gives `undefined`. */
  find(field: number): this | undefined {
    while (this.next()) if (this.field === field) return this;
    return undefined;
  }

  /** The current value as a message, or as a packed list for `nextVarint`. */
  message(): FieldReader {
    return new FieldReader(this.bytes, this.start, this.end);
  }

  text(): string {
    return this.bytes.toString('utf8', this.start, this.end);
  }

  /** The current value as an `int64`. */
  integer(): bigint {
    let value = 0n;
    for (let at = this.end - 1; at >= this.start; at--)
      value = (value << 7n) | BigInt((this.bytes[at] as number) & 127);
    return BigInt.asIntN(64, value);
  }

  /** Exact up to 2^53. */
  nextVarint(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.bytes[this.end++] ?? 0;
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  }
}
