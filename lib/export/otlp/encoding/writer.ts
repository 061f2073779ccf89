import type { HrTime } from '@opentelemetry/api';
import { DELIMITED, ProtobufWriter, varintLength } from '../../protobuf';
import { type PlainValue, plainValueOf } from './values';

const TWO_63 = 2 ** 63;
/** Where the fields of an item begin. Its own tag and length go before that. */
const ITEM_START = 8;
const LARGEST_KEPT_BYTES = 2 ** 18;

/** The value of a hexadecimal digit of either case. */
function digit(code: number): number {
  return (code & 15) + (code >> 6) * 9;
}

/** Writes the types that all of OTLP's signals have. The field numbers are those of `common.proto`. */
export class OtlpWriter extends ProtobufWriter {
  /** The text of a value is cut to this many characters. */
  maxValueLength: number = Infinity;

  /** Begins a span, log record or data point, in place of what has been written. */
  beginItem(): void {
    // One huge item must not leave its buffer behind.
    if (this.bytes.length > LARGEST_KEPT_BYTES) this.continueIn(Buffer.allocUnsafeSlow(4096), 0);
    this.length = ITEM_START;
  }

  /** The item as a whole field of its envelope. It lies in the writer's buffer, where its fields stay as they are. */
  endItem(field: number): Uint8Array {
    const { length } = this;
    const start = ITEM_START - 1 - varintLength(length - ITEM_START);
    this.bytes[start] = (field << 3) | DELIMITED;
    this.varintAt(start + 1, length - ITEM_START);
    return new Uint8Array(this.bytes.buffer, start, length - start);
  }

  /** Gives another field number, below 16, to the messages that have been written from `start` to `end`. */
  renumber(start: number, end: number, field: number): void {
    const { bytes } = this;
    for (let at = start; at < end; ) {
      bytes[at++] = (field << 3) | DELIMITED;
      let size = 0;
      for (let weight = 1, byte = 128; byte > 127; weight *= 128) {
        byte = bytes[at++] as number;
        size += (byte & 127) * weight;
      }
      at += size;
    }
  }

  /** A trace id or span id. It always has `size` bytes, since a collector refuses a whole request for one that has not. */
  id(field: number, hex: string, size: 8 | 16): void {
    this.tag(field, DELIMITED);
    const { bytes } = this;
    const digits = hex.length === size * 2 ? hex : hex.padStart(size * 2, '0');
    let position = this.length;
    bytes[position++] = size;
    for (let index = 0; index < size * 2; index += 2) {
      bytes[position++] = (digit(digits.charCodeAt(index)) << 4) | digit(digits.charCodeAt(index + 1));
    }
    this.length = position;
  }

  /** Nanoseconds since the epoch pass 2^53, so they are worked out in two halves. */
  time(field: number, time: HrTime): void {
    this.timeOf(field, time[0], time[1]);
  }

  /** The same for milliseconds since the epoch. */
  millis(field: number, millis: number): void {
    const seconds = Math.floor(millis / 1000);
    this.timeOf(field, seconds, Math.round((millis - seconds * 1000) * 1e6));
  }

  private timeOf(field: number, seconds: number, nanos: number): void {
    const upper = (seconds >>> 16) * 1e9;
    const high = Math.floor(upper / 65_536);
    this.fixed64(field, (upper - high * 65_536) * 65_536 + (seconds & 65_535) * 1e9 + Math.trunc(nanos), high);
  }

  /** Leaves out what a reader assumes anyway. */
  count(field: number, value: number | undefined): void {
    if (value) this.varint(field, value);
  }

  optionalString(field: number, text: string | undefined): void {
    if (text) this.string(field, String(text));
  }

  attributes(field: number, attributes: Readonly<Record<string, unknown>> | undefined): void {
    if (attributes === undefined) return;
    for (const key in attributes) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 folds this form, and not `Object.hasOwn`, into the loop
      if (Object.prototype.hasOwnProperty.call(attributes, key)) this.attribute(field, key, attributes[key]);
    }
  }

  attribute(field: number, key: string, value: unknown): void {
    const pair = this.begin(field);
    this.string(1, key);
    this.anyValue(2, value);
    this.end(pair);
  }

  /** Takes every JavaScript value. */
  anyValue(field: number, value: unknown): void {
    const start = this.begin(field);
    if (typeof value === 'string') this.text(value);
    else if (typeof value === 'number') this.number(value);
    else this.plain(typeof value === 'boolean' ? value : plainValueOf(value));
    this.end(start);
  }

  private text(value: string): void {
    this.string(1, value.length > this.maxValueLength ? value.slice(0, this.maxValueLength) : value);
  }

  private number(value: number): void {
    if (Number.isInteger(value) && value < TWO_63 && value >= -TWO_63) this.varint(3, value);
    else this.double(4, value);
  }

  private plain(value: PlainValue): void {
    if (typeof value === 'string') this.text(value);
    else if (typeof value === 'number') this.number(value);
    else if (typeof value === 'boolean') this.varint(2, Number(value));
    else if (typeof value === 'bigint') {
      if (BigInt.asIntN(64, value) === value) this.bigint(3, value);
      else this.text(String(value));
    } else if (value instanceof Uint8Array) this.delimited(7, value);
    else if (Array.isArray(value)) {
      const list = this.begin(5);
      for (const member of value) this.member(1, member);
      this.end(list);
    } else if (value !== undefined) {
      const list = this.begin(6);
      for (const [key, member] of Object.entries(value)) {
        const pair = this.begin(1);
        this.string(1, key);
        this.member(2, member);
        this.end(pair);
      }
      this.end(list);
    }
  }

  private member(field: number, value: PlainValue): void {
    const start = this.begin(field);
    this.plain(value);
    this.end(start);
  }
}
