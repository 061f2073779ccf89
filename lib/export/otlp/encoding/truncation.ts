import { warn } from '../../../base/warnings';
import { meters } from '../../../meters/global';
import { type Batch, bodyOf, Chunks, type Head, sumOf } from '../../chunks';
import { ProtobufWriter } from '../../protobuf';
import type { Endpoint } from '../endpoint';
import { FieldReader } from './reader';
import { LOG_RECORD, type Message, SPAN } from './schema';

/** Names and keys are no longer than this, and stay whole. */
const SHORTEST_CUT_BYTES = 128;

const SIGNALS = {
  TRACES: { message: SPAN, meter: 'otel_observation.spans.truncated', unit: '{span}', noun: 'span' },
  LOGS: { message: LOG_RECORD, meter: 'otel_observation.logs.truncated', unit: '{record}', noun: 'log record' },
} as const;

function copy(reader: FieldReader, message: Message, writer: ProtobufWriter, longest: number): void {
  const { bytes } = reader;
  let [list, members] = [0, 0];
  while (reader.next()) {
    const { field, start, end } = reader;
    const [name, type, isRepeated] = message[field] ?? [];
    [list, members] = [field, field === list ? members + 1 : 1];
    if (isRepeated && name === 'values' && members > longest) continue;
    if (end - start <= longest) writer.raw(bytes.subarray(reader.fieldStart, end));
    else if (typeof type === 'object') {
      const begun = writer.begin(field);
      copy(reader.message(), type, writer, longest);
      writer.end(begun);
    } else {
      let cut = start + longest;
      // Not in the middle of a character.
      while (type === 'string' && ((bytes[cut] as number) & 0xc0) === 0x80) cut--;
      writer.delimited(field, bytes.subarray(start, cut));
    }
  }
}

/** Adds a span or log record with its longest texts and arrays cut to fit `maxBytes`. False if that is not enough. */
export function addTruncated(
  into: Chunks,
  envelope: Head & { readonly isTruncated?: boolean },
  item: Uint8Array,
  maxBytes: number,
  { signal, name }: Endpoint,
): boolean {
  if (signal === 'METRICS') return false;
  const { message, meter, unit, noun } = SIGNALS[signal];
  const writer = new ProtobufWriter();
  for (let longest = Math.floor(maxBytes * 0.8); longest >= SHORTEST_CUT_BYTES; longest >>= 1) {
    writer.length = 0;
    copy(
      new FieldReader(Buffer.from(item.buffer, item.byteOffset, item.length)),
      { 2: ['item', message] },
      writer,
      longest,
    );
    if (writer.length > maxBytes) continue;
    const marked = { ...envelope, isTruncated: true };
    into.add(marked, writer.take());
    if (!envelope.isTruncated) meters.counter(meter, { unit, description: 'Cut to fit into one request.' }).increment();
    const fix = `Record less, or raise otlp.maxRequestBytes and the collector's limit. See ${meter}.`;
    warn(
      'export-truncated',
      name,
      `A ${noun} was too large for a request to ${name}, so its longest values were cut. ${fix}`,
    );
    return true;
  }
  return false;
}

/** A batch of one item that was too large, cut to half. Empty if it has more items, or cannot be cut. */
export function halved(batch: Batch, endpoint: Endpoint): Batch {
  const [first] = batch;
  const shorter = new Chunks();
  if (first && sumOf(batch, 'count') === 1)
    addTruncated(shorter, first.head, bodyOf(batch), first.length / 2, endpoint);
  return shorter.list;
}
