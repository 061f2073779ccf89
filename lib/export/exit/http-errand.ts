import { retryAfterMillisOf } from '../http/answers';
import { proxyFor } from '../http/proxy';
import type { Errand, RequestOptions } from '../transport';

/** One request over HTTP, with the meaning that its answer would have at any other time. */
export function* requestAtExit(options: RequestOptions, url: string, content: string | Uint8Array): Errand {
  const { method, headers = {}, compression = 'none', fixes, tls, resultOf } = options;
  const body = typeof content === 'string' ? Buffer.from(content) : content;
  // The thread does not see the proxy that the application has given to Node's global agent.
  const proxy = proxyFor(new URL(url), options.proxy)?.href;
  const { answer, response } = yield { kind: 'http', url, method, headers, compression, fixes, tls, proxy, body };
  const own = response && resultOf?.(response);
  return response && own?.status === 'retry'
    ? { retryAfterMillis: retryAfterMillisOf(response), ...own }
    : (own ?? answer);
}
