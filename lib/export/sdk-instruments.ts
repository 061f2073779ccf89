// Collects other libraries' instruments, which the SDK keeps.
import type { MetricReader, ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { messageOf } from '../base/errors';
import { limits } from '../base/limits';
import { ignore } from '../base/tasks';
import { warn } from '../base/warnings';
import type { Collector } from './stale-observations';
import { forgetObservations } from './stale-observations';

/** A collection of the SDK's, which has `collected` once `done` has settled. */
export type Instruments = { readonly done: Promise<void>; collected?: ResourceMetrics };

/** A callback that throws or hangs loses only its own series. The collections of one reader must not overlap. */
export function collectInstruments(reader: MetricReader): Instruments {
  const collector = (reader as unknown as { _sdkMetricProducer?: Collector })._sdkMetricProducer;
  if (collector?._sharedState.meterSharedStates.size) forgetObservations(reader, collector);
  const report = (cause: unknown): void =>
    warn('collection-failed', messageOf(cause), 'An instrument could not be read.', cause);
  // It rejects only once the reader has been shut down.
  const done = reader.collect({ timeoutMillis: limits.callbackTimeoutMillis }).then(({ resourceMetrics, errors }) => {
    instruments.collected = resourceMetrics;
    errors.forEach(report);
  }, ignore);
  const instruments: Instruments = { done };
  return instruments;
}
