import { connect } from 'node:net';
import { reasonOf } from '../causes';
import type { Batch } from '../chunks';
import { bodyOf } from '../chunks';
import type { Transport } from '../transport';

/** A TCP port, or the file of a Unix stream socket. */
type StreamAddress = { readonly host: string; readonly port: number } | { readonly path: string };

/**
 * Sends each batch on a connection of its own. These protocols have no acknowledgement, and a write to a connection that
 * has died succeeds. But a server closes its side once it has read to the end of ours, and that is as good as one.
 */
export function streamTransport(address: StreamAddress, contentOf: (batch: Batch) => Uint8Array = bodyOf): Transport {
  return {
    send: (batch, signal) =>
      new Promise((resolve) => {
        const body = contentOf(batch);
        const socket = connect(address).unref();
        const abort = (): void => void socket.destroy(signal.reason);
        let mayHaveArrived = false;
        let failure: unknown;
        signal.addEventListener('abort', abort);
        socket
          .once('connect', () => {
            mayHaveArrived = true;
            socket.end(body);
          })
          .on('error', (error) => {
            failure ??= error;
          })
          .once('end', () => {
            if (!socket.writableFinished) socket.destroy(new Error('it closed the connection early'));
          })
          .once('close', () => {
            signal.removeEventListener('abort', abort);
            resolve(
              failure ? { status: 'retry', message: reasonOf(failure, signal), mayHaveArrived } : { status: 'taken' },
            );
          })
          .resume();
      }),
  };
}
