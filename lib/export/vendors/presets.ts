import { must, oneOf } from '../../base/checks';
import { variable } from '../../base/environment';
import { baseOf } from '../flat/options';
import { type OtlpOptions, plainHeaders } from '../otlp/options';
import { checkedKey, presetOf, type VendorOptions } from './preset';

/** The options of `datadog`. The key is an API key, from `DD_API_KEY` by default. */
export interface DatadogOptions extends VendorOptions {
  /** Such as `datadoghq.eu` or `us5.datadoghq.com`. `DD_SITE`, or else `datadoghq.com`, by default. */
  site?: string | undefined;
}

/** The key goes to the host that is made of it, so it must be one of Datadog's. */
const datadogSite = must(
  "a Datadog site, such as 'datadoghq.eu' or 'us5.datadoghq.com'",
  (value) => typeof value === 'string' && /^(?:[a-z]+\d\.)?(?:datadoghq\.(?:com|eu)|ddog-gov\.com)$/.test(value),
);

/**
 * The options of `setup({ otlp })` for Datadog's intake, without an agent. Throws for a wrong option or a missing key.
 *
 * @example
 * ```js
 * import { datadog } from 'otel-observation/vendors';
 *
 * const otlp = datadog({ apiKey: 'secret', site: 'datadoghq.eu' });
 * console.log(otlp.url); // Give it to setup({ otlp }).
 * ```
 */
export function datadog(options: DatadogOptions = {}): OtlpOptions {
  const key = checkedKey(options, { site: datadogSite }, 'datadog()', 'DD_API_KEY');
  const { site = variable('DD_SITE') ?? 'datadoghq.com' } = options;
  if (options.url === undefined) datadogSite(site, 'DD_SITE');
  const own = { url: `https://otlp.${site}`, histograms: 'exponential', maxRequestBytes: 500_000 } as const;
  // Without this header, Datadog derives no request, error and latency figures from the spans.
  const isChosen = typeof options.headers === 'object' && 'compute_stats' in plainHeaders(options.headers, 'headers');
  const tracesHeaders = isChosen ? undefined : { compute_stats: 'true' };
  return presetOf('datadog()', { 'dd-api-key': key }, { ...own, tracesHeaders }, options);
}

/** The options of `newRelic`. The key is a licence key, from `NEW_RELIC_LICENSE_KEY` by default. */
export interface NewRelicOptions extends VendorOptions {
  /** Where the account is. `'gov'` is FedRAMP. By default it is the one that the key begins with, and else `'us'`. */
  region?: 'us' | 'eu' | 'jp' | 'gov' | undefined;
}

const NEW_RELIC_HOSTS = { us: 'otlp', eu: 'otlp.eu01', jp: 'otlp.jp', gov: 'gov-otlp' } as const;
const NEW_RELIC_REGIONS = Object.keys(NEW_RELIC_HOSTS) as (keyof typeof NEW_RELIC_HOSTS)[];

/**
 * The options of `setup({ otlp })` for New Relic. Throws for a wrong option or a missing key.
 *
 * @example
 * ```js
 * import { newRelic } from 'otel-observation/vendors';
 *
 * const otlp = newRelic({ apiKey: 'secret', region: 'eu' });
 * console.log(otlp.url); // Give it to setup({ otlp }).
 * ```
 */
export function newRelic(options: NewRelicOptions = {}): OtlpOptions {
  const key = checkedKey(options, { region: oneOf(...NEW_RELIC_REGIONS) }, 'newRelic()', 'NEW_RELIC_LICENSE_KEY');
  const { region = NEW_RELIC_REGIONS.find((name) => key.startsWith(name)) ?? 'us' } = options;
  const url = `https://${NEW_RELIC_HOSTS[region]}.nr-data.net`;
  const own = { url, histograms: 'exponential', maxRequestBytes: 950_000, maxAttributeLength: 4095 } as const;
  return presetOf('newRelic()', { 'api-key': key }, own, options);
}

/** The options of `signalFx`. The key is an access token for ingest, from `SPLUNK_ACCESS_TOKEN` by default. */
export interface SignalFxOptions extends VendorOptions {
  /** Such as `us1` or `eu0`. `SPLUNK_REALM` by default. It is needed unless `url` is given. */
  realm?: string | undefined;
}

const splunkRealm = must(
  "a realm, such as 'us1' or 'eu0'",
  (value) => typeof value === 'string' && /^[a-z]+\d+$/.test(value),
);

/**
 * The options of `setup({ otlp })` for Splunk Observability Cloud, which was SignalFx. It takes spans and metrics, and
 * no log records. Throws for a wrong option, or a missing key or realm.
 *
 * @example
 * ```js
 * import { signalFx } from 'otel-observation/vendors';
 *
 * const otlp = signalFx({ apiKey: 'secret', realm: 'eu0' });
 * console.log(otlp.metricsUrl); // Give it to setup({ otlp }).
 * ```
 */
export function signalFx(options: SignalFxOptions = {}): OtlpOptions {
  const key = checkedKey(options, { realm: splunkRealm }, 'signalFx()', 'SPLUNK_ACCESS_TOKEN');
  const { realm = variable('SPLUNK_REALM') } = options;
  if (options.url === undefined) splunkRealm(realm, 'realm of signalFx(), or else SPLUNK_REALM,');
  const url = baseOf(options.url ?? `https://ingest.${realm}.signalfx.com`, /\/v2\/(?:trace|datapoint)\/otlp$/);
  const urls = { url, tracesUrl: `${url}/v2/trace/otlp`, metricsUrl: `${url}/v2/datapoint/otlp` };
  // Splunk asks for fewer than 31 buckets, and drops a histogram that has more.
  const own = { ...urls, histograms: 'explicit', maxBuckets: 30, logs: false } as const;
  return presetOf('signalFx()', { 'x-sf-token': key }, own, options);
}

/** The options of `elastic`. The key is an encoded API key, from `ELASTIC_API_KEY` by default. */
export interface ElasticOptions extends VendorOptions {
  /** The managed OTLP endpoint of the project or deployment, or an Elasticsearch URL that ends in `/_otlp`. */
  url: string | URL;
}

/**
 * The options of `setup({ otlp })` for Elastic. Throws for a wrong option, or a missing key or URL.
 *
 * @example
 * ```js
 * import { elastic } from 'otel-observation/vendors';
 *
 * const otlp = elastic({ url: 'https://shop.ingest.eu-west-1.aws.elastic.cloud', apiKey: 'secret' });
 * console.log(otlp.temporality); // Give it to setup({ otlp }).
 * ```
 */
export function elastic(options: ElasticOptions): OtlpOptions {
  const key = checkedKey(options, {}, 'elastic()', 'ELASTIC_API_KEY');
  if (options.url === undefined) {
    throw new TypeError('otel-observation: url of elastic() is missing. Give the OTLP endpoint of your deployment.');
  }
  return presetOf('elastic()', { authorization: `ApiKey ${key}` }, { histograms: 'exponential' }, options);
}
