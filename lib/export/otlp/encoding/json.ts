// OTLP's JSON is made from its protobuf form, so there is one encoder for each signal, and queues stay compact.
import type { Signal } from '../../../base/environment';
import type { Work } from '../../../base/tasks';
import { FieldReader } from './reader';
import { type Field, type Message, REQUESTS } from './schema';

/** The work can be interrupted between the fields of a message of this size. */
const LARGE_MESSAGE_BYTES = 4096;

/** JSON has no literal for what is not finite, so protobuf's mapping spells it out. */
function double(value: number): string {
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

function packed({ start, end }: FieldReader, read: (position: number) => string): string {
  const values: string[] = [];
  for (let position = start; position < end; position += 8) values.push(read(position));
  return `[${values.join()}]`;
}

function jsonOfValue(reader: FieldReader, type: Field[1]): string {
  const { bytes, start, end } = reader;
  switch (type) {
    case 'string':
      return JSON.stringify(reader.text());
    case 'id':
      return `"${bytes.toString('hex', start, end)}"`;
    case 'bytes':
      return `"${bytes.toString('base64', start, end)}"`;
    case 'bool':
      return String(bytes[start] !== 0);
    case 'int32':
      return String(reader.integer());
    case 'sint32':
      return String((reader.integer() >> 1n) ^ -(reader.integer() & 1n));
    case 'int64':
      return `"${reader.integer()}"`;
    case 'fixed32':
      return String(bytes.readUInt32LE(start));
    case 'fixed64':
      return `"${bytes.readBigInt64LE(start)}"`;
    case 'double':
      return double(bytes.readDoubleLE(start));
    case 'doubles':
      return packed(reader, (position) => double(bytes.readDoubleLE(position)));
    case 'fixed64s':
      return packed(
        reader,
        (position) => `"${bytes.readUInt32LE(position + 4) * 2 ** 32 + bytes.readUInt32LE(position)}"`,
      );
    case 'uint64s': {
      const values: string[] = [];
      for (const list = reader.message(); list.end < end; ) values.push(`"${list.nextVarint()}"`);
      return `[${values.join()}]`;
    }
    default: {
      const object = new JsonObject(type);
      for (const inner = reader.message(); inner.next(); ) object.add(inner, jsonOfValue(inner, object.typeOf(inner)));
      return object.text();
    }
  }
}

/** Our encoders write the members of a repeated field one after another, which this relies on. */
class JsonObject {
  private readonly message: Message;
  private members = '';
  private openList = 0;

  constructor(message: Message) {
    this.message = message;
  }

  typeOf({ field }: FieldReader): Field[1] {
    return (this.message[field] as Field)[1];
  }

  add({ field }: FieldReader, value: string): void {
    if (field === this.openList) {
      this.members += `,${value}`;
      return;
    }
    const [name, , isRepeated] = this.message[field] as Field;
    this.members += `${this.openList ? ']' : ''}${this.members ? ',' : ''}"${name}":${isRepeated ? '[' : ''}${value}`;
    this.openList = isRepeated ? field : 0;
  }

  text(): string {
    return `{${this.members}${this.openList ? ']' : ''}}`;
  }
}

function* jsonOfLarge(reader: FieldReader, message: Message): Work<string> {
  const object = new JsonObject(message);
  while (reader.next()) {
    const type = object.typeOf(reader);
    const isLarge = typeof type === 'object' && reader.end - reader.start > LARGE_MESSAGE_BYTES;
    object.add(reader, isLarge ? yield* jsonOfLarge(reader.message(), type) : jsonOfValue(reader, type));
    yield;
  }
  return object.text();
}

export function* jsonOf(request: Buffer, signal: Signal): Work<Buffer> {
  return Buffer.from(yield* jsonOfLarge(new FieldReader(request), REQUESTS[signal]));
}
