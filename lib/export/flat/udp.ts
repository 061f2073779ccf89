import type { Batch } from '../chunks';
import { deltasOf, sumOf } from '../chunks';
import { Losses } from '../losses';
import type { Transport } from '../transport';
import { UdpLink } from './udp-link';

interface UdpSettings {
  /** What messages call the server. */
  readonly name: string;
  readonly host: string;
  readonly port: number;
  /** A batch should take well under the 200 KB that a Linux socket buffers. */
  datagramsOf(batch: Batch): Uint8Array[];
}

export function udpTransport({ name, host, port, datagramsOf }: UdpSettings): Transport {
  const link = new UdpLink(host, port);
  return {
    send(batch, signal) {
      const deltas = sumOf(deltasOf(batch), 'count');
      const lose = ({ message }: Error): void => new Losses('points', name).failed(deltas, 'export_failed', message);
      return link.send(datagramsOf(batch), signal, lose);
    },
    *sendAtExit(batch) {
      return (yield { kind: 'datagrams', host, port, datagrams: datagramsOf(batch) }).answer;
    },
    close: () => link.close(),
  };
}
