// Reads the meters while the process ends, with no promise to wait for.
import type { HrTime } from '@opentelemetry/api';
import type { MetricReader } from '@opentelemetry/sdk-metrics';
import { runAtOnce } from '../../base/tasks';
import { isOwnMeter } from '../../meters/admission';
import { meters } from '../../meters/global';
import type { PeriodicReader } from '../reader';
import type { Instruments } from '../sdk-instruments';
import type { Collector } from '../stale-observations';

function collectorOf(reader: MetricReader): Collector | undefined {
  return Reflect.get(reader, '_sdkMetricProducer');
}

/** Other libraries' counters, histograms and gauges. The SDK can ask their callbacks only through promises. */
function instrumentsAtOnce(reader: MetricReader): Instruments {
  const done = Promise.resolve();
  const collector = collectorOf(reader);
  if (collector === undefined) return { done };
  const { resource, meterSharedStates } = collector._sharedState;
  const now = Date.now();
  const time: HrTime = [Math.floor(now / 1000), (now % 1000) * 1e6];
  const scopeMetrics = Array.from(meterSharedStates.values(), ({ metricStorageRegistry, _instrumentationScope }) => ({
    scope: _instrumentationScope,
    metrics: metricStorageRegistry
      .getStorages(collector)
      .filter(({ _instrumentDescriptor }) => !_instrumentDescriptor.type.startsWith('OBSERVABLE'))
      .flatMap((storage) => storage.collect(collector, time) ?? []),
  }));
  return { done, collected: { resource, scopeMetrics } };
}

/** Leaves out the pauses for garbage collection, which a collection causes itself. */
function hasRecordedSince(collection: number): boolean {
  for (const { name, series } of meters.store.metrics.values()) {
    if (name === 'v8js.gc.duration') continue;
    for (const { usedAfter } of series.values()) if (usedAfter >= collection) return true;
  }
  return false;
}

/** Whether a collection could tell the back end anything new. What is read when asked may change without a sign. */
export function hasNews(reader: PeriodicReader): boolean {
  const { metrics, tasks, capacity } = meters.store;
  // A reader that was closed has left the store after its last collection.
  if (!capacity.readers.has(reader.cursor)) return false;
  return (
    reader.cursor.exported === 0 ||
    hasRecordedSince(reader.cursor.exported) ||
    [...metrics.values()].some(({ name, callbacks }) => callbacks.size > 0 && !isOwnMeter(name)) ||
    tasks.ages(0).size > 0 ||
    reader.pusher.settings.hasOwnSources === true ||
    Boolean(collectorOf(reader)?._sharedState.meterSharedStates.size)
  );
}

/**
 * Finishes the collection under way, and makes another if there is news. `prepared` is given if a collection was begun
 * for this very ending. That one has the answers that came through promises, so only a recording calls for another.
 */
export function collectLast(reader: PeriodicReader, prepared: { collection: number | undefined } | undefined): void {
  // It gives nothing if it had ended already.
  const finished: number | undefined = reader.collecting && runAtOnce(reader.collecting);
  const justMade = prepared && (finished ?? prepared.collection);
  if (!hasNews(reader) || (justMade !== undefined && !hasRecordedSince(justMade))) return;
  const { waiting } = reader.outbox;
  const kept = waiting.remove(() => justMade !== undefined);
  try {
    runAtOnce(reader.collectIntoOutbox(instrumentsAtOnce));
  } finally {
    waiting.insert(kept);
  }
}
