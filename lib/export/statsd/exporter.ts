import { undoAll } from '../../base/undo';
import type { MetricInfo } from '../../model/point';
import { followConventions } from '../conventions';
import { deliveryOf } from '../flat/options';
import { flattener } from '../flat/series';
import { prefixOf } from '../flat/socket-options';
import { PushExporter } from '../push-exporter';
import { flavorOf } from './flavors';
import { IntervalLines } from './lines';
import { checkStatsdOptions, type StatsdOptions } from './options';
import { sendRecordings } from './recordings';
import { connectionOf } from './transport';

/** Half of the 10 seconds after which most servers flush, so that none of those passes without counts. */
const INTERVAL_MILLIS = 5000;

/**
 * Sends metrics to a StatsD server, Datadog's agent or Telegraf. Counters and gauges go out every five seconds. Under
 * `setup`, each recording of a timer or summary is a line of its own. Times are in milliseconds.
 *
 * @example
 * ```js
 * import { StatsdExporter } from 'otel-observation/statsd';
 *
 * const exporter = new StatsdExporter({ host: 'statsd.internal', port: 8125, flavor: 'etsy' });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class StatsdExporter extends PushExporter {
  /** Throws for a wrong option. Opens no socket until there is something to send. */
  constructor(options: StatsdOptions = {}) {
    checkStatsdOptions(options);
    const { maxPacketBytes = 1400, maxRetries = 1, distributions = false } = options;
    const flavor = flavorOf(options.flavor ?? 'datadog', prefixOf(options.prefix), maxPacketBytes);
    const intervalLines = new IntervalLines(flavor);
    let sendsSingly = false;
    const skips = ({ type, foreign }: MetricInfo): boolean =>
      sendsSingly && foreign === undefined && (type === 'timer' || type === 'summary');
    const flatten = flattener({ dialect: flavor.dialect, resourceTags: [], timeUnit: 'ms', skips });
    const conventions = followConventions();
    super({
      ...connectionOf(options, maxPacketBytes),
      ...deliveryOf(options),
      maxRetries,
      boundSetting: 'maxQueueBytes of StatsdExporter',
      noun: 'lines',
      temporality: 'delta',
      intervalMillis: INTERVAL_MILLIS,
      attach: ({ filters }) => {
        sendsSingly = true;
        return undoAll([conventions.attach(), sendRecordings(this, filters, flavor, distributions)]);
      },
      encode(points, resource, into) {
        // Only in a path does the order of tags make another series.
        const alsoSorted = options.flavor === 'etsy' && conventions.naming().conventions === 'micrometer';
        return flatten(points, resource, (series) => intervalLines.write(series, into, alsoSorted));
      },
    });
  }
}
