// What a collector says in the body of its answer. A body that cannot be read says nothing.

import { cut } from '../../base/text';
import type { Fixes } from '../causes';
import { answered, isBlocking, misleadingResultOf, RAISE_LIMIT } from '../http/answers';
import type { HttpResponse } from '../http/request';
import type { Answer, RequestOptions, Taken } from '../transport';
import { FieldReader } from './encoding/reader';
import type { Endpoint } from './endpoint';

/** Sends one encoded request. */
export interface Channel {
  send(request: Buffer, signal: AbortSignal): Promise<Answer & { readonly isUnauthorized?: boolean }>;
  close(): void;
}

/** The statuses that may be retried. OTLP forbids retrying any other. */
const RETRYABLE = [429, 502, 503, 504];

export const NO_PIPELINE = 'the collector has a pipeline for this signal';

const ADVICE: Readonly<Record<number, string>> = {
  401: 'check otlp.headers',
  403: 'check otlp.headers',
  404: `check the URL, and that ${NO_PIPELINE}`,
  415: 'check otlp.protocol',
};

export const TLS_FIXES: Fixes = {
  untrusted: "give its certificate's authority in otlp.tls.ca or OTEL_EXPORTER_OTLP_CERTIFICATE",
  clientCertificate: 'give a certificate that it trusts in otlp.tls.cert and otlp.tls.key',
};

const HTTP_FIXES: Fixes = {
  ...TLS_FIXES,
  noHttp1: "this may be a gRPC port, so use the HTTP port (usually 4318), or set otlp.protocol to 'grpc'",
  closed: 'it may be restarting, but if this lasts, it may expect https://, or gRPC, which otlp.protocol chooses',
};

/** A collector that forwards a request at once passes on the next server's refusal, and turns this one into a 429. */
const TOO_LARGE_FURTHER_ON = /grpc: .*larger than max/;

const LONGEST_MESSAGE = 500;

function tolerantly<Result>(read: (bytes: Buffer) => Result, body: Uint8Array): Result | undefined {
  try {
    return read(Buffer.from(body.buffer, body.byteOffset, body.length));
  } catch {
    return undefined;
  }
}

/** The collector's words, on one line. */
export function remarkOf(text: unknown): string | undefined {
  return typeof text === 'string' && text !== '' ? cut(text, LONGEST_MESSAGE, '…').replace(/\p{Cc}/gu, ' ') : undefined;
}

function partialSuccessOfJson(bytes: Buffer): [unknown, unknown] {
  const response = JSON.parse(bytes.toString());
  const fields = Object.entries(response.partialSuccess ?? response.partial_success);
  const named = (start: string): unknown => fields.find(([key]) => key.startsWith(start))?.[1];
  return [named('rejected'), named('error')];
}

function partialSuccessOfProtobuf(bytes: Buffer): [unknown, unknown] {
  const partial = new FieldReader(bytes).find(1);
  return [partial?.message().find(1)?.integer(), partial?.message().find(2)?.text()];
}

/** Reads an `Export…ServiceResponse`. */
export function takenOf(body: Uint8Array, isJson: boolean): Taken {
  if (body.length === 0) return { status: 'taken' };
  const [rejected, message] = tolerantly(isJson ? partialSuccessOfJson : partialSuccessOfProtobuf, body) ?? [];
  return { status: 'taken', rejected: Math.max(Math.floor(Number(rejected)) || 0, 0), message: remarkOf(message) };
}

/** The message of a `google.rpc.Status`. */
function statusMessageOf(body: Uint8Array, isJson: boolean): string | undefined {
  const read = (bytes: Buffer): unknown =>
    isJson ? JSON.parse(bytes.toString()).message : new FieldReader(bytes).find(2)?.text();
  return remarkOf(tolerantly(read, body));
}

/** The delay of the `RetryInfo` among the details of a `google.rpc.Status`, if it has one. */
export function retryInfoMillisOf(status: Uint8Array): number | undefined {
  return tolerantly((bytes) => {
    for (const details = new FieldReader(bytes); details.find(3); ) {
      if (!details.message().find(1)?.text().endsWith('/google.rpc.RetryInfo')) continue;
      const delay = details.message().find(2)?.message().find(1);
      const part = (field: number): number => Number(delay?.message().find(field)?.integer() ?? 0);
      return part(1) * 1000 + part(2) / 1e6;
    }
    return undefined;
  }, status);
}

/** What an answer over HTTP means. */
function answerOfHttp(response: HttpResponse, sentJson: boolean): Awaited<ReturnType<Channel['send']>> {
  const { status, body, contentType, retryAfter } = response;
  const misleading = misleadingResultOf(response);
  if (misleading !== undefined) return misleading;
  const isJson = contentType === '' ? sentJson : contentType.includes('json');
  if (status >= 200 && status < 300) return takenOf(body, isJson);
  if (isBlocking(status)) {
    return { status: 'blocked', message: answered(status, undefined, ADVICE[status]), isUnauthorized: status === 401 };
  }
  const remark = statusMessageOf(body, isJson);
  if (status === 413 || (status === 429 && retryAfter === '' && TOO_LARGE_FURTHER_ON.test(remark ?? ''))) {
    return { status: 'too-large', message: answered(status, remark, RAISE_LIMIT) };
  }
  if (RETRYABLE.includes(status)) return { status: 'retry', message: answered(status, remark) };
  // A collector answers a permanent error with 500 and a reason. Without one, the answer may be a proxy's.
  if (remark !== undefined) return { status: 'refused', message: answered(status, remark, '') };
  return { status: status === 400 ? 'refused' : 'unexplained', message: answered(status) };
}

export function tooLarge(request: Uint8Array): Answer {
  return { status: 'too-large', message: `${request.length} bytes are more than otlp.maxRequestBytes` };
}

/** For requests to an endpoint over HTTP. Its own headers go beneath these. */
export function httpOptionsOf(endpoint: Endpoint): RequestOptions {
  const isJson = endpoint.protocol === 'http/json';
  return {
    ...endpoint,
    fixes: HTTP_FIXES,
    headers: { 'content-type': isJson ? 'application/json' : 'application/x-protobuf' },
    resultOf: (response) =>
      response.status === 200 && response.body.length === 0 ? { status: 'taken' } : answerOfHttp(response, isJson),
  };
}
