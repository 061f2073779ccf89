import { checkOptions, flag, having, must } from '../../base/checks';
import { BACK_END_CHECKS, type BackEndOptions, deliveryOf } from '../flat/options';
import { flattener } from '../flat/series';
import { PushExporter } from '../push-exporter';
import { CLOUDWATCH, documentWriter } from './documents';
import { type TextStream, writingTo } from './transport';

/** The options of `CloudWatchExporter`. */
export interface CloudWatchOptions extends Omit<BackEndOptions, 'maxRetries'> {
  /** The CloudWatch namespace of the metrics. */
  namespace: string;
  /** Where the lines go. Standard output by default. It is never closed. */
  stream?: TextStream | undefined;
  /** Whether CloudWatch keeps a value for each second, and not for each minute. `false` by default. */
  highResolution?: boolean | undefined;
}

const CHECKS = {
  namespace: must(
    "up to 255 letters, digits, blanks and . - _ / # :, such as 'Shop', that do not begin with AWS/ or a colon",
    (value) => typeof value === 'string' && /^(?!AWS\/|:| *$)[\w ./#:-]{1,255}$/.test(value),
  ),
  stream: having('a writable stream', 'write'),
  highResolution: flag,
  resourceTags: BACK_END_CHECKS.resourceTags,
  timeoutMillis: BACK_END_CHECKS.timeoutMillis,
  maxQueueBytes: BACK_END_CHECKS.maxQueueBytes,
};

/** Up to this size, a write to a pipe is never mixed with that of another process. */
const ATOMIC_WRITE_BYTES = 4096;

/**
 * Writes metrics as log lines in CloudWatch's embedded metric format. Where the output reaches CloudWatch Logs, as on
 * Lambda, they become metrics without any credentials. Counts and sums are those of the interval, in milliseconds.
 *
 * @example
 * ```js
 * import { CloudWatchExporter } from 'otel-observation/cloudwatch';
 *
 * const exporter = new CloudWatchExporter({ namespace: 'Shop' });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class CloudWatchExporter extends PushExporter {
  /** Throws for a wrong option. */
  constructor(options: CloudWatchOptions) {
    checkOptions(options, CHECKS, 'CloudWatchExporter', ['namespace']);
    const { namespace, stream = process.stdout, highResolution = false, resourceTags = [] } = options;
    const flatten = flattener({ dialect: CLOUDWATCH, resourceTags, timeUnit: 'ms' });
    super({
      name: `the stream for the CloudWatch namespace ${namespace}`,
      noun: 'lines',
      temporality: 'delta',
      encode: (points, resource, into) => flatten(points, resource, documentWriter(into, namespace, highResolution)),
      transport: writingTo(stream),
      maxBatchBytes: ATOMIC_WRITE_BYTES,
      ...deliveryOf(options),
    });
  }
}
