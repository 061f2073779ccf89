import type { Batch } from '../chunks';
import { bodyOf } from '../chunks';
import { addressOf } from '../flat/socket-options';
import { streamTransport } from '../flat/tcp';
import { udpTransport } from '../flat/udp';
import type { PushSettings } from '../push-exporter';
import type { StatsdOptions } from './options';

/** An item is never split, so the two lines of a negative gauge stay together. */
function packetsOf(batch: Batch, maxBytes: number): Buffer[] {
  const body = bodyOf(batch);
  const packets: Buffer[] = [];
  let [start, end, offset] = [0, 0, 0];
  for (const chunk of batch) {
    for (let index = chunk.first; index < chunk.ends.length; index++) {
      const next = offset + (chunk.ends[index] as number) - chunk.start;
      if (end > start && next - start > maxBytes) {
        packets.push(body.subarray(start, end));
        start = end;
      }
      end = next;
    }
    offset = end;
  }
  return [...packets, body.subarray(start)];
}

/** On a Unix stream socket, Datadog's agent expects each packet after its length. */
function withLength(packet: Buffer): Buffer {
  const frame = Buffer.concat([Buffer.alloc(4), packet]);
  frame.writeUInt32LE(packet.length);
  return frame;
}

export function connectionOf(
  { host = '127.0.0.1', port = 8125, protocol = 'udp', path, flavor = 'datadog' }: StatsdOptions,
  packetBytes: number,
): Pick<PushSettings, 'name' | 'transport' | 'maxBatchBytes'> {
  const name = `StatsD at ${path ?? addressOf(host, port)}`;
  const datagramsOf = (batch: Batch): Buffer[] => packetsOf(batch, packetBytes);
  if (path === undefined && protocol === 'udp') {
    const maxBatchBytes = Math.min(32 * packetBytes, 65_000);
    return { name, maxBatchBytes, transport: udpTransport({ name, host, port, datagramsOf }) };
  }
  const framed = (batch: Batch): Buffer => Buffer.concat(datagramsOf(batch).map(withLength));
  const contentOf = path !== undefined && flavor === 'datadog' ? framed : bodyOf;
  const transport = streamTransport(path === undefined ? { host, port } : { path }, contentOf);
  return { name, maxBatchBytes: 250_000, transport };
}
