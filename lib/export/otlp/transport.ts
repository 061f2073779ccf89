import { ifSupported } from '../../base/platform';
import { runInSlices, untilAborted } from '../../base/tasks';
import type { Batch } from '../chunks';
import { bodyOf, type Chunk, Chunks, sumOf } from '../chunks';
import { httpRequests } from '../http/transport';
import type { Answer, Transport } from '../transport';
import type { Channel } from './answers';
import { answerOfHttp, HTTP_FIXES } from './answers';
import type { Envelope } from './encoding/request';
import { requestOf, resourceOf } from './encoding/request';
import { addTruncated } from './encoding/truncation';
import { OtlpWriter } from './encoding/writer';
import type { Endpoint } from './endpoint';

function otlpOverHttp(endpoint: Endpoint): Channel {
  const isJson = endpoint.protocol === 'http/json';
  const contentType = isJson ? 'application/json' : 'application/x-protobuf';
  const requests = httpRequests({
    ...endpoint,
    fixes: HTTP_FIXES,
    headers: async () => ({
      ...(endpoint.renewsHeaders ? await endpoint.headers() : await fixed),
      'content-type': contentType,
    }),
    resultOf: (response) =>
      response.status === 200 && response.body.length === 0 ? { status: 'taken' } : answerOfHttp(response, isJson),
  });
  const fixed = endpoint.renewsHeaders ? undefined : endpoint.headers();
  return { send: (request, signal) => requests.send(endpoint.url, request, signal), close: requests.close };
}

/**
 * A request whose answer was lost is sent again, as OTLP specifies, though it may then arrive twice. So no answer of
 * this transport has `mayHaveArrived`.
 */
export function otlpTransport(endpoint: Endpoint): Transport {
  const { protocol, maxRequestBytes } = endpoint;
  const channel =
    protocol === 'grpc'
      ? (require('./grpc') as typeof import('./grpc')).otlpOverGrpc(endpoint)
      : otlpOverHttp(endpoint);

  // Fresh memory costs more than copying into it, so the requests of a large export share a buffer in turn.
  let spare: WeakRef<OtlpWriter> | undefined;
  const send = async (batch: Batch, signal: AbortSignal): Promise<Answer> => {
    const writer = spare?.deref() ?? new OtlpWriter();
    spare = undefined;
    let request = requestOf(batch, writer);
    if (protocol === 'http/json') {
      const { jsonOf } = require('./encoding/json') as typeof import('./encoding/json');
      request = await runInSlices(jsonOf(request, endpoint.signal));
    }
    if (request.length > maxRequestBytes) {
      return { status: 'too-large', message: `${request.length} bytes are more than otlp.maxRequestBytes` };
    }
    const first = await channel.send(request, signal);
    // The token may have expired on the way.
    const answer = first.isUnauthorized && endpoint.renewsHeaders ? await channel.send(request, signal) : first;
    if (answer.status !== 'taken') return { ...answer, mayHaveArrived: false };
    spare = ifSupported(() => new WeakRef(writer));
    return answer;
  };

  return {
    async send(batch, signal) {
      const first = batch[0] as Chunk;
      const resource = resourceOf(first.head as Envelope);
      if (resource.asyncAttributesPending) await untilAborted(resource.waitForAsyncAttributes?.(), signal);
      let answer = await send(batch, signal);
      for (let item = first; answer.status === 'too-large' && sumOf(batch, 'count') === 1; ) {
        const shorter = new Chunks();
        if (!addTruncated(shorter, item.head as Envelope, bodyOf([item]), item.length / 2, endpoint)) break;
        item = shorter.list[0] as Chunk;
        answer = await send([item], signal);
      }
      return answer;
    },
    close: () => channel.close(),
  };
}
