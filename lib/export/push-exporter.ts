import type { ExportResult, ExportResultCode } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  InstrumentType,
  type PushMetricExporter,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Checks } from '../base/checks';
import { integerFrom, millis } from '../base/checks';
import { LONGEST_MILLIS } from '../base/options';
import { performance } from '../base/platform';
import type { Work } from '../base/tasks';
import { ignore, runInSlices, takingTurns } from '../base/tasks';
import { warn } from '../base/warnings';
import { untraced } from '../context/active';
import type { CursorOptions, Temporality } from '../meters/collect';
import type { MeterFilter } from '../meters/filters/filter';
import type { MetricInfo, Point, Points } from '../model/point';
import { isRising } from '../model/point';
import type { Head } from './chunks';
import { Chunks, DELTAS, TOTALS } from './chunks';
import { DEFAULT_TIMEOUT_MILLIS, Outbox } from './outbox';
import type { OutboxSettings } from './outbox-types';
import { pointsOf } from './sdk-data';

/** The instruments that go out as deltas under each of OTel's temporality preferences. */
const DELTA_INSTRUMENTS = {
  cumulative: [],
  delta: [
    InstrumentType.COUNTER,
    InstrumentType.HISTOGRAM,
    InstrumentType.OBSERVABLE_COUNTER,
    InstrumentType.GAUGE,
    InstrumentType.OBSERVABLE_GAUGE,
  ],
  lowmemory: [InstrumentType.COUNTER, InstrumentType.HISTOGRAM],
} satisfies Record<Temporality, InstrumentType[]>;

export const SUCCESS = 0 as ExportResultCode.SUCCESS;
const FAILED = 1 as ExportResultCode.FAILED;

/** The options of every back end that say how it is delivered to. */
export const DELIVERY_CHECKS: Checks<Pick<PushSettings, 'timeoutMillis' | 'maxRetries' | 'maxQueueBytes'>> = {
  timeoutMillis: millis,
  maxRetries: integerFrom(0),
  maxQueueBytes: integerFrom(1),
};

/** Whether the items that hold a meter's value are deltas or totals. */
export function headOf(metric: MetricInfo): Head {
  return metric.isDelta && isRising(metric) ? DELTAS : TOTALS;
}

/** A push back end: an encoder, a transport, and their limits. */
export interface PushSettings
  extends Omit<OutboxSettings, 'signal' | 'boundSetting' | 'delayMillis'>,
    Omit<CursorOptions, 'deltas'> {
  /** What messages call its items. `data points` by default. With `null`, a failure has only its cause. */
  readonly noun?: string | null | undefined;
  readonly boundSetting?: string;
  /** How often one batch is sent again. 3 by default. Retries also end when nothing has been taken for a time-out. */
  readonly maxRetries?: number | undefined;
  /** Retries go on beyond that for as long as one of these calls waits. */
  readonly retriesDuring?: readonly ('flush' | 'shutdown')[] | undefined;
  /** The interval under `setup`, for a back end that expects one. The user's own `intervalMillis` wins. */
  readonly intervalMillis?: number | undefined;
  /** Whether `encode` adds what is in no meter, so that it may have news when no meter has. */
  readonly hasOwnSources?: boolean;
  /** Called when `setup` takes the exporter. What it returns is called before the last collection. */
  readonly attach?: ((reader: { readonly filters: readonly MeterFilter[] }) => () => void) | undefined;
  /** Writes one collection as items. */
  encode(points: Points, resource: Resource, into: Chunks): Work<unknown>;
}

/**
 * The base of every metric exporter of this package. It encodes each collection into an outbox, which splits and
 * retries it, keeps failed deltas for the next export, and counts what is lost. It works in `metricExporters`, and
 * with any OTel reader.
 */
export class PushExporter implements PushMetricExporter {
  // The settings may hold a token, which must not show when the exporter is logged.
  readonly #settings: PushSettings;
  readonly #outbox: Outbox;
  readonly #inTurn = takingTurns();
  readonly #running = new Set<Promise<unknown>>();
  /** Until when a flush or shutdown waits, if retries go on for that long. */
  #callEnd = 0;

  /** @internal */
  constructor(settings: PushSettings) {
    this.#settings = settings;
    const boundSetting = 'maxQueueBytes';
    this.#outbox = new Outbox({ firstPauseMillis: 200, boundSetting, ...settings, signal: 'points' });
  }

  /** @internal */
  get settings(): PushSettings {
    return this.#settings;
  }

  /** @internal */
  get outbox(): Outbox {
    return this.#outbox;
  }

