// A unary gRPC call is one HTTP/2 request, whose status comes in the trailers.
import { type ClientHttp2Session, connect, type IncomingHttpHeaders } from 'node:http2';
import { untilAborted } from '../../base/tasks';
import type { Fixes } from '../causes';
import { answered, connectionFailure, misleadingResultOf, RAISE_LIMIT, TOO_LARGE } from '../http/answers';
import { basicCredentialsOf, decodedOrAsTyped } from '../http/credentials';
import { gzip, isStale } from '../http/node-client';
import { proxyFor, tunnel } from '../http/proxy';
import { BODY_LIMITS } from '../http/transport';
import type { RequestSignal } from '../transport';
import type { Channel } from './answers';
import { NO_PIPELINE, remarkOf, retryInfoMillisOf, TLS_FIXES, takenOf } from './answers';
import type { Endpoint } from './endpoint';

type Result = Awaited<ReturnType<Channel['send']>>;

const SERVICES = { TRACES: 'trace.v1.Trace', METRICS: 'metrics.v1.Metrics', LOGS: 'logs.v1.Logs' } as const;

/** By their numbers. */
const CODES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);
const RETRYABLE = ['CANCELLED', 'DEADLINE_EXCEEDED', 'ABORTED', 'OUT_OF_RANGE', 'UNAVAILABLE', 'DATA_LOSS'];
const FRAME_HEADER_BYTES = 5;
const FIRST_WINDOW_BYTES = 65_535;

const USE_HTTP = "use the gRPC port (usually 4317), or set otlp.protocol to 'http/protobuf'";
const WITHOUT_TLS =
  'an endpoint without a scheme uses TLS, so begin it with http://, or set OTEL_EXPORTER_OTLP_INSECURE=true';

const FIXES: Fixes = {
  ...TLS_FIXES,
  noTls: WITHOUT_TLS,
  noHandshake: `if it has no TLS: ${WITHOUT_TLS}`,
  noHttp2: `this may be an HTTP port, so ${USE_HTTP}`,
};

/** The likely cause of a code, and the fix. */
const ADVICE: Readonly<Record<string, string>> = {
  UNIMPLEMENTED: `check that ${NO_PIPELINE}`,
  RESOURCE_EXHAUSTED: 'it is at a limit, so send less or have the limit raised',
  UNAVAILABLE: 'it is overloaded or restarting, so look at its log if this lasts',
};

/** For an answer that is not gRPC's, as from a proxy or a web server. */
function resultOfHttp(fields: IncomingHttpHeaders, body: Buffer): Result {
  const { 'content-type': contentType = '', location = '' } = fields;
  const status = Number(fields[':status'] ?? 0);
  const misleading = misleadingResultOf({ status, contentType, location, body, retryAfter: '' });
  if (misleading !== undefined) return misleading;
  if (status === 413) return { status: 'too-large', message: answered(status) };
  if ([429, 502, 503, 504].includes(status)) return { status: 'retry', message: answered(status) };
  if (status === 0 || (status === 200 && /^$|grpc/.test(contentType))) {
    return { status: 'retry', message: 'the call ended without a status; if this lasts, check the port and its TLS' };
  }
  const advice = status === 401 || status === 403 ? 'check otlp.headers' : `that is not gRPC, so ${USE_HTTP}`;
  return { status: 'blocked', message: answered(status, undefined, advice), isUnauthorized: status === 401 };
}

function resultOf(fields: IncomingHttpHeaders, frame: Buffer): Result {
  if (fields['grpc-status'] === undefined) return resultOfHttp(fields, frame);
  const code = CODES[Number(fields['grpc-status'])] ?? 'UNKNOWN';
  if (code === 'OK') {
    const body = frame.subarray(FRAME_HEADER_BYTES);
    const zlib = frame[0] === 1 ? (require('node:zlib') as typeof import('node:zlib')) : undefined;
    try {
      return takenOf(zlib?.gunzipSync(body, { maxOutputLength: BODY_LIMITS.bytes }) ?? body, false);
    } catch {
      return { status: 'taken' };
    }
  }
  // The server's words are left out here, since they may repeat the token.
  if (code === 'UNAUTHENTICATED' || code === 'PERMISSION_DENIED') {
    return { status: 'blocked', message: `it answered ${code}; check otlp.headers`, isUnauthorized: true };
  }
  const remark = remarkOf(decodedOrAsTyped(String(fields['grpc-message'] ?? '')));
  const answer = `it answered ${code}${remark ? `: ${remark}` : ''}`;
  const message = ADVICE[code] ? `${answer}; ${ADVICE[code]}` : answer;
  const retryAfterMillis = retryInfoMillisOf(Buffer.from(String(fields['grpc-status-details-bin'] ?? ''), 'base64'));
  const isExhausted = code === 'RESOURCE_EXHAUSTED';
  // gRPC has no code of its own for a message that is too large. A server that names a delay means that waiting helps.
  if ((isExhausted || code === 'OUT_OF_RANGE') && retryAfterMillis === undefined && TOO_LARGE.test(remark ?? '')) {
    return { status: 'too-large', message: `${answer}; ${RAISE_LIMIT}` };
  }
  if (RETRYABLE.includes(code) || (isExhausted && retryAfterMillis !== undefined)) {
    return { status: 'retry', message, retryAfterMillis };
  }
  return { status: ['INVALID_ARGUMENT', 'INTERNAL', 'UNKNOWN'].includes(code) ? 'refused' : 'blocked', message };
}

