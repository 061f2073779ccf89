// The program of the thread that watches the heartbeat. The build turns it into the text in `thread-source.ts`.
import { writeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { Board, cpuMillis, paceOf, type ThreadData } from './board';

const { memory, thresholdMillis, origin, answerer } = workerData as ThreadData;
const board = new Board(memory);
const { lead, step, patience } = paceOf(thresholdMillis);
const REPORT_AFTER_MILLIS = Math.max(3000, thresholdMillis);
const inspector = answerer === undefined ? undefined : process.getBuiltinModule('node:inspector');
const neverChanged = new Int32Array(new SharedArrayBuffer(4));

function now(): number {
  return Number(process.hrtime.bigint()) / 1e6 - origin;
}

function sleep(millis: number): void {
  const time = now();
  board.set('frozenMillis', board.frozenUntil(time));
  board.set('wakeAt', time + millis);
  Atomics.wait(neverChanged, 0, 0, millis);
}

/**
 * Has the main thread call the answerer on top of whatever it is running. The session ends at once, since a process that
 * exits with one prints that it waits for a debugger.
 */
function ask(beatAt: number): void {
  if (inspector === undefined) return;
  const session = new inspector.Session();
  board.set('isConnected', 1);
  try {
    if (board.get('beatAt') !== beatAt || board.get('isShielded')) return;
    session.connectToMainThread();
    board.set('cpuWhenAsked', cpuMillis());
    board.set('askedAt', now());
    session.post('Runtime.evaluate', { expression: `void ${answerer}()`, silent: true });
    session.disconnect();
  } finally {
    board.set('isConnected', 0);
  }
}

/** Written to the descriptor, since `console` would need the main thread. */
function report(millis: number, note: string): void {
  const blocked = `The event loop of process ${process.pid} has been blocked for ${Math.floor(millis / 1000)} s`;
  try {
    writeSync(2, `otel-observation: ${blocked}${note || ', at an unknown place.'}\n`);
  } catch {
    // Standard error is closed or full, and there is nowhere else to tell.
  }
}

/** Follows one silence of the heartbeat to its end. */
function follow(beatAt: number): void {
  // Counted in steps, so that a standstill of the whole process adds nothing.
  let silence = lead;
  let isReported = false;
  board.set('askedAt', 0);
  while (board.get('beatAt') === beatAt) {
    const askedAt = board.get('askedAt');
    const isLate = askedAt !== 0 && now() - askedAt > 10 * patience;
    if (!isReported && silence >= REPORT_AFTER_MILLIS && (askedAt === 0 || isLate)) {
      report(silence, isLate || board.get('isShielded') ? '' : board.note);
      isReported = true;
    }
    if (askedAt === 0) ask(beatAt);
    const before = now() - board.frozenUntil(now());
    sleep(step);
    silence += now() - board.frozenUntil(now()) - before;
  }
}

for (;;) {
  const beatAt = board.get('beatAt');
  const rest = beatAt === 0 ? lead : beatAt + lead - now();
  if (rest > 0) sleep(rest);
  else follow(beatAt);
}
