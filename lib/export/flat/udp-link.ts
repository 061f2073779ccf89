import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { ignore, untilAborted } from '../../base/tasks';
import { reasonOf } from '../causes';
import type { Answer, RequestSignal } from '../transport';

/** After each batch, so that the server can empty its buffer, and its host can answer that the port is closed. */
const PAUSE_MILLIS = 4;
/** How long the result of a DNS look-up is used. */
const ADDRESS_MILLIS = 60_000;

/** UDP has no acknowledgement. The one sign of a loss is a host's answer that nothing listens on the port. */
export class UdpLink {
  private readonly host: string;
  private readonly port: number;
  private socket: Socket | undefined;
  private lookedUpAt = 0;
  /** Each failure moves on to the host's next address. */
  private failures = 0;
  private onError: (error: Error) => void = ignore;

  constructor(host: string, port: number) {
    this.host = host;
    this.port = port;
  }

  /** A distant host answers after the datagrams have been taken for sent, and then `onLateRefusal` is called. */
  async send(
    datagrams: readonly Uint8Array[],
    signal: RequestSignal,
    onLateRefusal: (error: Error) => void = ignore,
  ): Promise<Answer> {
    const socket = await this.connected(signal);
    signal.hasLeft = () => true;
    let failure: NodeJS.ErrnoException | undefined;
    let sent = 0;
    this.onError = (error) => {
      failure ??= error;
    };
    const writes = datagrams.map(async (datagram) => {
      const error = await new Promise<Error | null>((resolve) => socket.send(datagram, resolve));
      if (error) this.onError(error);
      else sent++;
    });
    await untilAborted(Promise.all(writes), signal).catch(this.onError);
    await sleep(PAUSE_MILLIS, undefined, { ref: false });
    await nextTurn();
    if (failure === undefined) {
      this.onError = (error) => {
        this.fail();
        onLateRefusal(error);
      };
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

  private async connected(signal: RequestSignal): Promise<Socket> {
    if (this.socket && performance.now() - this.lookedUpAt < ADDRESS_MILLIS) return this.socket;
    const { host, port } = this;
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
