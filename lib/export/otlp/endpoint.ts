import { readFileSync } from 'node:fs';
import { isHttpUrl } from '../../base/checks';
import { ignoreVariable, otlpSetting, type Signal, variable } from '../../base/environment';
import type { ConnectionOptions } from '../http/request';
import { type HeaderSource, headerSourceOf } from './headers';
import type { OtlpOptions } from './options';

/** Where one signal goes and how: the options and the environment variables together, with their defaults. */
export interface Endpoint extends ConnectionOptions, HeaderSource {
  readonly signal: Signal;
  /** The URL without its secrets, for messages. */
  readonly name: string;
  readonly url: string;
  readonly protocol: NonNullable<OtlpOptions['protocol']>;
  readonly compression: 'gzip' | 'none';
  /** `undefined` unless the user has set it. */
  readonly timeoutMillis: number | undefined;
  readonly maxRequestBytes: number;
}

export const SIGNAL_OPTIONS = {
  TRACES: { isOn: 'traces', url: 'tracesUrl' },
  METRICS: { isOn: 'metrics', url: 'metricsUrl' },
  LOGS: { isOn: 'logs', url: 'logsUrl' },
} as const;

/** The signal's own variable, and then the general one. */
function variableNames(signal: Signal, setting: string): [string, string] {
  return [`OTEL_EXPORTER_OTLP_${signal}_${setting}`, `OTEL_EXPORTER_OTLP_${setting}`];
}

/** People paste the URL of one signal where the base belongs. */
function under(base: string | URL, signal: Signal): URL {
  const url = new URL(base);
  url.pathname = `${url.pathname.replace(/(?:\/v1\/(?:traces|metrics|logs))?\/*$/, '')}/v1/${signal.toLowerCase()}`;
  return url;
}

/** `undefined` after a wrong variable: data meant for one place must not go to the default one. */
function urlOf(signal: Signal, options: OtlpOptions, isGrpc: boolean): URL | undefined {
  const whole = options[SIGNAL_OPTIONS[signal].url];
  if (whole !== undefined) return new URL(whole);
  if (options.url !== undefined) return under(options.url, signal);
  const [own, general] = variableNames(signal, 'ENDPOINT');
  const name = variable(own) === undefined ? general : own;
  let given = variable(name) ?? `http://localhost:${isGrpc ? 4317 : 4318}`;
  if (isGrpc && !given.includes('://')) given = `${otlpSetting(signal, 'INSECURE') ? 'http' : 'https'}://${given}`;
  if (!isHttpUrl(given)) return ignoreVariable(name, `an http or https URL, so no ${signal.toLowerCase()} are sent`);
  return name === own ? new URL(given) : under(given, signal);
}

function fileOfVariable(signal: Signal, setting: string): Buffer | undefined {
  for (const name of variableNames(signal, setting)) {
    const path = variable(name);
    try {
      if (path !== undefined) return readFileSync(path);
    } catch {
      // Somebody may have put the key itself here.
      ignoreVariable(name, 'the path of a readable file', path?.includes('-----') ? undefined : path);
    }
  }
  return undefined;
}

export function endpointOf(signal: Signal, options: OtlpOptions): Endpoint | undefined {
  const protocol = options.protocol ?? otlpSetting(signal, 'PROTOCOL') ?? 'http/protobuf';
  const url = urlOf(signal, options, protocol === 'grpc');
  if (url === undefined) return undefined;
  return {
    signal,
    name: protocol === 'grpc' ? `${url.origin} (${signal.toLowerCase()} over gRPC)` : url.origin + url.pathname,
    url: url.href,
    protocol,
    compression: options.compression ?? otlpSetting(signal, 'COMPRESSION') ?? 'none',
    timeoutMillis: options.timeoutMillis ?? otlpSetting(signal, 'TIMEOUT'),
    maxRequestBytes: options.maxRequestBytes ?? 4_000_000,
    ...headerSourceOf(signal, options, variableNames(signal, 'HEADERS')),
    keepAlive: true,
    proxy: options.proxy?.toString(),
    tls: {
      ca: options.tls?.ca ?? fileOfVariable(signal, 'CERTIFICATE'),
      cert: options.tls?.cert ?? fileOfVariable(signal, 'CLIENT_CERTIFICATE'),
      key: options.tls?.key ?? fileOfVariable(signal, 'CLIENT_KEY'),
    },
  };
}
