import type { HttpClient, HttpRequest } from './request';

async function beginningOf(
  body: ReadableStream<Uint8Array> | null,
  most: HttpRequest['bodyLimits'],
): Promise<Uint8Array> {
  if (body === null) return new Uint8Array();
  const reader = body.getReader();
  const stop = (): void => void reader.cancel().catch(() => {});
  const timer = setTimeout(stop, most.millis);
  const chunks: Uint8Array[] = [];
  for (let size = 0; size < most.bytes; ) {
    const chunk = (await reader.read().catch(() => undefined))?.value;
    if (chunk === undefined) break;
    chunks.push(chunk);
    size += chunk.length;
  }
  clearTimeout(timer);
  stop();
  return Buffer.concat(chunks);
}

/** For runtimes without sockets of their own, such as workerd. Certificates and proxies are the runtime's business. */
export const fetchClient: HttpClient = {
  async send({ method, url, headers, body, signal, bodyLimits, onConnect }) {
    // `fetch` does not tell how far it came.
    onConnect();
    const response = await fetch(url, { method, headers, body, signal, redirect: 'manual' });
    return {
      status: response.status,
      contentType: response.headers.get('content-type') ?? '',
      retryAfter: response.headers.get('retry-after') ?? '',
      location: response.headers.get('location') ?? '',
      body: await beginningOf(response.body, bodyLimits),
    };
  },
  async gzip(body) {
    const compressed = new Blob([body]).stream().pipeThrough(new CompressionStream('gzip'));
    return new Uint8Array(await new Response(compressed).arrayBuffer());
  },
  close() {},
};
