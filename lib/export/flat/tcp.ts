import { connect } from 'node:net';
import { ownError } from '../../base/errors';
import { reasonOf } from '../causes';
import type { Batch } from '../chunks';
import { bodyOf } from '../chunks';
import type { StreamAddress } from '../exit/jobs';
import type { Answer, RequestSignal, Transport } from '../transport';

/**
 * Sends `body` on a connection of its own. These protocols have no acknowledgement, and a write to a connection that
 * has died succeeds. But a server closes its side once it has read to the end of ours, and that is as good as one.
 */
export function sendOverStream(address: StreamAddress, body: Uint8Array, signal: RequestSignal): Promise<Answer> {
  return new Promise((resolve) => {
    const socket = connect(address).unref();
    const abort = (): void => void socket.destroy(signal.reason);
    let mayHaveArrived = false;
    let failure: unknown;
    signal.addEventListener('abort', abort);
    // A server takes each line as it comes, so a part of a batch is as doubtful as the whole.
    signal.hasLeft = () => mayHaveArrived;
    socket
      .once('connect', () => {
        mayHaveArrived = true;
        socket.end(body);
      })
      .on('error', (error) => {
        failure ??= error;
      })
      .once('end', () => {
        if (!socket.writableFinished) socket.destroy(ownError('it closed the connection early'));
      })
      .once('close', () => {
        signal.removeEventListener('abort', abort);
        resolve(
          failure ? { status: 'retry', message: reasonOf(failure, signal), mayHaveArrived } : { status: 'taken' },
        );
      })
      .resume();
  });
}

export function streamTransport(address: StreamAddress, contentOf: (batch: Batch) => Uint8Array = bodyOf): Transport {
  return {
    send: (batch, signal) => sendOverStream(address, contentOf(batch), signal),
    *sendAtExit(batch) {
      return (yield { kind: 'stream', address, body: contentOf(batch) }).answer;
    },
  };
}
