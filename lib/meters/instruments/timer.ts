import { currentSampledContext } from '../../context/active';
import type { TagsInput } from '../../model/inputs';
import type { TagNode } from '../../model/tag-tree';
import { isRecordable } from '../store';
import { timeCall } from './meter';
import { DistributionMeter } from './summary';

/** A measurement under way. */
export interface TimerSample extends Disposable {
  /** Records the time since the start, with more tags if given, and returns it in seconds. Only the first call counts. */
  stop(tags?: TagsInput): number;
}

class Sample implements TimerSample {
  private readonly timer: Timer;
  private readonly node: TagNode;
  private readonly startTime: number;
  private seconds: number | undefined = undefined;

  constructor(timer: Timer, node: TagNode) {
    this.timer = timer;
    this.node = node;
    this.startTime = timer.store.time.now();
  }

  stop(tags?: TagsInput): number {
    if (this.seconds !== undefined) return this.seconds;
    const { store, declaration } = this.timer;
    const now = store.time.now();
    this.seconds = (now - this.startTime) / 1000;
    if (isRecordable(this.seconds, declaration.name)) {
      store.record(
        store.seriesOf(declaration, declaration.nodeOf(tags, this.node)),
        this.seconds,
        now,
        currentSampledContext(),
      );
    }
    return this.seconds;
  }

  [Symbol.dispose](): void {
    this.stop();
  }
}

/** The distribution of the durations of finished work, in seconds. */
export class Timer extends DistributionMeter {
  get type(): 'timer' {
    return 'timer';
  }

  /** Starts a measurement, which the caller stops. */
  start(tags?: TagsInput): TimerSample {
    return new Sample(this, this.nodeWith(tags));
  }

  /** Times `fn` until its value, promise or generator ends, whether it fails or not. */
  time<Result>(fn: () => PromiseLike<Result>): Promise<Result>;
  time<Result>(fn: () => Result): Result;
  time<Result>(tags: TagsInput, fn: () => PromiseLike<Result>): Promise<Result>;
  time<Result>(tags: TagsInput, fn: () => Result): Result;
  time(first: unknown, second?: unknown): unknown {
    return timeCall(this, first, second);
  }
}
