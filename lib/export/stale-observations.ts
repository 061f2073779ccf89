// OTel's specification has an observable instrument report only what its callbacks observed in this collection. Its
// SDK for JavaScript goes on reporting all that they ever observed, and after 2,000 sets of attributes takes no new
// one. No option changes that, so this file reaches into the SDK, whose version is fixed.
import type { Attributes, HrTime } from '@opentelemetry/api';
import {
  AggregationTemporality,
  InstrumentType,
  type MetricData,
  type MetricReader,
  type ResourceMetrics,
  type ScopeMetrics,
} from '@opentelemetry/sdk-metrics';

interface Accumulation {
  startTime: HrTime;
  readonly monotonic?: boolean;
  toPointValue(): number;
}

interface Accumulations {
  get(attributes: Attributes, hash: string): Accumulation | undefined;
  entries(): Iterable<[Attributes, Accumulation, string]>;
}

/** What the SDK keeps of one instrument for one reader. */
interface Storage {
  readonly _instrumentDescriptor: { readonly type: InstrumentType };
  readonly _deltaMetricStorage: { _activeCollectionStorage: Accumulations; _cumulativeMemoStorage: Accumulations };
  readonly _temporalMetricStorage: { readonly _reportHistory: Map<Collector, { accumulations: Accumulations }> };
  collect(collector: Collector, time: HrTime): MetricData | undefined;
}

export interface Collector {
  readonly _sharedState: {
    readonly resource: ResourceMetrics['resource'];
    readonly meterSharedStates: Map<
      string,
      { metricStorageRegistry: { getStorages(of: Collector): Storage[] }; _instrumentationScope: ScopeMetrics['scope'] }
    >;
  };
}

const SUMS = [InstrumentType.OBSERVABLE_COUNTER, InstrumentType.OBSERVABLE_UP_DOWN_COUNTER];

const replacingHistory = new WeakSet<Storage>();

/** Has each collection take the place of the last, where the SDK would merge them. Start times carry over. */
function replaceHistory(storage: Storage): void {
  replacingHistory.add(storage);
  const { collect } = storage;
  storage.collect = (collector, time) => {
    const history = storage._temporalMetricStorage._reportHistory;
    const last = history.get(collector)?.accumulations;
    history.delete(collector);
    for (const [attributes, now, hash] of storage._deltaMetricStorage._activeCollectionStorage.entries()) {
      const before = last?.get(attributes, hash);
      if (before && !(now.monotonic && now.toPointValue() < before.toPointValue())) now.startTime = before.startTime;
    }
    return collect.call(storage, collector, time);
  };
}

/** Makes the reader's next collection hold only what the callbacks of observable instruments give from now on. */
export function forgetObservations(reader: MetricReader, collector: Collector): void {
  // A sum that is sent as a delta needs its last value, and is left out anyway while it is not observed.
  const isWhole = (type: InstrumentType): boolean =>
    type === InstrumentType.OBSERVABLE_GAUGE ||
    (SUMS.includes(type) && reader.selectAggregationTemporality(type) === AggregationTemporality.CUMULATIVE);
  for (const { metricStorageRegistry } of collector._sharedState.meterSharedStates.values()) {
    for (const storage of metricStorageRegistry.getStorages(collector)) {
      if (!isWhole(storage._instrumentDescriptor.type)) continue;
      if (!replacingHistory.has(storage)) replaceHistory(storage);
      // The collections of other readers write here too.
      const observed = storage._deltaMetricStorage;
      const Empty = observed._activeCollectionStorage.constructor as new () => Accumulations;
      observed._activeCollectionStorage = new Empty();
      observed._cumulativeMemoStorage = new Empty();
    }
  }
}
