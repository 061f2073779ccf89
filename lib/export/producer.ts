import { emptyResource } from '@opentelemetry/resources';
import type { MetricProducer } from '@opentelemetry/sdk-metrics';
import type { Checks } from '../base/checks';
import { fields, flag, must, oneOf } from '../base/checks';
import type { Work } from '../base/tasks';
import { runInSlices } from '../base/tasks';
import { Cursor, collect } from '../meters/collect';
import { meters } from '../meters/global';
import type { MeterRegistry } from '../meters/registry';
import type { Sink } from '../model/point';
import { scopeMetricsOf } from './sdk-data';

export interface MetricProducerOptions {
  /** The global `meters` by default. */
  registry?: MeterRegistry;
  /** `'cumulative'` by default. It must be what the reader's exporter expects. `'lowmemory'` gives deltas, but totals for function meters. */
  temporality?: 'cumulative' | 'delta' | 'lowmemory';
  /** `false` gives classic buckets for exponential histograms too, as Prometheus text needs. */
  exponential?: boolean;
}

export interface ObservationMetricProducer extends MetricProducer {}

const CHECKS: Checks<MetricProducerOptions> = {
  registry: must('a MeterRegistry', (value) => Object(value).store !== undefined),
  temporality: oneOf('cumulative', 'delta', 'lowmemory'),
  exponential: flag,
};

/** Gives our meters to an OTel metric reader, through its `metricProducers` option. Make one for each reader. */
export function metricProducer(options: MetricProducerOptions = {}): ObservationMetricProducer {
  fields(CHECKS, '')(options, 'the options of metricProducer');
  const { registry: { store } = meters, temporality, exponential = true } = options;
  const cursor = new Cursor({ temporality, histograms: exponential ? undefined : 'explicit' });
  cursor.readAt = store.time.now();
  // A cumulative one may be a scrape endpoint that nobody uses, so it counts from its first collection on.
  if (cursor.deltas !== undefined) store.capacity.readers.add(cursor);
  function* points(sink: Sink): Work {
    cursor.exported = yield* collect(store, cursor, sink);
  }
  return {
    async collect() {
      const scopeMetrics = await runInSlices(scopeMetricsOf(points));
      return { resourceMetrics: { resource: emptyResource(), scopeMetrics }, errors: [] };
    },
  };
}
