import {
  type Counter,
  currentObservation,
  type GaugeRow,
  meters,
  type Observation,
  observations,
  type Timer,
  type TimerSample,
} from '../../../core';
import { recordErrorAs } from '../../../integration';
import { BUCKETS, CONNECTION_WAIT } from '../conventions/definitions';
import { type DbMeter, POOL_METERS, type PoolGauge, type PoolMeters, type PoolState } from '../conventions/meters';
import type { KnownSystem } from '../conventions/operation';
import { type Database, endpointOf } from '../conventions/operation';
import type { Undo } from './attachments';
import { isRecording } from './call';
import { describeFailure } from './failures';
import { type Borrower, type Holder, type ListedPool, pools } from './pool-list';

const WAIT = { spec: CONNECTION_WAIT };
const TIMED_OUT = /time(d ?)?out/i;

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

function currentBorrower(): Borrower | undefined {
  const context = currentObservation()?.context;
  if (context === undefined) return undefined;
  let root = context;
  // The next round of a loop may hang beneath one that has ended.
  while (root.parent !== undefined && root.parent.duration === undefined) root = root.parent;
  const { name, spanName, tags, startTime } = context;
  const path = root.attributes['url.path'] ?? root.attributes['http.url'];
  return { name, spanName, tags, startTime, within: root === context ? undefined : root.name, path };
}

/** The latest loan of each connection. The pool says which are in use, so giving one back costs nothing. */
const latestLoans = new WeakMap<object, Loan>();

export function loansOf(connections: Iterable<object>): Loan[] {
  return [...connections].flatMap((connection) => latestLoans.get(connection) ?? []);
}

/** One caller's request for a connection, and then its hold on it. Make it in the caller's context. */
export class Loan implements Holder {
  readonly borrower: Borrower | undefined = currentBorrower();
  since = 0;
  isPending = true;
  private readonly pool: PoolRecorder;
  private readonly sample: TimerSample | undefined;
  private wait: Observation | undefined = undefined;

  constructor(pool: PoolRecorder, sample: TimerSample | undefined) {
    this.pool = pool;
    this.sample = sample;
  }

  /** The pool is full, so the wait becomes a span and a running task. Call it in the caller's context. */
  queue(): void {
    if (!this.isPending || this.wait !== undefined || !isRecording()) return;
    this.wait = observations.start(WAIT, { tags: { 'db.client.connection.pool.name': this.pool.name } });
    this.pool.queued++;
  }

  grant(connection?: object): void {
    this.settle();
    this.since = performance.now();
    if (connection) latestLoans.set(connection, this);
  }

  fail(error: unknown): void {
    if (!this.isPending) return;
    if (this.sample !== undefined) this.pool.noteFailure(error);
    if (this.wait !== undefined) {
      recordErrorAs(error, describeFailure(error, this.pool.system, { name: undefined }).message);
      this.wait.error(error);
    }
    this.settle();
  }

  private settle(): void {
    if (this.isPending) this.sample?.stop();
    this.isPending = false;
    if (this.wait === undefined) return;
    this.wait.discard();
    this.wait = undefined;
    this.pool.queued--;
  }
}

/** The meters and loans of one connection pool. Its gauges end with `undo`, or when nothing refers to this any more. */
export class PoolRecorder implements ListedPool {
  readonly system: KnownSystem;
  readonly name: string;
  readonly read: () => PoolState | undefined;
  readonly holders: () => Holder[];
  readonly undo: Undo;
  queued = 0;
  private waitTime: { readonly of: PoolMeters; readonly timer: Timer } | undefined = undefined;

  constructor(system: KnownSystem, name: string, read: () => PoolState | undefined, holders: () => Holder[]) {
    this.holders = holders;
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

  /** Whether those who hold or await a connection, and `more` others, leave none for one more caller. */
  isFull(more = 0): boolean {
    const state = this.read();
    return state?.max !== undefined && (state.used ?? 0) + (state.waiting ?? 0) + more >= state.max;
  }

  /** A loan whose wait goes to the pool's timer. */
  loan(): Loan {
    return new Loan(this, this.waitTimer().start());
  }

  /** A loan from a driver that measures the wait itself. */
  untimedLoan(): Loan {
    return new Loan(this, undefined);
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
