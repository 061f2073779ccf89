// The memory that the main thread and the watching thread share. Times are those of the main thread's `performance.now()`.

const CELLS = {
  /** When the event loop last turned, or 0 while nothing is to be watched. */
  beatAt: 0,
  /** When the watching thread means to wake, or 0 if it does not run. */
  wakeAt: 1,
  /** For how long the whole process has stood still so far. */
  frozenMillis: 2,
  /** When the question was asked that has no answer yet, or 0. */
  askedAt: 3,
  /** 1 while the watching thread has a session of the inspector. */
  isConnected: 4,
  noteBytes: 5,
  /** The CPU time of the process at the last question. */
  cpuWhenAsked: 6,
  /** 1 while the main thread must not be interrupted. */
  isShielded: 7,
} as const;
const HEAD_BYTES = 8 * Object.keys(CELLS).length;
const NOTE_BYTES = 8192;

/** A thread that wakes later than this was not merely waiting for its turn on a core. */
const FROZEN_MILLIS = 100;

export interface ThreadData {
  readonly memory: SharedArrayBuffer;
  readonly thresholdMillis: number;
  /** What to take from `process.hrtime()`, in milliseconds, to get the main thread's time. */
  readonly origin: number;
  /** Source text for the function that answers on the main thread, or `undefined` if the inspector must not be used. */
  readonly answerer: string | undefined;
}

/** The heartbeat's period, the silence after which questions begin, their period, and how long an answer may take. */
export function paceOf(thresholdMillis: number): Record<'beat' | 'lead' | 'step' | 'patience', number> {
  const beat = Math.min(Math.max(thresholdMillis / 4, 5), 100);
  const step = Math.min(Math.max(thresholdMillis / 8, 5), 100);
  return { beat, lead: Math.max(Math.min(thresholdMillis * 0.6, 500), 2 * beat), step, patience: Math.max(step, 25) };
}

export function cpuMillis(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export class Board {
  readonly memory: SharedArrayBuffer;
  private readonly cells: BigInt64Array;
  private readonly text: Buffer;

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(HEAD_BYTES + NOTE_BYTES)) {
    this.memory = memory;
    this.cells = new BigInt64Array(memory, 0, HEAD_BYTES / 8);
    this.text = Buffer.from(memory, HEAD_BYTES);
  }

  get(cell: keyof typeof CELLS): number {
    return Number(Atomics.load(this.cells, CELLS[cell]));
  }

  set(cell: keyof typeof CELLS, value: number): void {
    Atomics.store(this.cells, CELLS[cell], BigInt(Math.ceil(value)));
  }

  /** Blocks until the watching thread has ended its session, for at most 200 ms. */
  waitForDisconnection(): void {
    for (let tries = 0; tries < 200 && this.get('isConnected'); tries++)
      Atomics.wait(this.cells, CELLS.isConnected, 1n, 1);
  }

  /** Includes a standstill that has just ended, which the watching thread has yet to add. */
  frozenUntil(now: number): number {
    // That thread writes these two in the other order, so no standstill falls between them.
    const late = now - (this.get('wakeAt') || now);
    return this.get('frozenMillis') + (late > FROZEN_MILLIS ? late : 0);
  }

  /** What the last answer found, for the report on standard error. Read it only while no question is open. */
  get note(): string {
    return this.text.toString('utf8', 0, this.get('noteBytes'));
  }

  set note(note: string) {
    this.set('noteBytes', this.text.write(note));
  }
}
