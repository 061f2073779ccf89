// Finds stalls of the event loop. A timer beats; when it falls silent, a thread has the inspector interrupt the main thread.
import { clearInterval, setInterval } from 'node:timers';
import type { Worker } from 'node:worker_threads';
import { ifSupported, isRequestScoped, nodeModule, performance } from '../../base/platform';
import { SHARED_VERSION, shared } from '../../base/shared';
import { startThread, threads } from '../../base/threads';
import { warn } from '../../base/warnings';
import { contextManager } from '../../context/active';
import { meters } from '../../meters/global';
import { observationIn } from '../../observation/observation';
import { Blame, isSameCall, NONE, type Share, UNKNOWN } from './blame';
import { Board, cpuMillis, paceOf, type ThreadData } from './board';
import { stackBeneath } from './interrupted';
import { THREAD_SOURCE } from './thread-source';
import type { Stall, StallWatching } from './types';

const NAME = 'event_loop.stall';
const DEFAULT_THRESHOLD_MILLIS = 250;
const BUCKETS = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const MOST_RECENT = 20;
const ANSWERER = `globalThis[Symbol.for('otel-observation.shared.v${SHARED_VERSION}')].get('stalls').watch.answer`;

/** Under the permission model, connecting to the inspector aborts the process. */
const inspector = process.permission ? undefined : ifSupported(() => process.getBuiltinModule('node:inspector'));
const loopTiming = nodeModule('perf_hooks')?.performance.nodeTiming;

function warnOfNoPlaces(reason: string, cause?: unknown): void {
  warn('stalls-limited', 'place', `Stalls are counted, but what causes them stays unknown: ${reason}.`, cause);
}

class StallWatch implements StallWatching {
  readonly thresholdMillis: number;
  readonly recent: Stall[] = [];
  private readonly board = new Board();
  private readonly timer = meters.timer(NAME, { description: 'Stalls of the event loop.', buckets: BUCKETS });
  private readonly heartbeat: NodeJS.Timeout;
  private readonly thread: Worker | undefined;
  /** The clocks at the last beat. `undefined` while excused. */
  private beaten: { at: number; idle: number; frozen: number } | undefined;
  private blame: Blame | undefined;

  constructor(thresholdMillis: number) {
    this.thresholdMillis = thresholdMillis;
    this.thread = this.startWatching();
    this.heartbeat = setInterval(this.beat, paceOf(thresholdMillis).beat).unref();
    // A stall in the program's last task is followed by no beat.
    process.prependListener('beforeExit', this.beat).prependListener('exit', this.excuse);
    this.beat();
  }

  readonly excuse = (): void => {
    this.settle(performance.now());
    this.ignoreSilence();
    // A process that exits while the thread is connected would print that it waits for a debugger.
    for (let tries = 0; tries < 200 && this.board.get('isConnected'); tries++)
      this.board.waitWhile('isConnected', 1, 1);
  };

  /** Runs in the middle of any other code, ours included. So it uses no handler, meter or regular expression. */
  readonly answer = (): void => {
    const { board } = this;
    const now = performance.now();
    try {
      board.note = '';
      if (this.isDebugged()) this.ignoreSilence();
      if (this.beaten === undefined) return;
      const current = observationIn(contextManager().active());
      // A timer or a pooled connection keeps the context of an observation that has long stopped.
      const running = current?.context.duration === undefined ? current : undefined;
      const frames = stackBeneath(this.answer);
      const askedAt = board.get('askedAt');
      const delay = now - askedAt;
      // Native code is not interrupted. What runs when it has returned may have nothing to do with it.
      const isLate = delay > paceOf(this.thresholdMillis).patience;
      const hasWorked = cpuMillis() - board.get('cpuWhenAsked') > delay / 4;
      if (isLate && !(running && running.context.startTime < askedAt && isSameCall(frames, hasWorked))) return;
      this.blame ??= new Blame(this.thresholdMillis);
      const share = this.blame.see(this.busyMillis(now), running, isLate ? { delay } : { stack: frames });
      const stack = this.blame.stackOf(share);
      const where = share.name === NONE ? 'outside any observation' : `in ${JSON.stringify(share.name)}`;
      board.note = `, ${where}${stack ? `:\n${stack}` : ', at an unknown place.'}`;
      // The span may well have ended by the next beat.
      const isBestKnown = stack || delay > this.thresholdMillis / 4 || share.millis >= 2 * this.thresholdMillis;
      if (isBestKnown && share.millis >= this.thresholdMillis) this.addEvent(share, stack);
    } finally {
      board.set('askedAt', 0);
    }
  };

