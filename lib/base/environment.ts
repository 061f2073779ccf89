import { LONGEST_MILLIS, show } from './options';
import { environment } from './platform';
import { warn } from './warnings';

export type Signal = 'TRACES' | 'METRICS' | 'LOGS';

/** Times are in milliseconds, and a `timeout` of 0 means that there is none. */
type NumberType = 'count' | 'size' | 'duration' | 'interval' | 'timeout' | 'port' | 'ratio';

const NUMBERS: Record<NumberType, { expected: string; least: number; most: number }> = {
  count: { expected: 'an integer, 0 or more', least: 0, most: LONGEST_MILLIS },
  size: { expected: 'a positive integer', least: 1, most: LONGEST_MILLIS },
  duration: { expected: 'a whole number of milliseconds', least: 0, most: LONGEST_MILLIS },
  interval: { expected: 'a positive whole number of milliseconds', least: 1, most: LONGEST_MILLIS },
  timeout: { expected: 'a whole number of milliseconds, or 0 for no limit', least: 0, most: LONGEST_MILLIS },
  port: { expected: 'an integer from 0 to 65535', least: 0, most: 65_535 },
  ratio: { expected: 'a number from 0 to 1', least: 0, most: 1 },
};

type VariableType =
  | NumberType
  | 'text'
  | 'boolean'
  | 'unsupported'
  | { readonly oneOf: readonly string[] }
  | { readonly listOf: readonly string[] };

/** The default is as the manual shows it. The description of an unsupported variable says what to do in its place. */
type Row = readonly [type: VariableType, defaultValue: string, description: string];

