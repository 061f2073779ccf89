import { meters, observations, type Timer, type TimerSample } from '../../core';
import {
  attachOnce,
  isSuppressed,
  requireKnownKeys,
  requireName,
  requireOption,
  runAndFollow,
  undoAll,
  wrapMethod,
} from '../../integration';
import { JOB_BUCKETS, poolMeters, poolTask } from './definitions';
import { type MeterSpec, reportGauge, rowOf, untilClosed } from './gauges';

/** The options of `observeWorkerPool`. */
export interface WorkerPoolOptions {
  /** The value of the tag `name`. `'default'` by default. Pools of one name add up. */
  name?: string;
}

/** A `Piscina`, or a pool like it. */
export interface WorkerPoolLike {
  run(...args: never[]): unknown;
  readonly threads?: readonly unknown[];
  readonly options?: { minThreads?: number; maxThreads?: number; concurrentTasksPerWorker?: number };
}

/** A pool does not tell when a task starts, so its places are counted here: when one comes free, the oldest task has it. */
class Places {
  taken = 0;
  readonly waiting: Set<TimerSample> = new Set();
  private readonly capacity: number;
  private readonly waitTime: Timer;

  constructor(capacity: number, waitTime: Timer) {
    this.capacity = capacity;
    this.waitTime = waitTime;
  }

  enter(): TimerSample {
    const wait = this.waitTime.start();
    if (this.taken < this.capacity) {
      this.taken++;
      wait.stop();
    } else this.waiting.add(wait);
    return wait;
  }

  /** A task that fails while it waits was refused or aborted, and frees no place. */
  leave(wait: TimerSample, failed: boolean): void {
    if (failed && this.waiting.delete(wait)) return;
    const [next] = this.waiting;
    if (next === undefined) this.taken--;
    else {
      this.waiting.delete(next);
      next.stop();
    }
  }
}

function observeTasks(pool: WorkerPoolLike, name: string, places: Places): () => void {
  return wrapMethod(
    pool,
    'run',
    (run) =>
      function (...args) {
        const handler: unknown = args[1]?.name;
        const task = observations.start(
          { spec: poolTask },
          {
            spanName: `run ${name}`,
            tags: { name },
            attributes: typeof handler === 'string' ? { 'code.function.name': handler } : undefined,
            muted: isSuppressed(),
          },
        );
        const wait = places.enter();
        let failed = false;
        const operation = {
          run: <T>(step: () => T): T => task.run(step),
          error(thrown: unknown) {
            failed = true;
            task.error(thrown);
          },
          stop() {
            places.leave(wait, failed);
            task.stop();
          },
        };
        return runAndFollow(operation, () => run.apply(this, args));
      },
  );
}

/**
 * Observes each task of a `piscina` pool, and reports the pool's threads, its queue and the time that tasks wait.
 * Call it before the first task. Returns a function that undoes this.
 *
 * @example
 * ```mjs piscina
 * import { observeWorkerPool } from 'otel-observation/resources';
 * import { Piscina } from 'piscina';
 *
 * export default (number) => number * 2;
 *
 * if (!Piscina.isWorkerThread) {
 *   const pool = new Piscina({ filename: import.meta.url });
 *   observeWorkerPool(pool, { name: 'doubling' });
 *   console.log(await pool.run(21));
 *   await pool.destroy();
 * }
 * ```
 */
export function observeWorkerPool(pool: WorkerPoolLike, options: WorkerPoolOptions = {}): () => void {
  requireOption(typeof pool?.run === 'function', 'the first argument of observeWorkerPool', 'a Piscina', typeof pool);
  requireKnownKeys(options, ['name'], 'the options of observeWorkerPool');
  const { name = 'default' } = options;
  requireName(name, 'name in the options of observeWorkerPool');

  return attachOnce(pool, 'worker-pool.v1', () => {
    const tags = { name };
    const { minThreads, maxThreads = Infinity, concurrentTasksPerWorker = 1 } = pool.options ?? {};
    const { description } = poolMeters.wait;
    const waitTime = meters.timer(poolMeters.wait.name, { description, buckets: JOB_BUCKETS, tags });
    const places = new Places(maxThreads * concurrentTasksPerWorker, waitTime);
    const gauge = (spec: MeterSpec, read: () => unknown) => reportGauge(spec, tags, pool, () => rowOf(read()));
    const stopGauges = undoAll([
      gauge(poolMeters.size, () => pool.threads?.length),
      gauge(poolMeters.least, () => minThreads),
      gauge(poolMeters.most, () => maxThreads),
      gauge(poolMeters.active, () => Math.min(places.taken, pool.threads?.length ?? Infinity)),
      gauge(poolMeters.queued, () => places.waiting.size),
    ]);
    return undoAll([observeTasks(pool, name, places), untilClosed(pool, ['close', 'destroy'], stopGauges)]);
  });
}
