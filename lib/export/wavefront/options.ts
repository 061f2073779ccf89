import { hostname } from 'node:os';
import type { Checks } from '../../base/checks';
import { anyText, checkOptions, integerFrom, must, oneOf, text } from '../../base/checks';
import { INSTANCE_TAGS, secret } from '../flat/options';
import { prefixOf } from '../flat/socket-options';
import { DELIVERY_CHECKS } from '../push-exporter';

export interface WavefrontOptions {
  /** `proxy://host:port`, or the `https://` address of a Wavefront instance. `proxy://localhost:2878` by default. */
  url?: string | undefined;
  /** The API token for direct ingestion. It is never sent to a `proxy://` address. */
  token?: string | undefined;
  /** The host name by default. */
  source?: string | undefined;
  /** Goes before every name, with a dot. */
  prefix?: string | undefined;
  /** The intervals by which Wavefront aggregates distributions. `['minute']` by default; `[]` sends none. */
  distributions?: readonly ('minute' | 'hour' | 'day')[] | undefined;
  /** The resource attributes that become tags. `service.name` and `service.instance.id` by default. */
  resourceTags?: readonly string[] | undefined;
  /** Lines in one request. 10,000 by default. */
  batchSize?: number | undefined;
  /** `'gzip'` by default. */
  compression?: 'gzip' | 'none' | undefined;
  /** How long one request may take, and how long retries go on. 10 seconds by default. */
  timeoutMillis?: number | undefined;
  /** How often one batch is sent again. 3 by default. */
  maxRetries?: number | undefined;
  /** The room for distributions that wait out an outage. By default it follows the memory limit, up to 64 MiB. */
  maxQueueBytes?: number | undefined;
}

/** The options, checked, with their defaults. `url` is an HTTP one. */
export type Settings = {
  readonly [Key in Exclude<keyof WavefrontOptions, keyof typeof DELIVERY_CHECKS>]: NonNullable<WavefrontOptions[Key]>;
};

export const INTERVAL_MARKS = { minute: '!M', hour: '!H', day: '!D' } as const;

const PROXY_PORT = 2878;
const MOST_RESOURCE_TAGS = 10;

/** A URL may hold a secret, so the message does not repeat it. */
function httpUrlOf(given: unknown): { url: string; isProxy: boolean } {
  const parsed = typeof given === 'string' && URL.canParse(given) ? new URL(given) : undefined;
  const isProxy = parsed?.protocol === 'proxy:';
  const origin = isProxy ? `http://${parsed.hostname}:${parsed.port || PROXY_PORT}` : (parsed?.origin ?? '');
  if (!parsed?.hostname || !/^https?:/.test(origin) || !URL.canParse(origin)) {
    throw new TypeError(
      "otel-observation: url of WavefrontExporter must be like 'proxy://host:2878' or 'https://host'.",
    );
  }
  if (parsed.username || parsed.password || parsed.search) {
    throw new TypeError('otel-observation: url of WavefrontExporter must have no credentials and no query. Use token.');
  }
  return { url: origin + parsed.pathname.replace(/\/(report\/?)?$/, ''), isProxy };
}

function isListOf(list: unknown, accepts: (item: string) => boolean): list is string[] {
  return Array.isArray(list) && list.every((item) => typeof item === 'string' && accepts(item));
}

const CHECKS: Checks<WavefrontOptions> = {
  url: httpUrlOf,
  token: (value, option) => (typeof value === 'string' && value.trim() === '') || secret(value, option),
  source: text,
  prefix: anyText,
  distributions: must("a list of 'minute', 'hour' or 'day'", (value) =>
    isListOf(value, (item) => Object.hasOwn(INTERVAL_MARKS, item)),
  ),
  resourceTags: must(
    `a list of up to ${MOST_RESOURCE_TAGS} attribute names`,
    (value) => isListOf(value, Boolean) && value.length <= MOST_RESOURCE_TAGS,
  ),
  batchSize: integerFrom(1),
  compression: oneOf('gzip', 'none'),
  ...DELIVERY_CHECKS,
};

/** Throws for a wrong option. */
export function settingsOf(options: WavefrontOptions): Settings {
  checkOptions(options, CHECKS, 'WavefrontExporter');
  const {
    token = '',
    source = hostname() || 'unknown',
    distributions = ['minute'],
    resourceTags = INSTANCE_TAGS,
  } = options;
  const { url, isProxy } = httpUrlOf(options.url ?? `proxy://localhost:${PROXY_PORT}`);
  return {
    url,
    token: isProxy ? '' : token.trim(),
    source,
    prefix: prefixOf(options.prefix),
    distributions: [...new Set(distributions)].sort(),
    resourceTags: [...resourceTags],
    batchSize: options.batchSize ?? 10_000,
    compression: options.compression ?? 'gzip',
  };
}
