import { type Checks, checkOptions, flag, integerFrom, oneOf, text } from '../../base/checks';
import { requireOption } from '../../base/options';
import type { BackEndOptions } from '../flat/options';
import { SOCKET_CHECKS } from '../flat/socket-options';
import { DELIVERY_CHECKS } from '../push-exporter';

/** The options of `StatsdExporter`. */
export interface StatsdOptions extends Omit<BackEndOptions, 'resourceTags'> {
  /** The host of the server or agent. `127.0.0.1` by default. */
  host?: string | undefined;
  /** 8125 by default. */
  port?: number | undefined;
  /** `'udp'` by default. */
  protocol?: 'udp' | 'tcp' | undefined;
  /** The file of a Unix stream socket, in place of `host` and `port`. Node cannot write to a datagram socket. */
  path?: string | undefined;
  /** The kind of server, which decides how tags are written. `'datadog'` by default. */
  flavor?: 'etsy' | 'datadog' | 'telegraf' | undefined;
  /** Goes before every name. */
  prefix?: string | undefined;
  /** Sends timers and summaries as Datadog's distributions, whose percentiles span all hosts. `false` by default. */
  distributions?: boolean | undefined;
  /**
   * Whether the server takes a gauge with a sign for a change, as the OpenTelemetry Collector does. A negative gauge is
   * then sent after a zero. `true` by default, except for the flavour `'datadog'`.
   */
  signedGauges?: boolean | undefined;
  /** The largest packet. The default of 1,400 bytes fits Ethernet's MTU of 1,500. */
  maxPacketBytes?: number | undefined;
}

const CHECKS: Checks<StatsdOptions> = {
  ...SOCKET_CHECKS,
  protocol: oneOf('udp', 'tcp'),
  path: text,
  flavor: oneOf('etsy', 'datadog', 'telegraf'),
  distributions: flag,
  signedGauges: flag,
  maxPacketBytes: integerFrom(512, 65_000),
  ...DELIVERY_CHECKS,
};

/** Throws for a wrong option. */
export function checkStatsdOptions(options: StatsdOptions): void {
  checkOptions(options, CHECKS, 'StatsdExporter');
  const { path, flavor = 'datadog', distributions } = options;
  for (const key of path === undefined ? [] : (['host', 'port', 'protocol'] as const)) {
    requireOption(options[key] === undefined, `${key} of StatsdExporter`, 'left out when path is given', options[key]);
  }
  const fits = !distributions || flavor === 'datadog';
  requireOption(fits, 'flavor of StatsdExporter', "'datadog' for distributions", flavor);
}