/** Every environment variable of OpenTelemetry's specification, those of its JavaScript SDK that we read, and our own. */
// biome-ignore format: a table
export const VARIABLES = {
  OTEL_SDK_DISABLED: ['boolean', 'false', 'Records and sends nothing, and opens no port. Trace headers and baggage are still passed on.'],
  OTEL_SERVICE_NAME: ['text', 'unknown_service:…', 'The `service.name` of the resource.'],
  OTEL_RESOURCE_ATTRIBUTES: ['text', '', 'Attributes of the resource, as percent-encoded `key=value` pairs with commas.'],
  OTEL_NODE_RESOURCE_DETECTORS: [{ listOf: ['host', 'os', 'process', 'container', 'env', 'serviceinstance', 'all', 'none'] }, 'none', 'What is detected about this process, from local sources. `otel-observation/register` detects all by default.'],
  OTEL_LOG_LEVEL: [{ oneOf: ['none', 'error', 'warn', 'info', 'debug', 'verbose', 'all'] }, 'none', "Prints the diagnostic log of OpenTelemetry's SDK and instrumentations."],
  OTEL_PROPAGATORS: [{ listOf: ['tracecontext', 'baggage', 'b3', 'b3multi', 'jaeger', 'xray', 'ottrace', 'none'] }, 'tracecontext,baggage', 'The formats of trace headers. All are written, and of those that arrive the last in the list wins.'],
  OTEL_TRACES_SAMPLER: [{ oneOf: ['always_on', 'always_off', 'traceidratio', 'parentbased_always_on', 'parentbased_always_off', 'parentbased_traceidratio'] }, 'parentbased_always_on', 'Which traces are recorded.'],
  OTEL_TRACES_SAMPLER_ARG: ['ratio', '1', 'The share of traces that a `traceidratio` sampler records.'],

  OTEL_TRACES_EXPORTER: [{ listOf: ['otlp', 'console', 'none'] }, 'otlp, if it has an endpoint', 'Where spans go.'],
  OTEL_METRICS_EXPORTER: [{ listOf: ['otlp', 'prometheus', 'console', 'none'] }, 'otlp, if it has an endpoint', 'Where metrics go.'],
  OTEL_LOGS_EXPORTER: [{ listOf: ['otlp', 'none'] }, 'none', 'Where log records go.'],

  OTEL_EXPORTER_OTLP_ENDPOINT: ['text', 'http://localhost:4318', "The collector's base URL, which also turns OTLP on. That of one signal is the whole URL."],
  OTEL_EXPORTER_OTLP_PROTOCOL: [{ oneOf: ['http/protobuf', 'http/json', 'grpc'] }, 'http/protobuf', 'How data is encoded and sent.'],
  OTEL_EXPORTER_OTLP_HEADERS: ['text', '', 'Request headers, as percent-encoded `key=value` pairs with commas.'],
  OTEL_EXPORTER_OTLP_COMPRESSION: [{ oneOf: ['gzip', 'none'] }, 'none', 'How requests are compressed.'],
  OTEL_EXPORTER_OTLP_TIMEOUT: ['timeout', '10000', 'How long one request may take.'],
  OTEL_EXPORTER_OTLP_INSECURE: ['boolean', 'false', 'Turns TLS off for a gRPC endpoint that has no scheme.'],
  OTEL_EXPORTER_OTLP_CERTIFICATE: ['text', '', "The path of a PEM file with the authority that signed the collector's certificate."],
  OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: ['text', '', 'The path of a PEM file with the client certificate.'],
  OTEL_EXPORTER_OTLP_CLIENT_KEY: ['text', '', "The path of a PEM file with the client certificate's private key."],
  OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: [{ oneOf: ['cumulative', 'delta', 'lowmemory'] }, 'cumulative', 'Whether totals or their changes are sent.'],
  OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION: [{ oneOf: ['explicit_bucket_histogram', 'base2_exponential_bucket_histogram'] }, 'explicit_bucket_histogram', 'The kind of histogram, where a meter does not choose one.'],
  OTEL_EXPORTER_PROMETHEUS_HOST: ['text', '127.0.0.1', 'The address on which scrapes are served, once that is turned on.'],
  OTEL_EXPORTER_PROMETHEUS_PORT: ['port', '9464', 'The port on which scrapes are served, once that is turned on.'],

  OTEL_METRIC_EXPORT_INTERVAL: ['interval', '60000', 'The time between two exports of metrics.'],
  OTEL_METRIC_EXPORT_TIMEOUT: ['timeout', '30000', 'How long an exporter has for one export of metrics.'],
  OTEL_METRICS_EXEMPLAR_FILTER: [{ oneOf: ['trace_based', 'always_off'] }, 'trace_based', 'Whether recordings in a sampled span become exemplars.'],
  OTEL_BSP_SCHEDULE_DELAY: ['duration', '5000', 'How long a span waits for its batch to fill.'],
  OTEL_BSP_EXPORT_TIMEOUT: ['timeout', '30000', 'How long an exporter has for one batch of spans.'],
  OTEL_BSP_MAX_QUEUE_SIZE: ['size', 'bounded in bytes', 'How many spans may wait for one exporter.'],
  OTEL_BSP_MAX_EXPORT_BATCH_SIZE: ['size', '512, or for OTLP bounded in bytes', 'How many spans one batch may hold.'],
  OTEL_BLRP_SCHEDULE_DELAY: ['duration', '1000', 'How long a log record waits for its batch to fill.'],
  OTEL_BLRP_EXPORT_TIMEOUT: ['timeout', '30000', 'How long one export of log records may take.'],
  OTEL_BLRP_MAX_QUEUE_SIZE: ['size', 'bounded in bytes', 'How many log records may wait.'],
  OTEL_BLRP_MAX_EXPORT_BATCH_SIZE: ['size', 'bounded in bytes', 'How many log records one batch may hold.'],

  OTEL_ATTRIBUTE_COUNT_LIMIT: ['count', '128', 'The attributes of a span, event, link or log record, unless its own limit is set.'],
  OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: ['count', 'no limit', 'The characters of an attribute value, unless its own limit is set.'],
  OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT: ['count', '128', 'The attributes of a span.'],
  OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT: ['count', 'no limit', "The characters of a span's attribute value."],
  OTEL_SPAN_EVENT_COUNT_LIMIT: ['count', '128', 'The events of a span.'],
  OTEL_SPAN_LINK_COUNT_LIMIT: ['count', '128', 'The links of a span.'],
  OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT: ['count', '128', "The attributes of a span's event."],
  OTEL_LINK_ATTRIBUTE_COUNT_LIMIT: ['count', '128', "The attributes of a span's link."],
  OTEL_SPAN_ATTRIBUTE_PER_EVENT_COUNT_LIMIT: ['count', '128', "The JavaScript SDK's name for `OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT`."],
  OTEL_SPAN_ATTRIBUTE_PER_LINK_COUNT_LIMIT: ['count', '128', "The JavaScript SDK's name for `OTEL_LINK_ATTRIBUTE_COUNT_LIMIT`."],
  OTEL_LOGRECORD_ATTRIBUTE_COUNT_LIMIT: ['count', '128', 'The attributes of a log record.'],
  OTEL_LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT: ['count', 'no limit', "The characters of a log record's attribute value."],
  OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: ['text', 'the standard methods', 'The HTTP methods that are recorded by name, with commas. Others become `_OTHER`.'],

  OTEL_OBSERVATION_DISCOVER: ['text', 'true', 'Under `register`, which libraries are found and observed: `true`, `false`, or a list such as `pg,redis` or `-logs`.'],
  OTEL_OBSERVATION_STALL_MILLIS: ['interval', '', 'Under `register`, finds what blocks the event loop for this long.'],
  OTEL_OBSERVATION_ACTUATOR_PORT: ['port', '', 'Under `register`, serves health, metrics, the scrape and the live page on this port.'],
  OTEL_OBSERVATION_ACTUATOR_HOST: ['text', '127.0.0.1', 'The address of that port. Any but a loopback address needs the token.'],
  OTEL_OBSERVATION_ACTUATOR_TOKEN: ['text', '', 'Guards all on that port but health. Send it as a bearer token, or give it to a browser as the password.'],

  OTEL_CONFIG_FILE: ['unsupported', '', 'Use the options of setup() or the other environment variables.'],
  OTEL_EXPERIMENTAL_CONFIG_FILE: ['unsupported', '', 'Use the options of setup() or the other environment variables.'],
  OTEL_ENTITIES: ['unsupported', '', 'Use OTEL_RESOURCE_ATTRIBUTES.'],
  OTEL_EXPORTER_OTLP_SPAN_INSECURE: ['unsupported', '', 'Use OTEL_EXPORTER_OTLP_TRACES_INSECURE.'],
  OTEL_EXPORTER_OTLP_METRIC_INSECURE: ['unsupported', '', 'Use OTEL_EXPORTER_OTLP_METRICS_INSECURE.'],
  OTEL_EXPORTER_ZIPKIN_ENDPOINT: ['unsupported', '', "Pass OpenTelemetry's Zipkin exporter in spanExporters, with its url."],
  OTEL_EXPORTER_ZIPKIN_TIMEOUT: ['unsupported', '', 'Use OTEL_BSP_EXPORT_TIMEOUT.'],
  OTEL_EXPORTER_ZIPKIN_PROTOCOL: ['unsupported', '', "Pass OpenTelemetry's Zipkin exporter in spanExporters."],
} as const;

