// Where the options and the environment variables together say that telemetry goes.
import type { Resource } from '@opentelemetry/resources';
import { ConsoleMetricExporter } from '@opentelemetry/sdk-metrics';
import { otlpSetting, type Signal, setting } from '../base/environment';
import { spanProcessorFor } from '../export/otel-exporters';
import { SIGNAL_OPTIONS } from '../export/otlp/endpoint';
import { otlpLogs, otlpMetrics, otlpSpans } from '../export/otlp/exporters';
import type { OtlpLoggerProvider } from '../export/otlp/logs/provider';
import type { OtlpOptions } from '../export/otlp/options';
import type { ScrapeAddress } from '../export/prometheus/server';
import type { ReaderSettings } from '../export/reader';
import { PeriodicReader } from '../export/reader';
import type { ExportingSpanProcessor } from '../export/span-processor';
import type { SetupOptions } from './options';

/** The OTLP options for a signal, if it is sent that way. `listed` is the value of its `OTEL_*_EXPORTER`. */
function otlpFor(signal: Signal, { otlp }: SetupOptions, listed: string[] | undefined): OtlpOptions | undefined {
  if (otlp === false) return undefined;
  const options = typeof otlp === 'object' ? otlp : {};
  const chosen = options[SIGNAL_OPTIONS[signal].isOn] ?? listed?.includes('otlp');
  return (chosen ?? isImplied(signal, otlp !== undefined, options)) ? options : undefined;
}

/** Logs must be asked for. So must the default URL, by somebody who has named one for another signal. */
function isImplied(signal: Signal, isAskedFor: boolean, options: OtlpOptions): boolean {
  if (options[SIGNAL_OPTIONS[signal].url] !== undefined) return true;
  if (signal === 'LOGS') return false;
  if (options.url !== undefined || otlpSetting(signal, 'ENDPOINT') !== undefined) return true;
  return isAskedFor && Object.values(SIGNAL_OPTIONS).every(({ url }) => options[url] === undefined);
}

export function loggerProviderOf(options: SetupOptions, resource: Resource): OtlpLoggerProvider | undefined {
  const otlp = otlpFor('LOGS', options, setting('OTEL_LOGS_EXPORTER'));
  return otlp && otlpLogs(otlp, resource);
}

export function scrapeAddressOf({ prometheus }: SetupOptions): ScrapeAddress | undefined {
  const { host, port, path } = typeof prometheus === 'object' ? prometheus : {};
  if (port === false || !(prometheus ?? setting('OTEL_METRICS_EXPORTER')?.includes('prometheus'))) return undefined;
  return {
    host: host ?? setting('OTEL_EXPORTER_PROMETHEUS_HOST') ?? '127.0.0.1',
    port: port ?? setting('OTEL_EXPORTER_PROMETHEUS_PORT') ?? 9464,
    path: path ?? '/metrics',
  };
}

/** One processor for each exporter of spans. */
export function spanProcessorsOf(options: SetupOptions): ExportingSpanProcessor[] {
  const listed = setting('OTEL_TRACES_EXPORTER');
  const given = options.spanExporters ?? [];
  const processors = given.map((exporter, index) => spanProcessorFor(`spanExporters[${index}]`, exporter));
  const otlp = otlpFor('TRACES', options, listed);
  const overOtlp = otlp && otlpSpans(otlp);
  if (overOtlp) processors.push(overOtlp);
  if (listed?.includes('console')) {
    const sdk = require('@opentelemetry/sdk-trace-base') as typeof import('@opentelemetry/sdk-trace-base');
    processors.push(spanProcessorFor('the console', new sdk.ConsoleSpanExporter()));
  }
  return processors;
}

/** One reader for each exporter of metrics. */
export function readersOf(options: SetupOptions, resource: Resource): PeriodicReader[] {
  const listed = setting('OTEL_METRICS_EXPORTER');
  const all: (ReaderSettings | undefined)[] = (options.metricExporters ?? []).map((entry, index) => {
    const name = `metricExporters[${index}]`;
    return { ...('export' in entry ? { exporter: entry } : entry), name, slot: name };
  });
  const otlp = otlpFor('METRICS', options, listed);
  if (otlp) all.push(otlpMetrics(otlp));
  if (listed?.includes('console'))
    all.push({ name: 'the console', slot: 'console', exporter: new ConsoleMetricExporter() });
  return all.filter((settings) => settings !== undefined).map((settings) => new PeriodicReader(settings, resource));
}
