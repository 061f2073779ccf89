import {
  type Check,
  type Checks,
  fields,
  filters,
  flag,
  having,
  listOf,
  millis,
  must,
  object,
  oneOf,
  switchOr,
  text,
} from '../base/checks';
import { isRecord, requireOption } from '../base/options';
import { OTLP_CHECKS } from '../export/otlp/options';
import { PROMETHEUS_CHECKS } from '../export/prometheus/options';
import { ALL_CONVENTIONS } from '../model/naming';
import { EXPECTED_CHOICE, isChoice } from './discovery/choices';
import { isCatchableSignal } from './exit/signals';
import type { ClusterOptions, KeepTracesOptions, MetricExporterOptions, SetupOptions } from './options';

const CLUSTER: Checks<Omit<ClusterOptions, 'isImplied'>> = { timeoutMillis: millis, socket: text };

const size = must('a positive integer', (value) => Number.isSafeInteger(value) && (value as number) > 0);
const KEEP_TRACES: Checks<KeepTracesOptions> = {
  failed: flag,
  slowerThanMillis: millis,
  maxSpans: size,
  maxBytes: size,
};

const keepTraces: Check = (value, option) => {
  fields(KEEP_TRACES)(value, option);
  const { failed, slowerThanMillis } = value as KeepTracesOptions;
  requireOption((failed ?? slowerThanMillis) !== undefined, option, 'given failed or slowerThanMillis', value);
};

/** A `URL` has no keys of its own, so it would pass for no options at all, and telemetry would go to localhost. */
const otlp: Check = (value, option) => {
  const url = value instanceof URL ? value.href : value;
  requireOption(typeof url !== 'string', option, 'true, false or an object such as { url }', url);
  switchOr(fields(OTLP_CHECKS))(value, option);
};

const exporter = having('an OpenTelemetry exporter', 'export', 'shutdown');
const METRIC_EXPORTER: Checks<MetricExporterOptions> = { exporter, filters, intervalMillis: millis };

const metricExporter: Check = (value, option) => {
  if (!isRecord(value) || 'export' in value) return exporter(value, option);
  fields(METRIC_EXPORTER)(value, option);
  exporter(value.exporter, `${option}.exporter`);
};

const instrumentation = having(
  'an OpenTelemetry instrumentation',
  ...['enable', 'disable', 'getConfig', 'setTracerProvider', 'setMeterProvider'],
);

const SETUP: Checks<SetupOptions> = {
  serviceName: text,
  resource: object,
  detectResource: flag,
  commonTags: object,
  conventions: oneOf(...ALL_CONVENTIONS),
  errorType: must(
    "'code', 'name' or a function",
    (value) => value === 'code' || value === 'name' || typeof value === 'function',
  ),
  errorMessages: flag,
  prometheus: switchOr(fields(PROMETHEUS_CHECKS)),
  otlp,
  spanExporters: listOf(exporter),
  spanProcessors: listOf(having('a span processor', 'onStart', 'onEnd', 'forceFlush', 'shutdown')),
  metricExporters: listOf(metricExporter),
  sampler: having('a sampler', 'shouldSample'),
  keepTraces: switchOr(keepTraces),
  tracing: flag,
  runtimeMetrics: flag,
  stalls: switchOr(fields({ thresholdMillis: millis })),
  longTaskTimer: flag,
  cluster: switchOr(fields(CLUSTER)),
  meters: object,
  limits: object,
  onWarning: must('a function', (value) => typeof value === 'function'),
  flushTimeoutMillis: millis,
  flushOnExit: flag,
  shutdownOn: listOf(must("a signal that can be caught, such as 'SIGTERM'", isCatchableSignal)),
  discover: (value, option) =>
    typeof value === 'boolean' || listOf(must(`one of ${EXPECTED_CHOICE}`, isChoice))(value, option),
  instrumentations: listOf((value, option) =>
    (Array.isArray(value) ? listOf(instrumentation) : instrumentation)(value, option),
  ),
};

/** Throws for the first wrong option, and names it. */
export function checkOptions(options: unknown): void {
  fields(SETUP, '')(options, 'the options of setup');
}
