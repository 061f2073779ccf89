import cluster from 'node:cluster';
import { isIPv6 } from 'node:net';
import { isMainThread } from 'node:worker_threads';
import { type Checks, integerFrom, must } from '../../base/checks';

export const SOCKET_CHECKS: Checks<{ host: string; port: number; prefix: string }> = {
  host: must(
    'a host name or an IP address, with no scheme and no port',
    (value) => typeof value === 'string' && (/^[\w.-]+$/.test(value) || isIPv6(value)),
  ),
  port: integerFrom(1, 65_535),
  prefix: must(
    "up to 64 letters, digits, _ and -, with single dots between them, such as 'shop.web-1'",
    (value) => typeof value === 'string' && value.length <= 64 && /^(?:[\w-]+\.)*[\w-]*$/.test(value),
  ),
};

/** With the dot that joins it to a name. */
export function prefixOf(prefix = ''): string {
  return prefix === '' || prefix.endsWith('.') ? prefix : `${prefix}.`;
}

export function addressOf(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** For a back end without tags. Workers run the same code on the same host, so no option would tell them apart. */
export function workerTags(): readonly string[] {
  return cluster.isWorker || !isMainThread ? ['service.instance.id'] : [];
}
