// The OTLP exporters of spans, metrics and logs. Encoders and transports are loaded when they are first needed, which keeps start-up cheap.
import type { Resource } from '@opentelemetry/resources';
import { type AggregationOption, AggregationType, InstrumentType } from '@opentelemetry/sdk-metrics';
import { setting } from '../../base/environment';
import { DEFAULT_TIMEOUT_MILLIS } from '../outbox';
import type { OutboxSettings } from '../outbox-types';
import { PushExporter } from '../push-exporter';
import type { ReaderSettings } from '../reader';
import { ExportingSpanProcessor } from '../span-processor';
import type { Transport } from '../transport';
import type { SpanEncoder } from './encoding/spans';
import { type Endpoint, endpointOf } from './endpoint';
import { withFewerBuckets } from './fewer-buckets';
import type { OtlpLoggerProvider } from './logs/provider';
import type { OtlpOptions } from './options';

/** Large enough that a request costs next to nothing per item, and under the 1 MB that many proxies allow. */
const BATCH_BYTES = 900_000;
const CONCURRENT_REQUESTS = 8;

function transportFor(endpoint: Endpoint): () => Transport {
  return () => (require('./transport') as typeof import('./transport')).otlpTransport(endpoint);
}

/** Leaves room for the resource, and for JSON being longer. A request that is still too large is split. */
function batchBytesOf({ maxRequestBytes, protocol }: Endpoint): number {
  return Math.min(BATCH_BYTES, maxRequestBytes * 0.9) / (protocol === 'http/json' ? 3 : 1);
}

function queueOf(endpoint: Endpoint, options: OtlpOptions, processor: 'BSP' | 'BLRP'): OutboxSettings {
  const maxItems = setting(`OTEL_${processor}_MAX_QUEUE_SIZE`);
  const timeoutMillis = setting(`OTEL_${processor}_EXPORT_TIMEOUT`) ?? Infinity;
  return {
    name: endpoint.name,
    signal: processor === 'BSP' ? 'spans' : 'logs',
    transport: transportFor(endpoint),
    maxQueueBytes: options.maxQueueBytes,
    maxQueueItems: maxItems,
    boundSetting: maxItems === undefined ? 'otlp.maxQueueBytes' : `OTEL_${processor}_MAX_QUEUE_SIZE`,
    maxBatchBytes: batchBytesOf(endpoint),
    maxBatchItems: setting(`OTEL_${processor}_MAX_EXPORT_BATCH_SIZE`),
    delayMillis: setting(`OTEL_${processor}_SCHEDULE_DELAY`) ?? (processor === 'BSP' ? 5000 : 1000),
    timeoutMillis: Math.min(endpoint.timeoutMillis ?? DEFAULT_TIMEOUT_MILLIS, timeoutMillis),
    concurrency: CONCURRENT_REQUESTS,
  };
}

export function otlpSpans(options: OtlpOptions): ExportingSpanProcessor | undefined {
  const endpoint = endpointOf('TRACES', options);
  if (endpoint === undefined) return undefined;
  const makeEncoder = (): SpanEncoder['encode'] => {
    const { SpanEncoder } = require('./encoding/spans') as typeof import('./encoding/spans');
    const encoder = new SpanEncoder(endpoint, options.maxAttributeLength);
    return encoder.encode.bind(encoder);
  };
  return new ExportingSpanProcessor(queueOf(endpoint, options, 'BSP'), makeEncoder, endpoint.timeoutMillis);
}

export function otlpLogs(options: OtlpOptions, resource: Resource): OtlpLoggerProvider | undefined {
  const endpoint = endpointOf('LOGS', options);
  if (endpoint === undefined) return undefined;
  const { OtlpLoggerProvider } = require('./logs/provider') as typeof import('./logs/provider');
  const { LogEncoder } = require('./encoding/logs') as typeof import('./encoding/logs');
  const encoder = new LogEncoder(endpoint, resource, options.maxAttributeLength);
  return new OtlpLoggerProvider(queueOf(endpoint, options, 'BLRP'), encoder, endpoint.timeoutMillis);
}

class OtlpMetricExporter extends PushExporter {
  /** For other libraries' instruments. */
  selectAggregation(type: InstrumentType): AggregationOption {
    const isExponential = type === InstrumentType.HISTOGRAM && this.settings.histograms === 'exponential';
    return { type: isExponential ? AggregationType.EXPONENTIAL_HISTOGRAM : AggregationType.DEFAULT };
  }
}

export function otlpMetrics(options: OtlpOptions): ReaderSettings | undefined {
  const endpoint = endpointOf('METRICS', options);
  if (endpoint === undefined) return undefined;
  const aggregation = setting('OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION');
  const exporter = new OtlpMetricExporter({
    name: 'the collector',
    temporality: options.temporality ?? setting('OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE'),
    histograms:
      options.histograms ?? (aggregation === 'base2_exponential_bucket_histogram' ? 'exponential' : undefined),
    // The first call puts the encoder in its place.
    encode(...collection) {
      const encoder = new (require('./encoding/metrics') as typeof import('./encoding/metrics')).MetricEncoder();
      this.encode = encoder.encode.bind(encoder);
      const { maxBuckets } = options;
      if (maxBuckets) this.encode = (points, ...rest) => encoder.encode(withFewerBuckets(points, maxBuckets), ...rest);
      return this.encode(...collection);
    },
    transport: transportFor(endpoint),
    maxBatchBytes: batchBytesOf(endpoint),
    maxQueueBytes: options.maxQueueBytes,
    boundSetting: 'otlp.maxQueueBytes',
    timeoutMillis:
      endpoint.timeoutMillis ?? Math.min(DEFAULT_TIMEOUT_MILLIS, setting('OTEL_METRIC_EXPORT_TIMEOUT') ?? Infinity),
    retriesDuring: endpoint.timeoutMillis === undefined ? ['flush', 'shutdown'] : ['shutdown'],
    maxRetries: Infinity,
    firstPauseMillis: 1000,
  });
  const { filters, intervalMillis } = options;
  return { name: endpoint.name, exporter, slot: 'otlp', filters, intervalMillis };
}
