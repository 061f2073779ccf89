import type { Attributes } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { PushMetricExporter } from '@opentelemetry/sdk-metrics';
import type { Sampler, SpanExporter, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { Limits } from '../base/limits';
import type { WarningHandler } from '../base/warnings';
import type { OtlpOptions } from '../export/otlp/options';
import type { PrometheusOptions } from '../export/prometheus/options';
import type { SignalOptions } from '../handlers/instrument';
import type { MeterFilter } from '../meters/filters/filter';
import type { MeterSettings } from '../meters/filters/settings';
import type { TagsInput } from '../model/inputs';
import type { Conventions } from '../model/naming';
import type { Instrumentation } from './instrumentations';

export interface MetricExporterOptions {
  exporter: PushMetricExporter;
  /** Filters for this exporter only. */
  filters?: readonly MeterFilter[] | undefined;
  /** A minute by default. */
  intervalMillis?: number | undefined;
}

export interface ClusterOptions {
  /** How long a scrape waits for a worker, and a worker's flush for the primary. 2 seconds by default. */
  timeoutMillis?: number | undefined;
  /**
   * The path of a Unix socket, for workers whose primary cannot call `setup`, as in PM2's cluster mode. They report
   * over it to the one process that has the same options and is no worker, which serves the scrape.
   */
  socket?: string | undefined;
  /**
   * Nobody asked for a cluster, so a process without workers must look like any other.
   * @internal
   */
  isImplied?: boolean | undefined;
}

export interface KeepTracesOptions {
  /** Keeps a trace in which any span of this process has the status `ERROR`. */
  failed?: boolean | undefined;
  /** Keeps a trace in which any span of this process took longer than this. */
  slowerThanMillis?: number | undefined;
  /** How many spans may wait for their trace's outcome. 10,000 by default. */
  maxSpans?: number | undefined;
  /** About how much memory those spans may take. 16 MiB by default. */
  maxBytes?: number | undefined;
}

export interface StallOptions {
  /** How long the event loop must be blocked for a stall. 250 ms by default. */
  thresholdMillis?: number | undefined;
}

/** Every option is optional, and wins over the `OTEL_*` environment variable that says the same. */
export interface SetupOptions {
  /** The resource's `service.name`, under which back ends list this service. */
  serviceName?: string | undefined;
  /** What describes this process, such as `{ 'service.version': '1.4.2' }`. */
  resource?: Attributes | Resource | undefined;
  /**
   * `true` adds the host, the operating system, the process and the container's id to the resource, from local sources
   * only. `OTEL_NODE_RESOURCE_DETECTORS` chooses among them.
   */
  detectResource?: boolean | undefined;
  /** Added to every one of our meters. Spans and other libraries' instruments do not get them. */
  commonTags?: TagsInput | undefined;
  /** `'micrometer'` gives the names and tags that Spring dashboards query. `'otel'` by default. */
  conventions?: Conventions | undefined;
  /** Derives `error.type` from an error's `code` or `name`, or by a function, in place of its class. */
  errorType?: SignalOptions['errorType'];
  /** Serves scrapes on a port of their own. */
  prometheus?: boolean | PrometheusOptions | undefined;
  /** Sends spans and metrics over OTLP. `OTEL_EXPORTER_OTLP_ENDPOINT` turns this on too, unless it is `false`. */
  otlp?: boolean | OtlpOptions | undefined;
  /** OpenTelemetry's span exporters. Each gets the sampled spans in batches. */
  spanExporters?: readonly SpanExporter[] | undefined;
  /** OpenTelemetry's span processors, which run before the exporters. */
  spanProcessors?: readonly SpanProcessor[] | undefined;
  /** Push exporters of this package or of OpenTelemetry, each alone or with its own filters and interval. */
  metricExporters?: readonly (PushMetricExporter | MetricExporterOptions)[] | undefined;
  /** An OpenTelemetry sampler. By default a span follows its parent, and a root is sampled. Metrics count all. */
  sampler?: Sampler | undefined;
  /**
   * Exports this process's part of a trace that failed or was slow, even where the sampler said no. Every span is then
   * recorded, and so costs nearly what a sampled one does. `true` stands for `{ failed: true }`.
   */
  keepTraces?: boolean | KeepTracesOptions | undefined;
  /** `false` gives meters only. */
  tracing?: boolean | undefined;
  /** `false` leaves out the figures of the event loop, heap and process. */
  runtimeMetrics?: boolean | undefined;
  /** Times each stall of the event loop under the observation that caused it, and puts the stack on that span. */
  stalls?: boolean | StallOptions | undefined;
  /** `false` leaves out the `.active` meters of observations. */
  longTaskTimer?: boolean | undefined;
  /** Give it in the primary, its `node:cluster` workers and worker threads: the primary's scrape then holds them all. */
  cluster?: boolean | ClusterOptions | undefined;
  /** Settings by meter name. The longest dotted prefix wins. */
  meters?: Readonly<Record<string, MeterSettings>> | undefined;
  /** Changes the bounds on series, names and running tasks. */
  limits?: Partial<Limits> | undefined;
  /** Receives the warnings, in place of standard error. */
  onWarning?: WarningHandler | undefined;
  /** The deadline of `flush`, `shutdown` and the flush at exit. 10 seconds by default. */
  flushTimeoutMillis?: number | undefined;
  /** `false` leaves out the flush that happens when the process runs out of work, calls `process.exit()` or crashes. */
  flushOnExit?: boolean | undefined;
  /**
   * Signals, such as `['SIGTERM', 'SIGINT']`, at which what waits is sent before the signal ends the process.
   * If the application listens for the signal too, telemetry only flushes, and the application decides when to end.
   */
  shutdownOn?: readonly `SIG${string}`[] | undefined;
  /**
   * `true` finds the application's HTTP servers, clients, frameworks and loggers, and observes them with no further
   * call. A list chooses among them, as in `['pg', 'redis']` or `['-logs']`. Under `register` it is on by default.
   */
  discover?: boolean | readonly string[] | undefined;
  /** OpenTelemetry's instrumentations, or lists of them. They report to these providers, and `shutdown` disables them. */
  instrumentations?: readonly (Instrumentation | readonly Instrumentation[])[] | undefined;
}
