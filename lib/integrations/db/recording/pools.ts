import { type Counter, type GaugeRow, meters, observations, type Timer, type TimerSample } from '../../../core';
import { sharedMap } from '../../../integration';
import { BUCKETS } from '../conventions/definitions';
import { type DbMeter, POOL_METERS, type PoolGauge, type PoolMeters, type PoolState } from '../conventions/meters';
import type { KnownSystem } from '../conventions/operation';
import { type Database, endpointOf } from '../conventions/operation';
import type { Undo } from './attachments';
import { WeakList } from './weak-list';

const TIMED_OUT = /time(d ?)?out/i;

/** What the copies of this package know of each other's pools. */
interface Listed {
  readonly system: KnownSystem;
  readonly name: string;
  /** `undefined` once the pool has been closed. */
  readonly read: () => PoolState | undefined;
}

const lists = sharedMap<WeakList<Listed>>('otel-observation.db.pools.v1');
const pools = lists.get(meters) ?? new WeakList<Listed>();
lists.set(meters, pools);

function rowsOf(gauge: PoolGauge): GaugeRow[] {
  const { conventions } = observations.naming;
  return pools.items().flatMap(({ system, name, read }) => {
    const state = POOL_METERS[system][conventions].gauges.includes(gauge) ? read() : undefined;
    return (state === undefined ? [] : gauge.rows(state)).flatMap(([value, tags]) =>
      value === undefined ? [] : { value, tags: { [gauge.tags[0]]: name, ...tags } },
    );
  });
}

/** The name that OTel's conventions advise for a pool. */
export function poolNameOf(database: Database): string {
  return [endpointOf(database) ?? database.system, database.namespace].filter(Boolean).join('/');
}

/** The meters of one connection pool. Its gauges end with `undo`, or when nothing refers to this any more. */
export class PoolRecorder implements Listed {
  readonly system: KnownSystem;
  readonly name: string;
  readonly read: () => PoolState | undefined;
  readonly undo: Undo;
  private waitTime: { readonly of: PoolMeters; readonly timer: Timer } | undefined = undefined;

  constructor(system: KnownSystem, name: string, read: () => PoolState | undefined) {
    this.system = system;
    this.name = name;
    this.read = read;
    this.undo = pools.add(this);
    // Under all conventions, because `setup` may choose them later. Those not in force give no rows.
    for (const { gauges } of Object.values(POOL_METERS[system])) {
      for (const gauge of gauges) {
        meters.multiGauge(gauge.name, { description: gauge.description, unit: gauge.unit }, () => rowsOf(gauge));
      }
    }
  }

  startWait(): TimerSample {
    return this.waitTimer().start();
  }

  endWait(wait: TimerSample, error?: unknown): void {
    wait.stop();
    if (error) this.noteFailure(error);
  }

  /** For a driver that measures the wait itself. */
  recordWait(millis: number): void {
    this.waitTimer().record(millis / 1000);
  }

  /** Counts it if it is a time-out, which drivers tell only in words. */
  noteFailure(error: unknown): void {
    const { name, message } = Object(error);
    if (TIMED_OUT.test(`${name} ${message}`)) this.countTimeout();
  }

  countTimeout(): void {
    this.timeouts().increment();
  }

  private timeouts(): Counter {
    const { timeouts } = this.meters();
    return meters.counter(timeouts.name, { ...this.optionsOf(timeouts), unit: timeouts.unit });
  }

  private meters(): PoolMeters {
    return POOL_METERS[this.system][observations.naming.conventions];
  }

  private optionsOf({ description, tags }: DbMeter) {
    return { description, tags: { [tags[0]]: this.name } };
  }

  private waitTimer(): Timer {
    const of = this.meters();
    if (this.waitTime?.of !== of) {
      this.waitTime = {
        of,
        timer: meters.timer(of.waitTime.name, { ...this.optionsOf(of.waitTime), buckets: BUCKETS }),
      };
      // At zero, so that `rate()` sees the first time-out.
      this.timeouts().init();
    }
    return this.waitTime.timer;
  }
}
