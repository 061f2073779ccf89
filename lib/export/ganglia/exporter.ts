import { hostname } from 'node:os';
import { checkOptions, must } from '../../base/checks';
import { BACK_END_CHECKS, type BackEndOptions, deliveryOf } from '../flat/options';
import { flattener } from '../flat/series';
import { addressOf, prefixOf, SOCKET_CHECKS, workerTags } from '../flat/socket-options';
import { dottedWord } from '../flat/spelling';
import { udpTransport } from '../flat/udp';
import { PushExporter } from '../push-exporter';
import { announcer, gangliaDialect, packetsOf } from './packets';

/** The options of `GangliaExporter`. */
export interface GangliaOptions extends BackEndOptions {
  /** A host whose gmond has a unicast `udp_recv_channel`. `127.0.0.1` by default. */
  host?: string | undefined;
  /** The port of that channel. 8649 by default. */
  port?: number | undefined;
  /** Goes before every name, with a dot. It is what tells the processes of one host apart. */
  prefix?: string | undefined;
  /** The heading under which Ganglia shows the metrics. `application` by default. */
  group?: string | undefined;
}

const groupName = must(
  'up to 64 letters, digits, blanks, _, - and dots',
  (value) => typeof value === 'string' && /^[\w .-]{1,64}$/.test(value),
);

/**
 * Sends metrics to Ganglia's gmond, as `gmetric` does. Counts and sums are totals since the start, because gmond keeps
 * only the last value, and UDP may lose one. Times are in milliseconds.
 *
 * @example
 * ```js
 * import { GangliaExporter } from 'otel-observation/ganglia';
 *
 * const exporter = new GangliaExporter({ host: 'gmond.internal', port: 8649 });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class GangliaExporter extends PushExporter {
  /** Throws for a wrong option. Opens no socket until the first export. */
  constructor(options: GangliaOptions = {}) {
    checkOptions(options, { ...SOCKET_CHECKS, group: groupName, ...BACK_END_CHECKS }, 'GangliaExporter');
    const { host = '127.0.0.1', port = 8649, group = 'application', resourceTags = workerTags() } = options;
    const prefix = prefixOf(options.prefix);
    const dialect = gangliaDialect(prefix);
    const name = `Ganglia at ${addressOf(host, port)}`;
    const flatten = flattener({ dialect, resourceTags, timeUnit: 'ms' });
    super({
      name,
      noun: 'values',
      encode: (points, resource, into) =>
        flatten(points, resource, announcer(into, { dialect, prefix, group, host: dottedWord(hostname()) })),
      transport: udpTransport({
        name,
        host,
        port,
        datagramsOf: packetsOf,
      }),
      maxBatchItems: 16,
      ...deliveryOf(options),
    });
  }
}
