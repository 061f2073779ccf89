import type { Resource } from '@opentelemetry/resources';
import { type Conventions, namingOf } from '../../model/naming';
import type { Point } from '../../model/point';
import type { PrometheusOptions } from './options';
import type { Scraper } from './scraper';
import type { ScrapeAddress } from './server';

export type { ScrapeAddress, Scraper };

/** The Prometheus side of one setup. */
export interface Scraping {
  /** Where scrapes are served, if an address was given. */
  readonly url: string | undefined;
  /** Loads the writers when it is first called. */
  scraper(): Scraper;
  /** Frees the port at once, and cuts off the scrapers that are connected. */
  close(): void;
}

/** Answers scrapes with what `source` gives, and serves them at `address` if there is one. Rejects if that is taken. */
export async function startScraping(
  options: { prometheus?: boolean | PrometheusOptions | undefined; conventions?: Conventions | undefined },
  address: ScrapeAddress | undefined,
  source: { collect(): Promise<readonly Point[]>; readonly resource: Resource },
): Promise<Scraping> {
  const own = typeof options.prometheus === 'object' ? options.prometheus : {};
  let made: Scraper | undefined;
  const scraper = (): Scraper => {
    const { createScraper } = require('./scraper') as typeof import('./scraper');
    made ??= createScraper(source, namingOf(options.conventions), own);
    return made;
  };
  if (address === undefined) return { url: undefined, scraper, close() {} };
  const { serveScrapes } = require('./server') as typeof import('./server');
  return { ...(await serveScrapes(address, (accept) => scraper().stream(accept))), scraper };
}
