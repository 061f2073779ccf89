import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { ignore, untilAborted } from '../../base/tasks';
import { reasonOf } from '../causes';
import type { Batch } from '../chunks';
import { sumOf } from '../chunks';
import { Losses } from '../losses';
import type { Answer, Transport } from '../transport';

interface UdpSettings {
  /** What messages call the server. */
  readonly name: string;
  readonly host: string;
  readonly port: number;
  /** A batch should take well under the 200 KB that a Linux socket buffers. */
  datagramsOf(batch: Batch): Uint8Array[];
}

/** After each batch, so that the server can empty its buffer, and its host can answer that the port is closed. */
const PAUSE_MILLIS = 4;
/** How long the result of a DNS look-up is used. */
const ADDRESS_MILLIS = 60_000;

/** UDP has no acknowledgement. The one sign of a loss is a host's answer that nothing listens on the port. */
export class UdpTransport implements Transport {
  private readonly settings: UdpSettings;
  private socket: Socket | undefined;
  private lookedUpAt = 0;
  /** Each failure moves on to the host's next address. */
  private failures = 0;
  private onError: (error: Error) => void = ignore;

  constructor(settings: UdpSettings) {
    this.settings = settings;
  }

  async send(batch: Batch, signal: AbortSignal): Promise<Answer> {
    const socket = await this.connected(signal);
    let failure: NodeJS.ErrnoException | undefined;
    let sent = 0;
    this.onError = (error) => {
      failure ??= error;
    };
    const writes = this.settings.datagramsOf(batch).map(async (datagram) => {
      const error = await new Promise<Error | null>((resolve) => socket.send(datagram, resolve));
      if (error) this.onError(error);
      else sent++;
    });
    await untilAborted(Promise.all(writes), signal).catch(this.onError);
    await sleep(PAUSE_MILLIS, undefined, { ref: false });
    await nextTurn();
    if (failure === undefined) {
      this.awaitLateRefusal(
        sumOf(
          batch.filter(({ head }) => !head.isTotal),
          'count',
        ),
      );
      return { status: 'taken' };
    }
    this.fail();
    const mayHaveArrived = sent > 0 && failure.code !== 'ECONNREFUSED';
    return { status: 'retry', message: reasonOf(failure, signal), mayHaveArrived };
  }

  close(): void {
    this.onError = ignore;
    this.socket?.close();
    this.socket = undefined;
  }

  private fail(): void {
    this.failures++;
    this.close();
  }

  /** A distant host answers after the batch has been taken for sent. */
  private awaitLateRefusal(deltas: number): void {
    this.onError = (error) => {
      this.fail();
      new Losses('points', this.settings.name).failed(deltas, 'export_failed', error.message);
    };
  }

  private async connected(signal: AbortSignal): Promise<Socket> {
    if (this.socket && performance.now() - this.lookedUpAt < ADDRESS_MILLIS) return this.socket;
    const { host, port } = this.settings;
    this.lookedUpAt = performance.now();
    const found = await untilAborted(lookup(host, { all: true }), signal).catch((error: Error) => error);
    // While DNS fails, the former address is the best guess.
    if (found instanceof Error && this.socket && !signal.aborted) return this.socket;
    if (!Array.isArray(found)) throw found;
    // Most of these servers listen on IPv4 alone, though `localhost` may begin with `::1`.
    const addresses = found.sort((a, b) => a.family - b.family);
    const { address, family } = addresses[this.failures % addresses.length] as (typeof addresses)[number];
    this.close();
    const socket = createSocket(family === 6 ? 'udp6' : 'udp4').unref();
    this.socket = socket.on('error', (error) => this.onError(error));
    try {
      // In a cluster, a socket that is not exclusive belongs to the primary and is shared by all workers.
      await once(socket.bind({ exclusive: true }), 'listening', { signal });
      socket.connect(port, address);
      await once(socket, 'connect', { signal });
    } catch (error) {
      this.fail();
      throw error;
    }
    return socket;
  }
}
