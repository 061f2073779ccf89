import {
  type Check,
  type Checks,
  fields,
  filters,
  flag,
  headers,
  integerFrom,
  isHttpUrl,
  millis,
  oneOf,
} from '../../base/checks';
import { isRecord, requireOption } from '../../base/options';
import type { MeterFilter } from '../../meters/filters/filter';
import type { TlsOptions } from '../http/request';

/** Request headers: a plain object, a `Headers` or a `Map`. */
export type OtlpHeaders = Readonly<Record<string, string>> | Iterable<readonly [string, string]>;

/** How spans, metrics and log records are sent to a collector. Each option wins over its environment variable. */
export interface OtlpOptions {
  /**
   * The base, to which `/v1/traces`, `/v1/metrics` and `/v1/logs` are added. `http://localhost:4318` by default, and
   * `http://localhost:4317` for gRPC.
   */
  url?: string | URL | undefined;
  /** The whole URL for spans, in place of `url`. */
  tracesUrl?: string | URL | undefined;
  /** The whole URL for metrics, in place of `url`. */
  metricsUrl?: string | URL | undefined;
  /** The whole URL for log records, in place of `url`. */
  logsUrl?: string | URL | undefined;
  /** Sent with every request. A function is asked before each one, for tokens that expire. */
  headers?: OtlpHeaders | (() => OtlpHeaders | Promise<OtlpHeaders>) | undefined;
  /** More headers, for spans only. They win over `headers`. */
  tracesHeaders?: OtlpHeaders | undefined;
  /** `'http/protobuf'` by default. */
  protocol?: 'http/protobuf' | 'http/json' | 'grpc' | undefined;
  /** Totals, which is the default, or deltas. `'lowmemory'` sends deltas, but totals for what a callback reads. */
  temporality?: 'cumulative' | 'delta' | 'lowmemory' | undefined;
  /** Sends every histogram with this kind of buckets. By default each meter decides. */
  histograms?: 'explicit' | 'exponential' | undefined;
  /** Merges neighbouring buckets of a histogram that has more explicit ones than this. No limit by default. */
  maxBuckets?: number | undefined;
  /** `'none'` by default. */
  compression?: 'gzip' | 'none' | undefined;
  /** The authorities to trust, and a client certificate with its key, in PEM. */
  tls?: TlsOptions | undefined;
  /** The URL of an HTTP proxy. By default the proxy variables apply if `NODE_USE_ENV_PROXY` is 1. */
  proxy?: string | URL | undefined;
  /** How often metrics are sent. A minute by default. */
  intervalMillis?: number | undefined;
  /** How long one request may take. 10 seconds by default. If given, `flush` stops waiting for retries after it. */
  timeoutMillis?: number | undefined;
  /** The room for what waits to be sent, for each signal. By default it follows the memory limit, up to 64 MiB. */
  maxQueueBytes?: number | undefined;
  /** The size of one request, before compression. 4,000,000 by default, which is under gRPC's usual limit. */
  maxRequestBytes?: number | undefined;
  /** Cuts the text of an attribute to this many characters. Tags of metrics are not cut, since their series would merge. */
  maxAttributeLength?: number | undefined;
  /** `false` sends no spans. */
  traces?: boolean | undefined;
  /** `false` sends no metrics. */
  metrics?: boolean | undefined;
  /** `true` sends log records: those of `logHandler`, `pinoStream`, `winstonTransport` and OpenTelemetry's logs API. */
  logs?: boolean | undefined;
  /** Filters for the metrics sent over OTLP only. */
  filters?: readonly MeterFilter[] | undefined;
}

/** As a plain object with names in lower case. Throws, without showing a value, if one cannot be sent. */
export function plainHeaders(
  given: unknown,
  option: string,
  kinds = 'an object or a function',
): Record<string, string> {
  requireOption(typeof given === 'object' && given !== null, option, kinds, typeof given);
  const entries = Symbol.iterator in given ? [...(given as Iterable<unknown>)] : Object.entries(given);
  // A whole `name: value` in the place of a name must not be shown.
  const arePairs = entries.every((entry) => Array.isArray(entry) && !/[\s:=]/.test(entry[0]));
  if (!arePairs) throw new TypeError(`otel-observation: ${option} must be like { name: 'value' }.`);
  headers(Object.fromEntries(entries as [string, string][]), option);
  return Object.fromEntries((entries as [string, string][]).map(([name, value]) => [name.toLowerCase(), value]));
}

const url: Check = (value, option) => {
  const text = value instanceof URL ? value.href : value;
  // Without a scheme, the usual redaction would not know it for a URL.
  const shown = typeof text === 'string' ? text.replace(/^(?!\w+:\/\/).*@/s, 'REDACTED@') : text;
  requireOption(isHttpUrl(text), option, 'an http or https URL', shown);
};

/** A key is a secret, so the message shows only the type. */
const pem: Check = (value, option) => {
  const isPem =
    (typeof value === 'string' || ArrayBuffer.isView(value)) &&
    String(Buffer.from(value as string)).includes('-----BEGIN');
  requireOption(isPem, option, 'the contents of a PEM file, and not its path', typeof value);
};

export const OTLP_CHECKS: Checks<OtlpOptions> = {
  url,
  tracesUrl: url,
  metricsUrl: url,
  logsUrl: url,
  headers: (value, option) => void (typeof value === 'function' || plainHeaders(value, option)),
  tracesHeaders: (value, option) => void plainHeaders(value, option, 'an object'),
  protocol: oneOf('http/protobuf', 'http/json', 'grpc'),
  temporality: oneOf('cumulative', 'delta', 'lowmemory'),
  histograms: oneOf('explicit', 'exponential'),
  maxBuckets: integerFrom(3),
  compression: oneOf('gzip', 'none'),
  tls: (value, option) => {
    requireOption(
      isRecord(value) && !ArrayBuffer.isView(value),
      option,
      'an object with ca, cert and key',
      typeof value,
    );
    fields({ ca: pem, cert: pem, key: pem })(value, option);
  },
  proxy: url,
  intervalMillis: millis,
  timeoutMillis: millis,
  maxQueueBytes: integerFrom(1024),
  maxRequestBytes: integerFrom(1024),
  maxAttributeLength: integerFrom(1),
  traces: flag,
  metrics: flag,
  logs: flag,
  filters,
};
