// The reader that pushes metrics. It has a cursor for our meters, and gets other libraries' instruments from the SDK.
import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  InstrumentType,
  MetricReader,
  type PushMetricExporter,
} from '@opentelemetry/sdk-metrics';
import { setting } from '../base/environment';
import { isRequestScoped, unref } from '../base/platform';
import { shared } from '../base/shared';
import type { Work } from '../base/tasks';
import { ignore, runInSlices, sharingRuns, takingTurns, withDeadline } from '../base/tasks';
import { undoAll } from '../base/undo';
import { warn } from '../base/warnings';
import { untraced } from '../context/active';
import { Cursor, collect } from '../meters/collect';
import type { MeterFilter } from '../meters/filters/filter';
import { meters } from '../meters/global';
import { requireExponential } from '../meters/refiling';
import type { Points, Sink } from '../model/point';
import { filtering } from './filter-sink';
import type { FlushableReader } from './flush';
import { EXPORT_TIMEOUT_MILLIS } from './flush';
import { pushExporterFor } from './otel-exporters';
import type { Outbox } from './outbox';
import type { PushExporter } from './push-exporter';
import { pointsOf } from './sdk-data';
import type { Instruments } from './sdk-instruments';
import { collectInstruments } from './sdk-instruments';

export function* collectAll(instruments: Instruments, cursor: Cursor, sink: Sink): Work<number> {
  const collection = yield* collect(meters.store, cursor, sink);
  yield instruments.done;
  const scopes = instruments.collected?.scopeMetrics ?? [];
  if (scopes.length > 0) yield* pointsOf(scopes)(sink);
  return collection;
}

export type ReaderSettings = {
  /** What messages call the exporter. */
  readonly name: string;
  readonly exporter: PushMetricExporter;
  /** The exporter's position in the options. A later setup continues the deltas of the exporter at the same position. */
  readonly slot: string;
  readonly filters?: readonly MeterFilter[] | undefined;
  readonly intervalMillis?: number | undefined;
};

/** Meters outlive a setup, so the next one must know how much of their totals has gone out as deltas, and by when. */
const handOvers = shared('delta-hand-overs', () => new Map());

/**
 * Sends metrics to one exporter at intervals. OTel's periodic reader hides a failed export from `forceFlush`, and
 * keeps the process alive while it waits for one.
 */
export class PeriodicReader extends MetricReader implements FlushableReader {
  readonly name: string;
  lastRead: Promise<void> = Promise.resolve();
  private readonly settings: ReaderSettings;
  /** The exporter itself if it is one of ours, and otherwise what stands in front of it. */
  readonly pusher: PushExporter;
  private readonly resource: Resource;
  readonly cursor: Cursor;
  private readonly filter: ((points: Points) => Points) | undefined;
  /** Settles when the reader whose deltas this one continues has read for the last time. */
  private inherited: Promise<void> | undefined;
  /** What is undone before the last collection, and what after it. */
  private readonly attachments: (() => void)[] = [];
  private readonly holds: (() => void)[] = [];
  private closed: Promise<void> | undefined;
  private isAbandoned = false;
  pushes = 0;
  /** The latest collection, which may be under way. The last flush finishes it. */
  collecting: Work<number> | undefined;
  /** Set while collections must not let the event loop turn. */
  isHurried = false;
  /** Collects into the outbox, and gives the number of the collection. */
  readonly enqueue: () => Promise<number> = sharingRuns(() => {
    this.collecting = this.collectIntoOutbox(collectInstruments);
    return untraced(() => runInSlices(this.collecting as Work<number>, this.isHurried));
  });
  private readonly inTurn = takingTurns();

  constructor(settings: ReaderSettings, resource: Resource) {
    const { name, exporter, slot, filters = [] } = settings;
    super({
      aggregationSelector: exporter.selectAggregation?.bind(exporter),
      aggregationTemporalitySelector: exporter.selectAggregationTemporality?.bind(exporter),
    });
    this.name = name;
    this.settings = settings;
    this.resource = resource;
    const own = exporter as PushExporter;
    this.pusher =
      own.takesPoints === true ? own : pushExporterFor(name, exporter, own.takesPoints === false ? own.settings : {});
    this.filter = filters.length > 0 ? filtering(filters) : undefined;
    const isDelta = (type: InstrumentType): boolean =>
      this.selectAggregationTemporality(type) === AggregationTemporality.DELTA;
    const ofDeltas = isDelta(InstrumentType.OBSERVABLE_COUNTER) ? 'delta' : 'lowmemory';
    const handOver = isDelta(InstrumentType.COUNTER) ? handOvers.get(slot) : undefined;
    const { histograms, attach } = this.pusher.settings;
    this.cursor = new Cursor({
      temporality: isDelta(InstrumentType.COUNTER) ? ofDeltas : 'cumulative',
      histograms,
      deltas: handOver?.deltas,
    });
    this.inherited = handOver?.lastRead;
    // From now on no series is given up before this reader has had its last value.
    const { capacity } = meters.store;
    capacity.readers.add(this.cursor);
    this.holds.push(() => capacity.release(this.cursor));
    if (histograms === 'exponential') this.holds.push(requireExponential(meters.store));
    if (attach !== undefined) this.attachments.push(attach({ filters }));
  }

