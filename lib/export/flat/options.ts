import { type Check, type Checks, isHttpUrl, listOf, text } from '../../base/checks';
import { DELIVERY_CHECKS } from '../push-exporter';

/** What every exporter for a back end without histograms takes. */
export interface BackEndOptions {
  /** The resource attributes that become tags of every series. The default depends on the back end. */
  resourceTags?: readonly string[] | undefined;
  /** How long one request may take, and how long retries go on. 10 seconds by default. */
  timeoutMillis?: number | undefined;
  /** How often one batch is sent again within an export. 3 by default, and 1 for StatsD, which exports often. */
  maxRetries?: number | undefined;
  /** The room for what waits out an outage. By default it follows the memory limit, up to 64 MiB. */
  maxQueueBytes?: number | undefined;
}

/** For a back end that would take the values of two processes for one series. */
export const INSTANCE_TAGS: readonly string[] = ['service.name', 'service.instance.id'];

export const BACK_END_CHECKS: Checks<BackEndOptions> = {
  resourceTags: listOf(text),
  ...DELIVERY_CHECKS,
};

/** The message leaves the value out: a wrong URL may hold a secret in a place where none is looked for. */
export const httpUrl: Check = (value, option) => {
  const given = value instanceof URL ? value.href : value;
  if (isHttpUrl(given) && new URL(given as string).search === '') return;
  throw new TypeError(`otel-observation: ${option} must be like 'https://host:port', with no query.`);
};

/** A secret that can stand in a header. One that was read from a file may end in a line break. */
export const secret: Check = (value, option) => {
  if (typeof value === 'string' && /^[!-~]+$/.test(value.trim())) return;
  throw new TypeError(`otel-observation: ${option} must be a string of printable ASCII without blanks, and not empty.`);
};

/** A URL without its last `/`, and without `endpoint`, which the exporter adds by itself. */
export function baseOf(url: string | URL, endpoint: RegExp): string {
  const base = new URL(url);
  base.hash = base.search = '';
  return base.href.replace(/\/+$/, '').replace(endpoint, '');
}

/** The options that go to the outbox as they are. */
export function deliveryOf({
  timeoutMillis,
  maxRetries,
  maxQueueBytes,
}: BackEndOptions): Omit<BackEndOptions, 'resourceTags'> {
  return { timeoutMillis, maxRetries, maxQueueBytes };
}
