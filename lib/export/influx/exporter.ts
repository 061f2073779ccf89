import { deliveryOf, INSTANCE_TAGS } from '../flat/options';
import { flattener } from '../flat/series';
import { PushExporter } from '../push-exporter';
import { INFLUX, lineWriter } from './lines';
import { checkInfluxOptions, type InfluxOptions } from './options';
import { influxTransport } from './transport';

/** A point replaces an earlier one of the same time, so two exports within a millisecond must not share it. */
function distinctTimes(): (time: number) => number {
  let last = 0;
  return (time) => {
    const isClockSetBack = time < last - 1000;
    last = isClockSetBack ? time : Math.max(time, last + 1);
    return last;
  };
}

/**
 * Sends metrics to InfluxDB in its line protocol. Counts and sums are those of the interval. Times are in milliseconds.
 *
 * @example
 * ```js
 * import { InfluxExporter } from 'otel-observation/influx';
 *
 * const exporter = new InfluxExporter({ url: 'https://influx.internal:8086', org: 'acme', bucket: 'shop', token: 'secret' });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class InfluxExporter extends PushExporter {
  /** Throws for a wrong option. Connects to nothing until the first export. */
  constructor(options: InfluxOptions) {
    checkInfluxOptions(options);
    const { resourceTags = INSTANCE_TAGS } = options;
    const url = new URL(options.url ?? 'http://localhost:8086');
    const distinct = distinctTimes();
    const flatten = flattener({ dialect: INFLUX, resourceTags, timeUnit: 'ms' });
    super({
      name: `InfluxDB at ${url.origin}`,
      noun: 'lines',
      temporality: 'delta',
      encode: (points, resource, into) => flatten(points, resource, lineWriter(into, distinct)),
      transport: influxTransport(url, options),
      maxBatchItems: 5000,
      maxBatchBytes: 1_000_000,
      ...deliveryOf(options),
    });
  }
}
