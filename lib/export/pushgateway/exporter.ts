import { messageOf, ownError } from '../../base/errors';
import { withDeadline } from '../../base/tasks';
import { cut, textOfBytes } from '../../base/text';
import { untraced } from '../../context/active';
import type { Point } from '../../model/point';
import { TOTALS } from '../chunks';
import { followConventions } from '../conventions';
import { misleadingResultOf } from '../http/answers';
import { warnOfClearText } from '../http/credentials';
import type { HttpTransportOptions } from '../http/transport';
import { httpTransport } from '../http/transport';
import { type Family, grouper } from '../prometheus/families';
import { Output } from '../prometheus/formats/output';
import { writeText } from '../prometheus/formats/text';
import { includedFamilies } from '../prometheus/included';
import { PushExporter } from '../push-exporter';
import { CONTENT_TYPES } from '../serve/negotiation';
import { checkPushgatewayOptions, groupUrlOf, type PushgatewayOptions } from './options';

const REASON_LENGTH = 300;

/**
 * Pushes metrics to a Prometheus Pushgateway, for a job that ends before it could be scraped. In `metricExporters` it
 * pushes at each interval, at each `flush()`, and when the process ends.
 *
 * @example
 * ```mjs pushgateway
 * import { observe } from 'otel-observation';
 * import { setup } from 'otel-observation/node';
 * import { PushgatewayExporter } from 'otel-observation/pushgateway';
 *
 * const exporter = new PushgatewayExporter({ url: process.env.PUSHGATEWAY_URL, job: 'nightly-report' });
 * const telemetry = await setup({ metricExporters: [exporter] });
 * await observe('report.build', async () => {});
 * await telemetry.shutdown();
 * ```
 */
export class PushgatewayExporter extends PushExporter {
  readonly #delete: () => Promise<void>;

  /** Throws for a wrong option. Connects to nothing until the first push. */
  constructor(options: PushgatewayOptions) {
    checkPushgatewayOptions(options);
    const { groupingKey = {}, method = 'PUT', headers = {}, include = [], timeoutMillis = 10_000 } = options;
    const url = groupUrlOf(options);
    const name = `the Pushgateway at ${url.origin}`;
    // The gateway writes the group's labels over those of a metric, and refuses the whole push if two series then look
    // alike. So such a tag moves aside, as it does when Prometheus scrapes.
    const labels = ['job', 'instance', ...Object.keys(groupingKey)];
    const group = grouper(labels);
    if (url.password !== '' || Object.keys(headers).some((header) => /^authorization$/i.test(header))) {
      warnOfClearText(url.href, 'password or token of PushgatewayExporter');
    }
    const request: HttpTransportOptions = {
      url: url.href,
      method,
      headers: { ...headers, 'content-type': CONTENT_TYPES.text },
      // Only the answer tells which metric another group has pushed with another type.
      resultOf: (response) => {
        if (response.status !== 400) return undefined;
        const reason = cut(textOfBytes(response.body).trim(), REASON_LENGTH, '…');
        return misleadingResultOf(response) ?? { status: 'refused', message: `it answered 400: ${reason}` };
      },
    };
    const conventions = followConventions();
    // The last flush cannot wait for another registry, and a push without its metrics would delete them.
    let included: Family[] = [];
    super({
      name,
      noun: 'pushes',
      histograms: 'explicit',
      attach: conventions.attach,
      hasOwnSources: include.length > 0,
      // A collection is one item, because each request replaces the one before.
      *encode(points, resource, into) {
        const naming = conventions.naming();
        const all: Point[] = [];
        const asked = includedFamilies(include, labels).then((families) => {
          included = families;
        });
        yield* points((point) => void all.push(point.copy()));
        yield asked;
        const parts: Buffer[] = [];
        const output = new Output((bytes) => parts.push(Buffer.from(bytes)));
        yield* writeText(yield* group(all, resource.attributes, naming, included), output);
        output.flush();
        into.addValue(
          TOTALS,
          parts,
          parts.reduce((sum, { length }) => sum + length, 0),
        );
      },
      transport: httpTransport({ ...request, body: ([push]) => Buffer.concat(push?.values[0] as Buffer[]) }),
      maxBatchItems: 1,
      maxBatchBytes: Infinity,
      timeoutMillis,
    });
    this.#delete = async () => {
      const transport = httpTransport({ ...request, method: 'DELETE', body: () => '' });
      const abort = new AbortController();
      try {
        const result = await withDeadline(transport.send([], abort.signal), timeoutMillis);
        if (result.status !== 'taken') throw ownError(result.message);
      } catch (cause) {
        throw ownError(`otel-observation: the group could not be deleted from ${name}: ${messageOf(cause)}`);
      } finally {
        abort.abort();
        transport.close?.();
      }
    };
  }

  /**
   * Removes the group from the gateway, which otherwise shows its last values for ever. Call it after `shutdown()`,
   * or the next push brings the group back. Rejects if the gateway does not take the request.
   */
  delete(): Promise<void> {
    return untraced(this.#delete);
  }
}
