import { isMillis, isRecord, LONGEST_MILLIS, requireKnownKeys, requireOption } from '../common/options';
import type { ClusterOptions, MetricExporterOptions, OtlpOptions, PrometheusOptions, SetupOptions } from './options';

type Check = (value: unknown, option: string) => void;
type Checks<Options> = Readonly<Record<keyof Options, Check>>;

export const PROTOCOLS = ['http/protobuf', 'http/json'] as const;

export function isPort(value: unknown): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= 65_535;
}

export function isHttpUrl(value: unknown): boolean {
  return typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value);
}

function must(expected: string, isValid: (value: unknown) => boolean): Check {
  return (value, option) => requireOption(isValid(value), option, expected, value);
}

function oneOf(...choices: readonly string[]): Check {
  return must(choices.map((choice) => `'${choice}'`).join(' or '), (value) => choices.includes(value as string));
}

function having(what: string, ...methods: readonly string[]): Check {
  const hasAll = (value: unknown): boolean =>
    isRecord(value) && methods.every((key) => typeof value[key] === 'function');
  return must(`${what}, with the methods ${methods.join(', ')}`, hasAll);
}

function listOf(check: Check): Check {
  return (list, option) => {
    requireOption(Array.isArray(list), option, 'an array', list);
    for (const [index, item] of list.entries()) check(item, `${option}[${index}]`);
  };
}

function fields(checks: Readonly<Record<string, Check>>, prefix?: string): Check {
  return (options, option) => {
    requireOption(isRecord(options), option, 'an object', options);
    requireKnownKeys(options, Object.keys(checks), option);
    for (const [key, check] of Object.entries(checks)) {
      if (options[key] !== undefined) check(options[key], `${prefix ?? `${option}.`}${key}`);
    }
  };
}

function switchOr(check: Check): Check {
  return (value, option) => {
    requireOption(typeof value === 'boolean' || isRecord(value), option, 'true, false or an object', value);
    if (typeof value !== 'boolean') check(value, option);
  };
}

const text = must('a non-empty string', (value) => typeof value === 'string' && value !== '');
const flag = must('true or false', (value) => typeof value === 'boolean');
const object = must('an object', isRecord);
const millis = must(`a number of milliseconds from 1 to ${LONGEST_MILLIS}`, isMillis);
const filters = listOf(
  must(
    'a meter filter, with a method map or accept',
    (value) => isRecord(value) && [value.map, value.accept].some((method) => typeof method === 'function'),
  ),
);

/** Headers hold secrets, so a message names the header and never shows its value. */
const headers: Check = (value, option) => {
  requireOption(isRecord(value), option, 'an object', typeof value);
  for (const [name, content] of Object.entries(value)) {
    const isValid =
      /^[\w!#$%&'*+.^`|~-]+$/.test(name) && typeof content === 'string' && !/[^\t -~\x80-\xff]/.test(content);
    if (!isValid) {
      const fix = 'Use a valid header name, and a string without line breaks as its value.';
      throw new TypeError(`otel-observation: ${JSON.stringify(name)} in ${option} cannot be sent. ${fix}`);
    }
  }
};

const PROMETHEUS: Checks<PrometheusOptions> = {
  port: must('an integer from 0 to 65535, or false', (value) => value === false || isPort(value)),
  host: text,
  path: must("a path such as '/metrics'", (value) => typeof value === 'string' && /^\/[\w./~%:@+-]*$/.test(value)),
  filters,
};

const OTLP: Checks<OtlpOptions> = {
  url: must('an http or https URL', isHttpUrl),
  headers,
  protocol: oneOf(...PROTOCOLS),
  temporality: oneOf('cumulative', 'delta'),
  compression: oneOf('gzip', 'none'),
  intervalMillis: millis,
  timeoutMillis: millis,
  traces: flag,
  metrics: flag,
  filters,
};

const CLUSTER: Checks<ClusterOptions> = { timeoutMillis: millis };

const exporter = having('an OpenTelemetry exporter', 'export', 'shutdown');
const METRIC_EXPORTER: Checks<MetricExporterOptions> = { exporter, filters, intervalMillis: millis };

const metricExporter: Check = (value, option) => {
  if (!isRecord(value) || 'export' in value) return exporter(value, option);
  fields(METRIC_EXPORTER)(value, option);
  exporter(value.exporter, `${option}.exporter`);
};

const SETUP: Checks<SetupOptions> = {
  serviceName: text,
  resource: object,
  commonTags: object,
  conventions: oneOf('otel', 'micrometer'),
  prometheus: switchOr(fields(PROMETHEUS)),
  otlp: switchOr(fields(OTLP)),
  spanExporters: listOf(exporter),
  spanProcessors: listOf(having('a span processor', 'onStart', 'onEnd', 'forceFlush', 'shutdown')),
  metricExporters: listOf(metricExporter),
  sampler: having('a sampler', 'shouldSample'),
  tracing: flag,
  runtimeMetrics: flag,
  longTaskTimer: flag,
  cluster: switchOr(fields(CLUSTER)),
  meters: object,
  limits: object,
  onWarning: must('a function', (value) => typeof value === 'function'),
  flushTimeoutMillis: millis,
};

/** Throws for the first wrong option, and names it. */
export function checkOptions(options: unknown): void {
  fields(SETUP, '')(options, 'the options of setup');
}
