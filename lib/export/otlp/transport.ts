import { ifSupported } from '../../base/platform';
import { runInSlices, untilAborted } from '../../base/tasks';
import type { Batch, Chunk } from '../chunks';
import { httpRequests } from '../http/transport';
import type { Answer, Transport } from '../transport';
import type { Channel } from './answers';
import { httpOptionsOf, tooLarge } from './answers';
import type { Envelope } from './encoding/request';
import { requestOf, resourceOf } from './encoding/request';
import { halved } from './encoding/truncation';
import { OtlpWriter } from './encoding/writer';
import type { Endpoint } from './endpoint';

function otlpOverHttp(endpoint: Endpoint): Channel {
  const options = httpOptionsOf(endpoint);
  const { send, close } = httpRequests(options, async () => ({ ...(await endpoint.headers()), ...options.headers }));
  return { send: (request, signal) => send(endpoint.url, request, signal), close };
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
    if (request.length > maxRequestBytes) return tooLarge(request);
    const first = await channel.send(request, signal);
    // The token may have expired on the way.
    const answer = first.isUnauthorized && endpoint.renewsHeaders ? await channel.send(request, signal) : first;
    if (answer.status !== 'taken') return { ...answer, mayHaveArrived: false };
    spare = ifSupported(() => new WeakRef(writer));
    return answer;
  };

  return {
    async send(batch, signal) {
      const resource = resourceOf((batch[0] as Chunk).head as Envelope);
      if (resource.asyncAttributesPending) await untilAborted(resource.waitForAsyncAttributes?.(), signal);
      let answer = await send(batch, signal);
      for (let rest = batch; answer.status === 'too-large'; answer = await send(rest, signal)) {
        rest = halved(rest, endpoint);
        if (rest.length === 0) break;
      }
      return answer;
    },
    sendAtExit: (batch) => (require('./errand') as typeof import('./errand')).exportAtExit(endpoint, batch),
    prepareForExit: endpoint.renewHeaders,
    close: () => channel.close(),
  };
}
