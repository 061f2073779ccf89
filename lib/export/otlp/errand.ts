import { runAtOnce } from '../../base/tasks';
import type { Batch } from '../chunks';
import { requestAtExit } from '../exit/http-errand';
import { proxyFor } from '../http/proxy';
import type { Errand } from '../transport';
import { httpOptionsOf, tooLarge } from './answers';
import { requestOf } from './encoding/request';
import { halved } from './encoding/truncation';
import { OtlpWriter } from './encoding/writer';
import type { Endpoint } from './endpoint';

function* sendOnce(endpoint: Endpoint, batch: Batch): Errand {
  const { url, protocol, signal, compression, tls, maxRequestBytes } = endpoint;
  let body = requestOf(batch, new OtlpWriter());
  if (protocol === 'http/json') {
    const { jsonOf } = require('./encoding/json') as typeof import('./encoding/json');
    body = runAtOnce(jsonOf(body, signal));
  }
  if (body.length > maxRequestBytes) return tooLarge(body);
  const headers = endpoint.headersNow();
  if (protocol === 'grpc') {
    const proxy = proxyFor(new URL(url), endpoint.proxy)?.href;
    return (yield { kind: 'grpc', url, signal, headers, compression, tls, proxy, body }).answer;
  }
  const options = httpOptionsOf(endpoint);
  return yield* requestAtExit({ ...options, headers: { ...headers, ...options.headers } }, url, body);
}

/** Sends a batch while the process ends. Unlike at other times, a request whose answer was lost is not sent again. */
export function* exportAtExit(endpoint: Endpoint, batch: Batch): Errand {
  for (let rest = batch; ; ) {
    const answer = yield* sendOnce(endpoint, rest);
    rest = answer.status === 'too-large' ? halved(rest, endpoint) : [];
    if (rest.length === 0) return answer;
  }
}
