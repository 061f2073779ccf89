// What holds for every push back end. It runs against stand-ins here, and against real servers as integration tests.
import assert from 'node:assert/strict';
import { beforeEach, describe, type TestContext, test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { type MeterFilter, meterFilters, meters } from 'otel-observation';
import type { OtlpOptions, SetupOptions } from 'otel-observation/node';
import { start } from '../../support/telemetry';
import { until } from './listeners';

/** Of a counter; of a gauge; of a timer, summary or histogram; and of a long-task timer. */
export type Figure = 'counter' | 'gauge' | 'count' | 'sum' | 'max' | 'active' | 'duration';
export type Exporter = Extract<NonNullable<SetupOptions['metricExporters']>[number], { export: unknown }>;

/** A back end as its user sees it. */
export interface Store {
  exporter(options?: { timeoutMillis?: number; maxRetries?: number }): Exporter;
  /** What it holds for the series tagged `shop=a`, over all time. Times are in `perSecond`. */
  read(meter: string, figure: Figure): Promise<number | undefined>;
  /** 1,000 by default. */
  readonly perSecond?: number;
  /** Whether it adds up what it gets, so that a failed export is not made up for by the next total. */
  readonly addsUp: boolean;
  /** Whether a restart empties it. */
  readonly forgets?: boolean;
  start(): Promise<void>;
  stop(): Promise<void>;
  /** Makes it take connections, and never answer. */
  hang?(): void;
}

export const tags = { shop: 'a' };

export function removeAllMeters(): void {
  for (const meter of meters.list()) meters.remove(meter);
}

export function droppedPoints(reason?: string): number {
  const counters = meters.findAll('otel_observation.points.dropped', { reason }) as unknown as { count: number }[];
  return counters.reduce((sum, { count }) => sum + count, 0);
}

/** Waits until the store holds these figures, each given as `meter figure`. */
export async function holds(store: Pick<Store, 'read'>, expected: Record<string, number | undefined>): Promise<void> {
  await until(async () => {
    const found: typeof expected = {};
    for (const key of Object.keys(expected)) {
      const value = await store.read(...(key.split(' ') as [string, Figure]));
      found[key] = value && Number(value.toPrecision(9));
    }
    assert.deepEqual(found, expected);
  });
}

type Limits = Parameters<Store['exporter']>[0];

/** OTLP is an option of the set-up, and not an exporter that a program makes. */
export interface OtlpStore extends Omit<Store, 'exporter'> {
  otlp(limits: Limits): OtlpOptions;
}

function optionsFor(store: Store | OtlpStore, limits?: Limits, filters?: MeterFilter[]): SetupOptions {
  const settings = { intervalMillis: 600_000, filters };
  if ('otlp' in store) return { otlp: { ...store.otlp(limits), ...settings } };
  return { metricExporters: [{ exporter: store.exporter(limits), ...settings }] };
}

/** `openBeside` gives a second store, which is sent to at the same time. */
export function describeContract(
  name: string,
  open: (t: TestContext) => Promise<Store | OtlpStore>,
  openBeside = open,
): void {
  async function begin(t: TestContext, limits?: Limits) {
    const store = await open(t);
    const telemetry = await start(t, { tracing: false, ...optionsFor(store, limits) });
    const succeeds = async (call: 'flush' | 'shutdown') =>
      assert.deepEqual((await telemetry[call]({ timeoutMillis: 60_000 })).failures, []);
    return { store, telemetry, succeeds, second: store.perSecond ?? 1000 };
  }

  describe(name, () => {
    beforeEach(removeAllMeters);

    test('every type of meter arrives, over several intervals and the last part of one', async (t) => {
      const { store, telemetry, succeeds, second } = await begin(t);
      const now = { level: 5, hits: 0, loads: { count: 0, total: 0 } };
      meters.gauge('level', { tags }, () => now.level);
      meters.functionCounter('hits', { tags }, () => now.hits);
      meters.functionTimer('loads', { tags }, () => now.loads);
      const foreign = metrics.getMeter('library');
      const [calls, open] = [foreign.createCounter('calls'), foreign.createUpDownCounter('open')];
      const waits = foreign.createHistogram('waits', { unit: 's' });
      const task = meters.longTaskTimer('jobs', { tags }).start();
      for (const round of [1, 2, 3]) {
        meters.counter('orders', { tags }).increment(round);
        for (const seconds of [0.07, round]) meters.timer('checkout', { tags }).record(seconds);
        meters.summary('basket', { tags }).record(10 * round);
        Object.assign(now, { level: 5 - 4 * round, hits: 7 * round, loads: { count: 2 * round, total: round / 2 } });
        calls.add(2, tags);
        open.add(1, tags);
        waits.record(round / 4, tags);
        await succeeds(round < 3 ? 'flush' : 'shutdown');
      }
      task.stop();
      await holds(store, {
        'orders counter': 6,
        'checkout count': 6,
        'checkout sum': 6.21 * second,
        'checkout max': 3 * second,
        'basket count': 3,
        'basket sum': 60,
        'basket max': 30,
        'level gauge': -7,
        'hits counter': 21,
        'loads count': 6,
        'loads sum': 1.5 * second,
        'jobs active': 1,
        'calls counter': 6,
        'open gauge': 3,
        'waits count': 3,
        'waits sum': 1.5 * second,
      });
      assert.ok(((await store.read('jobs', 'duration')) ?? 0) > 0);
      assert.deepEqual(telemetry.warnings, []);
    });

    test('what was recorded while it was down arrives once it is back, and only once', async (t) => {
      const { store, telemetry, succeeds } = await begin(t, { maxRetries: 0 });
      const record = (times: number) => {
        meters.counter('orders', { tags }).increment(times);
        for (let n = 0; n < times; n++) meters.timer('checkout', { tags }).record(1);
      };
      record(1);
      await succeeds('flush');
      await holds(store, { 'orders counter': 1, 'checkout count': 1 });
      await store.stop();
      record(2);
      assert.equal((await telemetry.flush({ timeoutMillis: 60_000 })).ok, false);
      assert.ok(telemetry.warnings.some(({ code }) => code === 'export-failed'));
      await store.start();
      record(4);
      await succeeds('shutdown');
      const total = store.forgets && store.addsUp ? 6 : 7;
      await holds(store, { 'orders counter': total, 'checkout count': total });
      assert.equal(droppedPoints(), 0);
    });

    test("an exporter's filters apply to all that it sends, and to no other exporter", async (t) => {
      const [filtered, plain] = [await open(t), await openBeside(t)];
      const filters = [meterFilters.denyNameStartsWith('secret'), meterFilters.ignoreTags('user')];
      const both = [optionsFor(filtered, {}, filters), optionsFor(plain)];
      const metricExporters = both.flatMap((options) => options.metricExporters ?? []);
      const telemetry = await start(t, { tracing: false, ...both[0], metricExporters });
      meters.timer('secret', { tags }).record(1);
      for (const user of ['ann', 'bob']) {
        meters.counter('orders', { tags: { ...tags, user } }).increment();
        meters.timer('checkout', { tags: { ...tags, user } }).record(1);
      }
      assert.deepEqual((await telemetry.shutdown({ timeoutMillis: 60_000 })).failures, []);
      await holds(filtered, { 'orders counter': 2, 'checkout count': 2, 'secret count': undefined });
      await holds(plain, { 'secret count': 1, 'orders counter': undefined });
    });

    test('when it is down or silent for good, shutdown says so, and the deltas are counted as lost', async (t) => {
      const { store, telemetry } = await begin(t, { maxRetries: 0, timeoutMillis: 100 });
      await (store.hang ?? store.stop)();
      meters.counter('orders', { tags }).increment();
      // Over OTLP, a shutdown tries again until its deadline.
      assert.equal((await telemetry.shutdown({ timeoutMillis: 'otlp' in store ? 1000 : 60_000 })).ok, false);
      await until(() => assert.equal(droppedPoints(), store.addsUp ? 1 : 0));
    });
  });
}
