// Puts the application's own OTel exporters behind an outbox. Retrying is left to them, as OTel specifies.
import type { ExportResult } from '@opentelemetry/core';
import {
  AggregationTemporality,
  DataPointType,
  type PushMetricExporter,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import type { ReadableSpan, SpanExporter } from '@opentelemetry/sdk-trace-base';
import { setting } from '../base/environment';
import { untilAborted } from '../base/tasks';
import { reasonOf } from './causes';
import { DELTAS } from './chunks';
import { EXPORT_TIMEOUT_MILLIS } from './flush';
import { holdSpan } from './held-spans';
import type { OutboxSettings } from './outbox-types';
import type { PushSettings } from './push-exporter';
import { PushExporter, SUCCESS } from './push-exporter';
import { scopeMetricsOf } from './sdk-data';
import { ExportingSpanProcessor } from './span-processor';
import type { Answer, Transport } from './transport';

/** About what a data point takes on the heap. */
const POINT_BYTES = 500;

/** One export through OTel's interface. Whatever goes wrong, the data is not offered again. */
async function exportOnce<Data>(
  exporter: { export(data: Data, done: (result: ExportResult) => void): void },
  data: Data,
  signal: AbortSignal,
): Promise<Answer> {
  const result = new Promise<void>((resolve, reject) => {
    const done = (given: ExportResult): void =>
      given?.code === SUCCESS ? resolve() : reject(given?.error ?? new Error('the exporter failed'));
    // An exporter written as an async function may reject in place of calling back.
    Promise.resolve(exporter.export(data, done)).catch(reject);
  });
  return untilAborted(result, signal).then(
    () => ({ status: 'taken' }),
    (cause) => ({ status: 'refused', message: reasonOf(cause, signal) }),
  );
}

export function spanProcessorFor(name: string, exporter: SpanExporter): ExportingSpanProcessor {
  const send: Transport['send'] = async (batch, signal) => {
    const spans = batch.flatMap(({ values }) => values as ReadableSpan[]);
    const resource = spans[0]?.resource;
    if (resource?.asyncAttributesPending) await untilAborted(resource.waitForAsyncAttributes?.(), signal);
    return exportOnce(exporter, spans, signal);
  };
  const maxQueueItems = setting('OTEL_BSP_MAX_QUEUE_SIZE');
  const settings: OutboxSettings = {
    name,
    signal: 'spans',
    transport: { send, flush: () => exporter.forceFlush?.(), shutdown: () => exporter.shutdown() },
    maxQueueBytes: maxQueueItems === undefined ? undefined : Infinity,
    maxQueueItems,
    boundSetting: 'OTEL_BSP_MAX_QUEUE_SIZE',
    maxBatchBytes: Infinity,
    maxBatchItems: setting('OTEL_BSP_MAX_EXPORT_BATCH_SIZE') ?? 512,
    delayMillis: setting('OTEL_BSP_SCHEDULE_DELAY') ?? 5000,
    timeoutMillis: setting('OTEL_BSP_EXPORT_TIMEOUT') ?? EXPORT_TIMEOUT_MILLIS,
  };
  return new ExportingSpanProcessor(settings, () => (span, into) => into.addValue(DELTAS, span, holdSpan(span)));
}

/** A whole collection is one item. If it fails, its deltas are counted as lost, and the next one makes up for its totals. */
export function pushExporterFor(
  name: string,
  exporter: PushMetricExporter,
  own: Partial<PushSettings> = {},
): PushExporter {
  return new PushExporter({
    name,
    histograms: own.histograms,
    intervalMillis: own.intervalMillis,
    attach: own.attach,
    *encode(points, resource, into) {
      const metrics: ResourceMetrics = { resource, scopeMetrics: yield* scopeMetricsOf(points) };
      let [all, weight] = [0, 0];
      for (const { dataPoints, dataPointType, aggregationTemporality } of metrics.scopeMetrics.flatMap(
        (scope) => scope.metrics,
      )) {
        all += dataPoints.length;
        if (aggregationTemporality === AggregationTemporality.DELTA && dataPointType !== DataPointType.GAUGE)
          weight += dataPoints.length;
      }
      // One of our exporters whose `export` was overridden counts its own losses, and may hold deltas from before.
      const isOurs = own.name !== undefined;
      if (all > 0 || isOurs)
        into.addValue({ isTotal: weight === 0, weight: isOurs ? 0 : weight }, metrics, all * POINT_BYTES);
    },
    transport: { send: ([chunk], signal) => exportOnce(exporter, chunk?.values[0] as ResourceMetrics, signal) },
    maxBatchItems: 1,
    timeoutMillis: setting('OTEL_METRIC_EXPORT_TIMEOUT') ?? EXPORT_TIMEOUT_MILLIS,
    noun: null,
  });
}
