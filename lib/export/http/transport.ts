import { isRequestScoped } from '../../base/platform';
import { untilAborted } from '../../base/tasks';
import type { Batch } from '../chunks';
import { bodyOf } from '../chunks';
import type { Answer, Errand, RequestOptions, Transport } from '../transport';
import { connectionFailure, retryAfterMillisOf, usualResultOf } from './answers';
import { basicCredentialsOf } from './credentials';
import type { ConnectionOptions, HttpClient, HttpResponse } from './request';

export interface HttpTransportOptions extends RequestOptions {
  /** A function may choose the path and query, but not the server. */
  readonly url: string | ((batch: Batch) => string);
  /** The items one after another by default. */
  body?(batch: Batch): string | Uint8Array;
}

/** An answer's status says nearly all, and its body might never end. */
export const BODY_LIMITS = { bytes: 65_536, millis: 1000 } as const;

/** workerd has a `node:http` in some configurations, but only as a partial layer over `fetch`. */
function clientFor(options: ConnectionOptions): HttpClient {
  const hasSockets = !isRequestScoped && globalThis.process?.getBuiltinModule?.('node:http') !== undefined;
  return hasSockets
    ? (require('./node-client') as typeof import('./node-client')).nodeClient(options)
    : (require('./fetch-client') as typeof import('./fetch-client')).fetchClient;
}

/** Makes requests to one server. It loads nothing, and connects to nothing, before the first. */
export function httpRequests(
  options: RequestOptions,
  renewedHeaders?: () => Promise<RequestOptions['headers']>,
): {
  send(url: string, content: string | Uint8Array, signal: AbortSignal): Promise<Answer>;
  close(): void;
} {
  let client: HttpClient | undefined;
  return {
    async send(target, content, signal) {
      client ??= clientFor(options);
      const url = new URL(target);
      const authorization = url.username || url.password ? basicCredentialsOf(url) : undefined;
      url.username = url.password = '';
      const isGzip = options.compression === 'gzip';
      const headers = {
        ...(authorization && { authorization }),
        ...(renewedHeaders ? await untilAborted(renewedHeaders(), signal) : options.headers),
        ...(isGzip && { 'content-encoding': 'gzip' }),
      };
      const bytes = typeof content === 'string' ? Buffer.from(content) : content;
      const body = isGzip ? await client.gzip(bytes) : bytes;
      let mayHaveArrived = false;
      const onConnect = (): void => {
        mayHaveArrived = true;
      };
      let response: HttpResponse;
      try {
        signal.throwIfAborted();
        response = await client.send({
          method: options.method ?? 'POST',
          url,
          headers,
          body,
          signal,
          bodyLimits: BODY_LIMITS,
          onConnect,
        });
      } catch (error) {
        return { ...connectionFailure(error, signal, options.fixes), mayHaveArrived };
      }
      const result = options.resultOf?.(response) ?? usualResultOf(response);
      return result.status === 'retry' ? { retryAfterMillis: retryAfterMillisOf(response), ...result } : result;
    },
    close: () => client?.close(),
  };
}

/** Sends each batch in one request. */
export function httpTransport(options: HttpTransportOptions): Transport & { sendAtExit(batch: Batch): Errand } {
  const { url, body = bodyOf } = options;
  const { send, close } = httpRequests(options);
  const urlOf = (batch: Batch): string => (typeof url === 'string' ? url : url(batch));
  const atExit = () => require('../exit/http-errand') as typeof import('../exit/http-errand');
  return {
    send: (batch, signal) => send(urlOf(batch), body(batch), signal),
    sendAtExit: (batch) => atExit().requestAtExit(options, urlOf(batch), body(batch)),
    close,
  };
}
