import { warn } from '../base/warnings';
import { type Scraping, startScraping } from '../export/prometheus';
import type { SetupOptions } from './options';
import type { Providers } from './providers';

export interface PortRules {
  /** Settles when the setup that this one replaces has let go of its port. */
  readonly portFreed: Promise<unknown> | undefined;
  /** Child processes inherit `--import` and the environment variables, and must run though their parent has the port. */
  readonly isProvisional: boolean;
}

export async function openScraping(
  options: SetupOptions,
  providers: Providers,
  { portFreed, isProvisional }: PortRules,
): Promise<Scraping> {
  if (portFreed) await portFreed;
  try {
    return await startScraping(options, providers.scrapeAddress, providers);
  } catch (cause) {
    if (!isProvisional) throw cause;
    const fix = 'Give it an OTEL_EXPORTER_PROMETHEUS_PORT of its own, or use OTLP.';
    warn('scrape-port-taken', '', `This process's metrics are not served. ${fix}`, cause);
    return startScraping(options, undefined, providers);
  }
}