function call(session: ClientHttp2Session, headers: object, frame: Buffer, signal: RequestSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const fields: IncomingHttpHeaders = {};
    const chunks: Buffer[] = [];
    let size = 0;
    const stream = session.request({ ...headers }, { signal });
    // Over TLS, Node tells of a write only a turn later, so what fits the first window is taken to have gone.
    const isUntold = (): boolean => session.encrypted === true && frame.length <= FIRST_WINDOW_BYTES;
    signal.hasLeft = () => stream.id !== undefined && (isUntold() || stream.writableLength === 0);
    const finish = (): void => {
      resolve(resultOf(fields, Buffer.concat(chunks)));
      // A server may answer without reading the rest.
      if (!stream.writableFinished) stream.destroy();
    };
    stream
      .on('response', (received) => Object.assign(fields, received))
      .on('trailers', (received) => Object.assign(fields, received))
      .on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size <= BODY_LIMITS.bytes) chunks.push(chunk);
      })
      .on('error', (error) => (fields['grpc-status'] === undefined ? reject(error) : finish()))
      .on('end', () => fields[':status'] !== undefined && finish())
      .on('close', finish)
      .end(frame);
  });
}

/** Keeps one connection while it is busy, which does not keep the process alive. */
export function otlpOverGrpc(
  endpoint: Pick<Endpoint, 'url' | 'signal' | 'compression' | 'headers' | 'tls' | 'proxy'>,
): Channel {
  const url = new URL(endpoint.url);
  const authorization = basicCredentialsOf(url);
  const isGzip = endpoint.compression === 'gzip';
  const fixedHeaders = {
    ':method': 'POST',
    ':path': `/opentelemetry.proto.collector.${SERVICES[endpoint.signal]}Service/Export`,
    'content-type': 'application/grpc',
    te: 'trailers',
    'grpc-accept-encoding': 'identity,gzip',
    ...(isGzip && { 'grpc-encoding': 'gzip' }),
  };
  let current: Promise<ClientHttp2Session> | undefined;
  let usedAt = 0;
  const calls = new WeakMap<object, number>();

  const open = async (signal: RequestSignal, forget: () => void): Promise<ClientHttp2Session> => {
    const tls = endpoint.tls as object;
    const proxy = proxyFor(url, endpoint.proxy);
    const socket = proxy && (await tunnel(url, proxy, { ...tls, ALPNProtocols: ['h2'] }, signal));
    const session = connect(url.origin, socket ? { createConnection: () => socket } : tls);
    session.on('error', forget).on('goaway', forget).on('close', forget).unref();
    return session;
  };

  /** Other calls on the connection are left to finish, or to time out by themselves. */
  const drop = (connection: typeof current): void => {
    if (current === connection) current = undefined;
    if (connection !== undefined && !calls.get(connection))
      connection.then((session) => session.destroy()).catch(() => {});
  };

  return {
    async send(request, signal: RequestSignal) {
      const given = await untilAborted(endpoint.headers(), signal);
      const headers = { ...(authorization && { authorization }), ...given, ...fixedHeaders };
      const message = isGzip ? await gzip(request) : request;
      const prefix = Buffer.from([Number(isGzip), 0, 0, 0, 0]);
      prefix.writeUInt32BE(message.length, 1);
      signal.throwIfAborted();
      if (isStale(usedAt)) drop(current);
      usedAt = Date.now();
      const connection: Promise<ClientHttp2Session> =
        current ??
        open(signal, () => {
          if (current === connection) current = undefined;
        });
      current = connection;
      calls.set(connection, (calls.get(connection) ?? 0) + 1);
      try {
        const session = await untilAborted(connection, signal);
        return await untilAborted(call(session, headers, Buffer.concat([prefix, message]), signal), signal);
      } catch (error) {
        // A connection may be dead without having said so. One stream that the server has reset says nothing about it.
        if ((error as { code?: string }).code !== 'ERR_HTTP2_STREAM_ERROR' && current === connection)
          current = undefined;
        return { ...connectionFailure(error, signal, FIXES), mayHaveArrived: signal.hasLeft?.() };
      } finally {
        calls.set(connection, (calls.get(connection) as number) - 1);
        if (current !== connection) drop(connection);
      }
    },
    close: () => drop(current),
  };
}