  /** @internal Whether `export` is still this class's, so that a reader can do without it. */
  get takesPoints(): boolean {
    return this.export === PushExporter.prototype.export;
  }

  /** @internal Encodes one collection into the outbox. */
  *enqueue(points: Points, resource: Resource): Work {
    const fresh = new Chunks();
    if (resource.asyncAttributesPending) yield resource.waitForAsyncAttributes?.();
    try {
      yield* this.#settings.encode(points, resource, fresh);
    } finally {
      this.#outbox.addExport(fresh);
    }
  }

  /** @internal Notes that a flush or shutdown waits for `millis`, so that retries may go on for that long. */
  hurry(call: 'flush' | 'shutdown', millis: number): void {
    if (this.#settings.retriesDuring?.includes(call))
      this.#callEnd = Math.max(this.#callEnd, performance.now() + millis);
  }

  /** @internal Sends what is in the outbox. Rejects unless all of it arrives. */
  async deliver(): Promise<void> {
    const outbox = this.#outbox;
    if (outbox.stopped) throw outbox.stopped;
    const { name, noun = 'data points', maxRetries = 3, timeoutMillis = DEFAULT_TIMEOUT_MILLIS } = this.#settings;
    // Later flushes do not extend this delivery, or frequent ones would pile up through an outage.
    const [began, callEnd] = [performance.now(), this.#callEnd];
    const givesUp = (failures: number, pauseMillis: number): boolean => {
      const end = Math.max(Math.max(began, outbox.takenAt) + timeoutMillis, callEnd);
      return failures > maxRetries || performance.now() + pauseMillis >= end;
    };
    const { failed, count, problem } = await this.#tracked(outbox.deliver(givesUp));
    if (failed > 0)
      throw new Error(
        noun === null ? problem : `${name} did not take ${Math.min(failed, count)} of ${count} ${noun}: ${problem}`,
      );
  }

  /** Sends one collection, and calls `done` with the outcome. Readers call this. */
  export({ resource, scopeMetrics }: ResourceMetrics, done: (result: ExportResult) => void): void {
    const send = async (): Promise<void> => {
      if (this.#outbox.stopped) throw this.#outbox.stopped;
      const points: Points = (sink) => pointsOf(scopeMetrics)((point) => sink(this.#checkTemporality(point)));
      await this.#inTurn(() => runInSlices(this.enqueue(points, resource)));
      await this.deliver();
    };
    this.#tracked(untraced(send)).then(
      () => done({ code: SUCCESS }),
      (error) => done({ code: FAILED, error }),
    );
  }

  /** Tells a reader whether the back end takes totals or deltas. */
  selectAggregationTemporality(type: InstrumentType = InstrumentType.COUNTER): AggregationTemporality {
    const deltas: InstrumentType[] = DELTA_INSTRUMENTS[this.#settings.temporality ?? 'cumulative'];
    return deltas.includes(type) ? AggregationTemporality.DELTA : AggregationTemporality.CUMULATIVE;
  }

  /** Waits for the exports under way. Only while somebody waits so does the exporter keep the process alive. */
  async forceFlush(): Promise<void> {
    const keepAlive = setInterval(() => {}, LONGEST_MILLIS);
    await Promise.all(this.#running);
    clearInterval(keepAlive);
  }

  /** Breaks off the exports under way, and refuses later ones. Readers flush before they call this. */
  async shutdown(): Promise<void> {
    this.#outbox.stop(new Error(`the exporter for ${this.#settings.name} has been shut down`));
    await this.forceFlush();
  }

  /** A reader tells the SDK's instruments which temporality the exporter takes, but it cannot tell a producer. */
  #checkTemporality(point: Point): Point {
    const { foreign, type, isDelta } = point.metric;
    if (foreign !== undefined || point.isUnchanged || !['counter', 'timer', 'summary'].includes(type)) return point;
    const { name, temporality = 'cumulative' } = this.#settings;
    if (isDelta === (temporality !== 'cumulative')) return point;
    const problem = `${name} gets ${isDelta ? 'deltas in place of totals' : 'totals in place of deltas'}, so its counts are wrong.`;
    warn('invalid-option', name, `${problem} Give its reader metricProducer({ temporality: '${temporality}' }).`);
    return point;
  }

  #tracked<Result>(work: Promise<Result>): Promise<Result> {
    const settled: Promise<unknown> = work.catch(ignore).then(() => this.#running.delete(settled));
    this.#running.add(settled);
    return work;
  }
}
