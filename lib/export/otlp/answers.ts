// What a collector says in the body of its answer. A body that cannot be read says nothing.

import { cut } from '../../base/text';
import type { HttpResponse } from '../http/request';
import { isBlocking } from '../http/transport';
import type { Answer, Taken } from '../transport';
import { FieldReader } from './encoding/reader';

/** Sends one encoded request. */
export interface Channel {
  send(request: Buffer, signal: AbortSignal): Promise<Answer & { readonly isUnauthorized?: boolean }>;
  close(): void;
}

/** The statuses that may be retried. OTLP forbids retrying any other. */
const RETRYABLE = [429, 502, 503, 504];

const ADVICE: Readonly<Record<number, string>> = {
  401: '; check otlp.headers',
  403: '; check otlp.headers',
  404: '; check the URL',
  415: '; check otlp.protocol',
};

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
export function answerOfHttp(
  { status, body, contentType }: HttpResponse,
  sentJson: boolean,
): Awaited<ReturnType<Channel['send']>> {
  const isJson = contentType === '' ? sentJson : contentType.includes('json');
  if (status >= 200 && status < 300) return takenOf(body, isJson);
  const message = `it answered ${status}${ADVICE[status] ?? ''}`;
  if (RETRYABLE.includes(status)) return { status: 'retry', message };
  if (status === 413) return { status: 'too-large', message };
  if (isBlocking(status)) return { status: 'blocked', message, isUnauthorized: status === 401 };
  // A collector answers a permanent error with 500 and a reason. Without one, the answer may be a proxy's.
  const remark = statusMessageOf(body, isJson);
  if (remark !== undefined) return { status: 'refused', message: `${message}: ${remark}` };
  return { status: status === 400 ? 'refused' : 'unexplained', message };
}
