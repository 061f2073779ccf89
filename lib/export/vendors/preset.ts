import type { Checks } from '../../base/checks';
import { checkOptions } from '../../base/checks';
import { variable } from '../../base/environment';
import { secret } from '../flat/options';
import { warnOfClearText } from '../http/credentials';
import { OTLP_CHECKS, type OtlpOptions, plainHeaders } from '../otlp/options';

/** What every preset takes. Any option of `setup({ otlp })` wins over the preset's own, and `headers` are added. */
export interface VendorOptions extends OtlpOptions {
  /** The key or token for sending data. By default it is read from the vendor's usual environment variable. */
  apiKey?: string | undefined;
}

/** Checks the options of the function `owner`, and gives the key. */
export function checkedKey<Options extends VendorOptions>(
  options: Options,
  ownChecks: Checks<Omit<Options, keyof VendorOptions>>,
  owner: string,
  keyVariable: string,
): string {
  checkOptions(options, { apiKey: secret, ...ownChecks, ...OTLP_CHECKS } as Checks<Options>, owner);
  const key = options.apiKey ?? variable(keyVariable);
  if (key === undefined) {
    throw new TypeError(
      `otel-observation: ${owner} needs a key. Give apiKey, or set the environment variable ${keyVariable}.`,
    );
  }
  secret(key, keyVariable);
  return key.trim();
}

/** What all four vendors want, then the vendor's own settings, then the user's. */
export function presetOf(
  owner: string,
  keyHeader: Readonly<Record<string, string>>,
  own: OtlpOptions,
  options: VendorOptions,
): OtlpOptions {
  const given = Object.entries(options).filter(
    ([key, value]) => Object.hasOwn(OTLP_CHECKS, key) && value !== undefined,
  );
  const withKey = (headers: unknown = {}): Record<string, string> => ({
    ...keyHeader,
    ...plainHeaders(headers, `headers of ${owner}`),
  });
  const { headers } = options;
  const preset: OtlpOptions = {
    protocol: 'http/protobuf',
    compression: 'gzip',
    temporality: 'delta',
    ...own,
    ...Object.fromEntries(given),
    headers: typeof headers === 'function' ? async () => withKey(await headers()) : withKey(headers),
  };
  for (const url of [preset.url, preset.tracesUrl, preset.metricsUrl, preset.logsUrl]) {
    if (url !== undefined) warnOfClearText(String(url), `key of ${owner}`);
  }
  return preset;
}
