import type { Resource } from '@opentelemetry/resources';
import { emptyResource } from '@opentelemetry/resources';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { setting } from '../base/environment';
import type { FlushableReader } from '../export/flush';
import type { OtlpLoggerProvider } from '../export/otlp/logs/provider';
import type { ScrapeAddress } from '../export/prometheus/server';
import { PullReader } from '../export/pull-reader';
import type { Point } from '../model/point';
import type { Cluster } from './cluster';
import { loggerProviderOf, readersOf, scrapeAddressOf, spanProcessorsOf } from './destinations';
import type { SetupOptions } from './options';
import { createResource } from './resource';
import type { Tracing } from './tracing/tracing';

/** The providers, with their readers and exporters. Building one registers nothing with OTel, and starts nothing. */
export interface Providers {
  readonly isDisabled: boolean;
  readonly meterProvider: MeterProvider;
  readonly readers: readonly FlushableReader[];
  readonly tracing?: Tracing | undefined;
  readonly loggerProvider?: OtlpLoggerProvider | undefined;
  readonly resource: Resource;
  readonly cluster?: Cluster | undefined;
  readonly scrapeAddress?: ScrapeAddress | undefined;
  collect(): Promise<readonly Point[]>;
}

function disabledProviders(resource: Resource): Providers {
  return {
    isDisabled: true,
    meterProvider: new MeterProvider({ resource }),
    readers: [],
    resource,
    collect: async () => [],
  };
}

function clusterOf({ cluster }: SetupOptions, { read }: PullReader): Cluster | undefined {
  if (!cluster) return undefined;
  const { createCluster } = require('./cluster') as typeof import('./cluster');
  return createCluster(cluster === true ? {} : cluster, read);
}

export function createProviders(options: SetupOptions): Providers {
  if (setting('OTEL_SDK_DISABLED')) return disabledProviders(emptyResource());
  const pullReader = new PullReader();
  const cluster = clusterOf(options, pullReader);
  const resource = createResource(options, cluster?.place);
  const readers = readersOf(options, resource);
  const tracing =
    options.tracing === false ? undefined : (require('./tracing/tracing') as typeof import('./tracing/tracing'));
  return {
    isDisabled: false,
    meterProvider: new MeterProvider({ resource, readers: [pullReader, ...readers] }),
    readers: cluster?.uplink ? [...readers, cluster.uplink] : readers,
    tracing: tracing?.createTracing(options, resource, { spans: spanProcessorsOf(options) }),
    loggerProvider: loggerProviderOf(options, resource),
    resource,
    cluster,
    // All members of a cluster get the same options, and the port is the primary's.
    scrapeAddress: cluster?.place === undefined ? scrapeAddressOf(options) : undefined,
    collect: cluster?.collect ?? pullReader.read,
  };
}
