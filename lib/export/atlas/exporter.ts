import { checkOptions, integerFrom, oneOf } from '../../base/checks';
import { LONGEST_MILLIS } from '../../base/options';
import { textOfBytes } from '../../base/text';
import { BACK_END_CHECKS, type BackEndOptions, baseOf, deliveryOf, httpUrl, INSTANCE_TAGS } from '../flat/options';
import { flattener } from '../flat/series';
import { warnOfClearText } from '../http/credentials';
import type { HttpResponse } from '../http/request';
import { httpTransport } from '../http/transport';
import { PushExporter } from '../push-exporter';
import type { Answer } from '../transport';
import { ATLAS, datapointWriter, publicationOf } from './datapoints';

/** The options of `AtlasExporter`. */
export interface AtlasOptions extends BackEndOptions {
  /** The server, with or without `/api/v1/publish`. `http://localhost:7101` by default. */
  url?: string | URL | undefined;
  /** The server's `atlas.core.model.step`, and the default interval between exports. One minute by default. */
  stepMillis?: number | undefined;
  /** `'gzip'` by default. */
  compression?: 'gzip' | 'none' | undefined;
}

const CHECKS = {
  url: httpUrl,
  stepMillis: integerFrom(1000, LONGEST_MILLIS),
  compression: oneOf('gzip', 'none'),
  ...BACK_END_CHECKS,
};

/** Atlas answers 202 when some datapoints break its rules, and says how many. */
function partialResultOf({ status, body }: HttpResponse): Answer | undefined {
  const rejected = Number(/"errorCount"\s*:\s*(\d+)/.exec(textOfBytes(body))?.[1]);
  if (status !== 202 || !(rejected > 0)) return undefined;
  return {
    status: 'taken',
    rejected,
    message: 'they broke its validation rules, or the two clocks are a step apart',
  };
}

/**
 * Sends metrics to the publish API of Netflix's Atlas. Counts and sums become rates per second. Times are in seconds.
 *
 * @example
 * ```js
 * import { AtlasExporter } from 'otel-observation/atlas';
 *
 * const exporter = new AtlasExporter({ url: 'http://atlas.internal:7101' });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class AtlasExporter extends PushExporter {
  /** Throws for a wrong option. Connects to nothing until the first export. */
  constructor(options: AtlasOptions = {}) {
    checkOptions(options, CHECKS, 'AtlasExporter');
    const { url = 'http://localhost:7101', stepMillis = 60_000, resourceTags = INSTANCE_TAGS } = options;
    const { origin, password } = new URL(url);
    if (password !== '') warnOfClearText(origin, 'password of AtlasExporter');
    const flatten = flattener({ dialect: ATLAS, resourceTags, timeUnit: 's' });
    super({
      name: `Atlas at ${origin}`,
      temporality: 'delta',
      intervalMillis: stepMillis,
      encode: (points, resource, into) => flatten(points, resource, datapointWriter(into, stepMillis)),
      transport: httpTransport({
        url: `${baseOf(url, /\/api\/v1\/publish$/)}/api/v1/publish`,
        headers: { 'content-type': 'application/json' },
        compression: options.compression ?? 'gzip',
        body: publicationOf,
        resultOf: partialResultOf,
      }),
      maxBatchItems: 10_000,
      maxBatchBytes: 1_000_000,
      ...deliveryOf(options),
    });
  }
}
