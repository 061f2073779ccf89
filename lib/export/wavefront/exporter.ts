import { deliveryOf } from '../flat/options';
import { answered } from '../http/answers';
import { warnOfClearText } from '../http/credentials';
import { httpTransport } from '../http/transport';
import { PushExporter } from '../push-exporter';
import { wavefrontEncoder } from './lines';
import { settingsOf, type WavefrontOptions } from './options';

/** Wavefront pushes back with this status. */
const NOT_ACCEPTABLE = 406;
const PUSHBACK = 'it is throttling, so send less or have the limit raised';

/**
 * Sends metrics to a Wavefront proxy, or straight to Wavefront. For `metricExporters`, or any OTel metric reader.
 *
 * @example
 * ```js
 * import { WavefrontExporter } from 'otel-observation/wavefront';
 *
 * const exporter = new WavefrontExporter({ url: 'proxy://localhost:2878', source: 'web-1' });
 * // Give it to setup({ metricExporters: [exporter] }), which shuts it down in the end.
 * await exporter.shutdown();
 * ```
 */
export class WavefrontExporter extends PushExporter {
  /** Throws for a wrong option. Connects to nothing until the first export. */
  constructor(options: WavefrontOptions = {}) {
    const settings = settingsOf(options);
    const { url, token, compression, batchSize } = settings;
    if (token !== '') warnOfClearText(url, 'token of WavefrontExporter');
    super({
      name: `Wavefront at ${url}`,
      noun: 'lines',
      encode: wavefrontEncoder(settings),
      transport: httpTransport({
        url: ([first]) => `${url}/report?f=${first?.head.format?.description}`,
        headers: { 'content-type': 'application/octet-stream', ...(token && { authorization: `Bearer ${token}` }) },
        compression,
        resultOf: ({ status }) =>
          status === NOT_ACCEPTABLE ? { status: 'retry', message: answered(status, undefined, PUSHBACK) } : undefined,
      }),
      maxBatchItems: batchSize,
      ...deliveryOf(options),
    });
  }
}
