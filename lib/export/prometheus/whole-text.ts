import { isAscii } from 'node:buffer';

const LEAST_BYTES = 64 * 1024;
const ROOM_TO_GROW = 1.125;

/** The buffer of the last text, until the garbage collector wants it. Fresh memory costs more than writing it does. */
let spare: WeakRef<Buffer> | undefined;
let lastBytes = 0;

/** Gathers what `write` emits into one flat string. Joining strings would take fresh memory for it twice. */
export async function wholeText(write: (emit: (bytes: Buffer) => void) => Promise<void>): Promise<string> {
  let buffer = spare?.deref() ?? Buffer.allocUnsafeSlow(Math.max(LEAST_BYTES, Math.ceil(lastBytes * ROOM_TO_GROW)));
  spare = undefined;
  let used = 0;
  await write((bytes) => {
    if (used + bytes.length > buffer.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (used + bytes.length));
      buffer.copy(larger, 0, 0, used);
      buffer = larger;
    }
    used += bytes.copy(buffer, used);
  });
  spare = new WeakRef(buffer);
  lastBytes = used;
  const text = buffer.subarray(0, used);
  // Latin-1 is copied as it is, where UTF-8 is decoded.
  return text.toString(isAscii(text) ? 'latin1' : 'utf8');
}
