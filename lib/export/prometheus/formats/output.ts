import { isAscii } from 'node:buffer';

/** V8 gives a large string fresh memory, while a small one that has been sent costs almost nothing to free. */
const CHUNK_BYTES = 32 * 1024;
const MOST_BYTES_PER_CHARACTER = 3;
/** Up to this many bytes, a loop beats the call into V8. */
const LONGEST_COPIED_BY_HAND = 16;
const DIGIT_ZERO = 48;
const NEWLINE = 10;

/**
 * A long text, given out in pieces that can each be encoded and sent without holding the event loop. It is assembled
 * as UTF-8 in one buffer, because joining strings leaves several times its size in garbage.
 */
export class Output {
  private readonly buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  private readonly emit: (chunk: Buffer) => void;
  private used = 0;

  /** A chunk holds whole characters, and is written over once `emit` has returned. */
  constructor(emit: (chunk: Buffer) => void) {
    this.emit = emit;
  }

  add(text: string): void {
    if (this.makeRoom(text.length * MOST_BYTES_PER_CHARACTER)) this.used += this.buffer.write(text, this.used);
    else this.emit(Buffer.from(text));
  }

  /** For text that is written many times, which must be whole characters of UTF-8, and for a binary format. */
  addEncoded(text: Buffer): void {
    if (!this.makeRoom(text.length)) return void this.emit(text);
    const { buffer, used } = this;
    if (text.length > LONGEST_COPIED_BY_HAND) buffer.set(text, used);
    else for (let at = 0; at < text.length; at++) buffer[used + at] = text[at] as number;
    this.used += text.length;
  }

  /** Adds the number and a newline. */
  endLineWith(count: number): void {
    if (count !== (count | 0) || count < 0) return void this.add(`${count}\n`);
    let digits = 1;
    for (let rest = count; rest >= 10; rest = (rest / 10) | 0) digits++;
    this.makeRoom(digits + 1);
    for (let at = this.used + digits - 1, rest = count; at >= this.used; at--, rest = (rest / 10) | 0) {
      this.buffer[at] = DIGIT_ZERO + (rest % 10);
    }
    this.buffer[this.used + digits] = NEWLINE;
    this.used += digits + 1;
  }

  flush(): void {
    if (this.used > 0) this.emit(this.buffer.subarray(0, this.used));
    this.used = 0;
  }

  /** False if even the empty buffer is too small. */
  private makeRoom(bytes: number): boolean {
    if (this.used + bytes > CHUNK_BYTES) this.flush();
    return bytes <= CHUNK_BYTES;
  }
}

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