type Name = keyof typeof VARIABLES;

type ValueOf<Type> = Type extends { oneOf: readonly (infer Choice)[] }
  ? Choice
  : Type extends { listOf: readonly (infer Choice)[] }
    ? Choice[]
    : Type extends NumberType
      ? number
      : Type extends 'boolean'
        ? boolean
        : string;

type Value<Of extends Name> = ValueOf<(typeof VARIABLES)[Of][0]> | undefined;

/** The OTLP settings that can also be given for one signal, as in `OTEL_EXPORTER_OTLP_TRACES_TIMEOUT`. */
type OtlpSetting<Of = Name> = Of extends `OTEL_EXPORTER_OTLP_${infer Rest}` ? Rest : never;

/** An environment variable, without the blanks around it. An empty one counts as not set, as OTel specifies. */
export function variable(name: string): string | undefined {
  return environment()[name]?.trim() || undefined;
}

/** A variable comes from the deployment and not from the code, so a wrong one must not stop the application. */
export function ignoreVariable(name: string, expected: string, value?: string): undefined {
  const found = value === undefined ? '' : `, but is ${show(value)}`;
  warn('invalid-variable', name, `${name} is ignored: it must be ${expected}${found}.`);
  return undefined;
}

function parseNumber(name: string, type: NumberType, text: string): number | undefined {
  const { expected, least, most } = NUMBERS[type];
  const value = Number(text);
  const isValid = value >= least && value <= most && (type === 'ratio' || Number.isInteger(value));
  if (!isValid) return ignoreVariable(name, expected, text);
  return type === 'timeout' && value === 0 ? LONGEST_MILLIS : value;
}

function parseChoice(name: string, choices: readonly string[], text: string): string | undefined {
  const choice = text.toLowerCase();
  return choices.includes(choice) ? choice : ignoreVariable(name, `one of ${choices.join(', ')}`, text);
}

function parseList(name: string, choices: readonly string[], text: string): string[] | undefined {
  const members = [...new Set(text.split(',').map((member) => member.trim().toLowerCase()))];
  const unknown = members.filter((member) => member !== '' && !choices.includes(member));
  if (unknown.length > 0) {
    warn('invalid-variable', name, `${show(unknown.join())} in ${name} is ignored: use ${choices.join(', ')}.`);
  }
  const known = members.filter((member) => choices.includes(member));
  return known.length > 0 ? known : undefined;
}

function read(name: string, [type, , description]: Row): unknown {
  const text = variable(name);
  if (text === undefined || type === 'text') return text;
  if (type === 'unsupported') return warn('unsupported-variable', name, `${name} is not supported. ${description}`);
  if (type === 'boolean') {
    const choice = parseChoice(name, ['true', 'false'], text);
    return choice && choice === 'true';
  }
  if (typeof type === 'string') return parseNumber(name, type, text);
  return 'oneOf' in type ? parseChoice(name, type.oneOf, text) : parseList(name, type.listOf, text);
}

/** The value of a variable of the table, or `undefined` if it is not set. A wrong one warns, and counts as not set. */
export function setting<Of extends Name>(name: Of): Value<Of> {
  return read(name, VARIABLES[name]) as Value<Of>;
}

/** The signal's own variable, or the general one if that is not set or is wrong. */
export function otlpSetting<Of extends OtlpSetting>(signal: Signal, name: Of): Value<`OTEL_EXPORTER_OTLP_${Of}`> {
  const general = `OTEL_EXPORTER_OTLP_${name}` as const;
  const own = read(`OTEL_EXPORTER_OTLP_${signal}_${name}`, VARIABLES[general]);
  return (own as Value<typeof general>) ?? setting(general);
}

/** Nothing else reads these, so nothing else would tell that they have no effect. */
export function warnOfUnsupportedVariables(): void {
  for (const [name, row] of Object.entries<Row>(VARIABLES)) if (row[0] === 'unsupported') read(name, row);
}
