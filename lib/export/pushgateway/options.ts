import { type Checks, fields, headers, isHttpUrl, millis, must, oneOf, text } from '../../base/checks';
import { isRecord } from '../../base/options';
import { type IncludedRegistry, registries } from '../prometheus/options';

/** Where a job pushes its metrics, and under which labels. */
export interface PushgatewayOptions {
  /** Such as `http://pushgateway:9091`. A `user:password@` in it is sent as basic authentication. */
  url: string | URL;
  /** The label `job` of everything that is pushed. */
  job: string;
  /** Further labels of the group. Processes that run at the same time need different ones, or replace each other. */
  groupingKey?: Readonly<Record<string, string>> | undefined;
  /** `'PUT'`, the default, replaces the whole group. `'POST'` replaces only the metrics that this push has. */
  method?: 'PUT' | 'POST' | undefined;
  /** Sent with each request. */
  headers?: Readonly<Record<string, string>> | undefined;
  /** Registries of `prom-client` whose metrics join each push. */
  include?: readonly IncludedRegistry[] | undefined;
  /** How long one push may take, with its retries. 10 seconds by default. */
  timeoutMillis?: number | undefined;
}

function isGroupingLabel([name, value]: [string, unknown]): boolean {
  return /^(?!__|job$)[a-zA-Z_]\w*$/.test(name) && typeof value === 'string';
}

const CHECKS: Checks<PushgatewayOptions> = {
  url: must("an http:// or https:// URL, such as 'http://pushgateway:9091'", (value) => isHttpUrl(String(value))),
  job: text,
  groupingKey: must(
    'a plain object of strings, whose keys are Prometheus label names other than job',
    (value) => isRecord(value) && !(value instanceof Map) && Object.entries(value).every(isGroupingLabel),
  ),
  method: oneOf('PUT', 'POST'),
  headers,
  include: registries,
  timeoutMillis: millis,
};

/** Throws for the first wrong option, and names it. */
export function checkPushgatewayOptions(options: PushgatewayOptions): void {
  fields(CHECKS, '')(options, 'the options of PushgatewayExporter');
  CHECKS.url(options.url, 'url');
  CHECKS.job(options.job, 'job');
}

/** A value that a path cannot hold, such as an empty one or one with a slash, travels in the gateway's base64 form. */
function segmentsOf([name, value]: [string, string]): string {
  if (/^\w[\w.-]*$/.test(value)) return `/${name}/${value}`;
  return `/${name}@base64/${Buffer.from(value).toString('base64url') || '='}`;
}

/** The URL of the job's group. The gateway may be served beneath a path. */
export function groupUrlOf({ url, job, groupingKey }: PushgatewayOptions): URL {
  const group = new URL(url);
  const labels = Object.entries({ job, ...groupingKey });
  group.pathname = `${group.pathname.replace(/(?:\/metrics)?\/*$/, '')}/metrics${labels.map(segmentsOf).join('')}`;
  return group;
}
