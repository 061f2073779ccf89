import { checkOptions, flag } from '../../base/checks';
import { followConventions } from '../conventions';
import { BACK_END_CHECKS, type BackEndOptions, deliveryOf, INSTANCE_TAGS } from '../flat/options';
import { flattener } from '../flat/series';
import { addressOf, prefixOf, SOCKET_CHECKS, workerTags } from '../flat/socket-options';
import { streamTransport } from '../flat/tcp';
import { PushExporter } from '../push-exporter';
import { HIERARCHICAL, lineWriter, TAGGED } from './lines';

/** The options of `GraphiteExporter`. */
export interface GraphiteOptions extends BackEndOptions {
  /** The host of Carbon, or of a relay. `127.0.0.1` by default. */
  host?: string | undefined;
  /** The TCP port of the plaintext protocol. 2003 by default. */
  port?: number | undefined;
  /** `true`, the default, gives `http.requests.count;method=GET`. `false` gives `httpRequests.method.GET.count`. */
  tags?: boolean | undefined;
  /** Goes before every name, with a dot. Without tags, it is what tells one process from another. */
  prefix?: string | undefined;
}

/**
 * Sends metrics to Graphite. Counts and sums are totals since the start, because Graphite keeps only the last value
 * that falls in each step of its store. Times are in milliseconds.
 *
 * @example
 * ```js
 * import { GraphiteExporter } from 'otel-observation/graphite';
 *
 * const exporter = new GraphiteExporter({ host: 'carbon.internal', port: 2003 });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class GraphiteExporter extends PushExporter {
  /** Throws for a wrong option. Connects to nothing until the first export. */
  constructor(options: GraphiteOptions = {}) {
    checkOptions(options, { ...SOCKET_CHECKS, tags: flag, ...BACK_END_CHECKS }, 'GraphiteExporter');
    const { host = '127.0.0.1', port = 2003, tags = true } = options;
    const { resourceTags = tags ? INSTANCE_TAGS : workerTags() } = options;
    const prefix = prefixOf(options.prefix);
    const dialect = tags ? TAGGED : HIERARCHICAL;
    const flatten = flattener({ dialect, resourceTags, timeUnit: 'ms' });
    const conventions = followConventions();
    super({
      name: `Graphite at ${addressOf(host, port)}`,
      noun: 'lines',
      attach: conventions.attach,
      encode: (points, resource, into) =>
        flatten(points, resource, lineWriter(into, dialect, prefix, conventions.naming().conventions)),
      transport: streamTransport({ host, port }),
      maxBatchBytes: 500_000,
      ...deliveryOf(options),
    });
  }
}
