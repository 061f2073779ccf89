import { nextTurn } from '../../base/platform';
import { ignore, untilAborted } from '../../base/tasks';
import { reasonOf } from '../causes';
import { type Batch, bodyOf } from '../chunks';
import type { Errand, Transport } from '../transport';

/** A `Writable` of Node, or any object with a `write` method. */
export interface TextStream {
  write(text: string): unknown;
}

function isWritable(stream: TextStream): stream is NodeJS.WritableStream {
  return 'writableLength' in stream;
}

/** Only a real `Writable` is known to call back. */
async function write(stream: TextStream, text: string): Promise<void> {
  if (!isWritable(stream)) return void (await stream.write(text));
  const error = await new Promise<Error | null | undefined>((resolve) =>
    stream.write(text, (failure) => {
      // The stream is about to emit the error, which would end a process that does not listen for it.
      if (failure && stream.listenerCount('error') === 0) stream.once('error', ignore);
      resolve(failure);
    }),
  );
  if (error) throw error;
}

/** Never has more than one batch in the stream's buffer, so a stream that nobody reads does not fill the memory. */
export function writingTo(stream: TextStream): Transport {
  let lastWrite: Promise<void> = Promise.resolve();
  const { fd: descriptor } = stream as { fd?: unknown };
  // A file that the application has opened may be closed by then, and a thread's standard output has no descriptor.
  const isStandard = (descriptor === 1 || descriptor === 2) && isWritable(stream);
  function* sendAtExit(batch: Batch): Errand {
    // What the stream still holds is never written, and may have left a line open.
    const body = Buffer.concat([Buffer.from(Reflect.get(stream, 'writableLength') > 0 ? '\n' : ''), bodyOf(batch)]);
    return (yield { kind: 'file', descriptor: descriptor as number, body }).answer;
  }
  return {
    sendAtExit: isStandard ? sendAtExit : undefined,
    async send(batch, signal) {
      await untilAborted(lastWrite, signal);
      // Standard output is often written at once, and a large export must not hold the event loop.
      await nextTurn();
      const written = write(stream, bodyOf(batch).toString());
      signal.hasLeft = () => true;
      lastWrite = written.catch(ignore);
      try {
        await untilAborted(written, signal);
        return { status: 'taken' };
      } catch (error) {
        return { status: 'blocked', message: reasonOf(error, signal), mayHaveArrived: signal.aborted };
      }
    },
  };
}