  stop(): void {
    this.excuse();
    clearInterval(this.heartbeat);
    process.off('beforeExit', this.beat).off('exit', this.excuse);
    void this.thread?.terminate();
    meters.remove(this.timer);
  }

  private readonly beat = (): void => {
    const at = performance.now();
    this.board.set('beatAt', at);
    this.settle(at);
    this.beaten = { at, idle: loopTiming?.idleTime ?? 0, frozen: this.board.frozenUntil(at) };
  };

  private ignoreSilence(): void {
    this.beaten = this.blame = undefined;
    this.board.set('beatAt', 0);
  }

  /** A pause at a breakpoint looks like a stall in every way. */
  private isDebugged(): boolean {
    return inspector?.url() !== undefined;
  }

  /** The time since the last beat in which the event loop neither waited for work nor stood still with the process. */
  private busyMillis(now: number): number {
    if (this.beaten === undefined) return 0;
    const { at, idle, frozen } = this.beaten;
    return now - at - ((loopTiming?.idleTime ?? 0) - idle) - Math.max(0, this.board.frozenUntil(now) - frozen);
  }

  private addEvent(share: Share, stack: string | undefined): void {
    if (share.hasEvent || !share.span?.isRecording()) return;
    share.hasEvent = true;
    share.span.addEvent(NAME, stack ? { 'code.stacktrace': stack } : { 'event_loop.stall.place': UNKNOWN });
  }

  private settle(now: number): void {
    const millis = this.busyMillis(now);
    const seen = this.blame;
    this.beaten = this.blame = undefined;
    if (millis < this.thresholdMillis || this.isDebugged()) return;
    const blame = seen ?? new Blame(this.thresholdMillis);
    for (const share of blame.stallsUntil(millis)) {
      const { name: observation, traceId } = share;
      const [seconds, stack] = [share.millis / 1000, blame.stackOf(share)];
      this.addEvent(share, stack);
      this.timer.with({ observation }).record(seconds);
      this.recent.unshift({ observation, seconds, time: Date.now(), stack, traceId });
    }
    this.recent.splice(MOST_RECENT);
  }

  private startWatching(): Worker | undefined {
    const { board, thresholdMillis } = this;
    const origin = Number(process.hrtime.bigint()) / 1e6 - performance.now();
    const workerData: ThreadData = { memory: board.memory, thresholdMillis, origin, answerer: inspector && ANSWERER };
    const failed = (cause: unknown): undefined => {
      board.set('wakeAt', 0);
      warnOfNoPlaces('the thread that watches has failed', cause);
    };
    if (inspector === undefined) warnOfNoPlaces("Node's inspector is missing, or the permission model forbids it");
    if (this.isDebugged()) warn('stalls-limited', 'debugger', "No stall is counted while the debugger's port is open.");
    try {
      return startThread(THREAD_SOURCE, { workerData }).on('error', failed);
    } catch (cause) {
      return failed(cause);
    }
  }
}

/** Watches the main thread's event loop, and returns a function that stops this. In another thread it does nothing. */
export function watchStalls(thresholdMillis: number = DEFAULT_THRESHOLD_MILLIS): () => void {
  if (isRequestScoped || process.versions.bun || process.versions.deno) {
    warn('stalls-limited', 'runtime', 'The option stalls needs Node, and has no effect in this runtime.');
    return () => {};
  }
  if (!threads.isMainThread) return () => {};
  const state = shared('stalls', () => ({}));
  const watch = new StallWatch(thresholdMillis);
  state.watch = watch;
  return () => {
    watch.stop();
    if (state.watch === watch) state.watch = undefined;
  };
}
