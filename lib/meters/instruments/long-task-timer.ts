import type { TagsInput } from '../../model/inputs';
import { RecordingMeter, timeCall } from './meter';

/** A task that counts as running. */
export interface LongTask extends Disposable {
  /** Ends the task and returns its age in seconds. Only the first call counts. */
  stop(): number;
  /** How long it has been running, in seconds; after `stop`, how long it ran. */
  readonly age: number;
}

/** Describes work while it still runs, when a timer would say nothing yet. */
export class LongTaskTimer extends RecordingMeter {
  get type(): 'longTaskTimer' {
    return 'longTaskTimer';
  }

  /** Starts a task, which the caller stops. */
  start(tags?: TagsInput): LongTask {
    const { store } = this;
    const { time } = store;
    const startTime = time.now();
    const task = store.startTask(this.seriesWith(tags), startTime);
    let seconds: number | undefined;
    const stop = (): number => {
      const now = time.now();
      if (task !== undefined) store.stopTask(task, now);
      seconds ??= (now - startTime) / 1000;
      return seconds;
    };
    return {
      stop,
      [Symbol.dispose]: stop,
      get age() {
        return seconds ?? (time.now() - startTime) / 1000;
      },
    };
  }

  /** Counts `fn` as running until its value, promise or generator ends. */
  time<Result>(fn: () => PromiseLike<Result>): Promise<Result>;
  time<Result>(fn: () => Result): Result;
  time<Result>(tags: TagsInput, fn: () => PromiseLike<Result>): Promise<Result>;
  time<Result>(tags: TagsInput, fn: () => Result): Result;
  time(first: unknown, second?: unknown): unknown {
    return timeCall(this, first, second);
  }

  /** How many tasks are running. */
  get active(): number {
    return (this.store.peek(this.declaration, this.node)?.parts() ?? []).reduce((sum, part) => sum + part.count, 0);
  }

  /** Their summed age in seconds. */
  get duration(): number {
    return this.point().sum;
  }

  /** Their average age in seconds; 0 if there is none. */
  get mean(): number {
    const { count, sum } = this.point();
    return count === 0 ? 0 : sum / count;
  }

  /** The age of the oldest in seconds; 0 if there is none. */
  get max(): number {
    return this.point().recentMax;
  }
}