  get problem(): string | undefined {
    return this.pusher.outbox.problem;
  }

  get outbox(): Outbox {
    return this.pusher.outbox;
  }

  start(): void {
    const millis =
      this.settings.intervalMillis ??
      this.pusher.settings.intervalMillis ??
      setting('OTEL_METRIC_EXPORT_INTERVAL') ??
      60_000;
    if (isRequestScoped) return;
    // An interval that ends while an export is still going is made up for when that is over.
    let isOverdue = false;
    const push = (): void => {
      isOverdue = this.pushes > 0;
      if (!isOverdue)
        void this.push(this.enqueue())
          .catch(ignore)
          .then(() => isOverdue && !this.closed && !this.isAbandoned && push());
    };
    const timer = untraced(() => unref(setInterval(push, millis)));
    this.attachments.push(() => clearInterval(timer));
  }

  async drain(millis = 0): Promise<void> {
    if (this.closed) return this.closed;
    this.pusher.hurry('flush', millis);
    const push = (): Promise<void> => this.withLosses(this.push(this.enqueue()));
    // In workerd, a request cannot wait for a delivery that another one has begun.
    await (isRequestScoped ? this.inTurn(push) : push());
    if (this.pusher !== this.settings.exporter) await this.settings.exporter.forceFlush?.();
  }

  /** Reads at once, even while an earlier export hangs, so that the next setup need not wait for the network. */
  close(millis = 0): Promise<void> {
    if (this.closed) return this.closed;
    this.pusher.hurry('shutdown', millis);
    undoAll(this.attachments)();
    const last = this.enqueue();
    this.lastRead = last.catch(ignore).then(undoAll(this.holds));
    const { deltas } = this.cursor;
    if (deltas !== undefined) handOvers.set(this.settings.slot, { deltas, lastRead: this.lastRead });
    this.closed = this.withLosses(this.push(last)).finally(() => this.settings.exporter.shutdown());
    return this.closed;
  }

  abandon(): void {
    this.isAbandoned = true;
    undoAll(this.attachments)();
    this.pusher.outbox.stop();
    undoAll(this.holds)();
  }

  protected onForceFlush(): Promise<void> {
    return withDeadline(this.drain(), setting('OTEL_METRIC_EXPORT_TIMEOUT') ?? EXPORT_TIMEOUT_MILLIS);
  }

  protected async onShutdown(): Promise<void> {
    if (!this.isAbandoned)
      await withDeadline(this.close(), setting('OTEL_METRIC_EXPORT_TIMEOUT') ?? EXPORT_TIMEOUT_MILLIS);
  }

  *collectIntoOutbox(read: (reader: MetricReader) => Instruments): Work<number> {
    if (this.inherited !== undefined) yield this.inherited;
    this.inherited = undefined;
    let collection = 0;
    const { cursor } = this;
    const instruments = read(this);
    yield instruments.done;
    const points: Points = function* (sink) {
      collection = yield* collectAll(instruments, cursor, sink);
    };
    yield* this.pusher.enqueue(this.filter?.(points) ?? points, instruments.collected?.resource ?? this.resource);
    // The outbox answers for deltas from here on. Totals count as exported only once they have arrived.
    if (this.cursor.deltas !== undefined) this.cursor.exported = collection;
    return collection;
  }

  private async push(enqueued: Promise<number>): Promise<void> {
    this.pushes++;
    try {
      const collection = await enqueued;
      await this.pusher.deliver();
      this.cursor.exported = Math.max(this.cursor.exported, collection);
    } catch (cause) {
      if (this.isAbandoned) return;
      warn('export-failed', this.name, `Metrics could not be sent to ${this.name}.`, cause);
      throw cause;
    } finally {
      this.pushes--;
    }
  }

  /** Waits for an export, and also rejects if an earlier one has lost points since the last flush. */
  private async withLosses(sent: Promise<void>): Promise<void> {
    const { losses } = this.pusher.outbox;
    await sent.catch((cause) => {
      losses.reported = losses.total;
      throw cause;
    });
    if (losses.total > losses.reported) losses.report('last');
  }
}
