import type { ServerResponse } from 'node:http';
import { Writer } from 'protobufjs';
import { keep, type OtlpReceiver, type ReceivedRequest, signalOf } from './otlp-receiver';
import { decodeRequest } from './otlp-schema';

export type Contents = Pick<OtlpReceiver, 'spans' | 'points' | 'logs'>;

const INTERNAL = 13;

const isJson = ({ headers }: ReceivedRequest): boolean => headers['content-type'] === 'application/json';

/** What an uncompressed request holds, whether or not the receiver will keep it. */
export function contentsOf(request: ReceivedRequest, body: Buffer): Contents {
  const contents: Contents = { spans: [], points: [], logs: [] };
  keep(isJson(request) ? JSON.parse(String(body)) : decodeRequest(signalOf(request.path), body), contents);
  return contents;
}

/** Answers as the Collector does to a permanent error: 500, with a `google.rpc.Status` in the request's encoding. */
export function answerPermanentError(request: ReceivedRequest, response: ServerResponse, message: string): 500 {
  const body = isJson(request)
    ? JSON.stringify({ code: INTERNAL, message })
    : Writer.create().uint32(0x08).int32(INTERNAL).uint32(0x12).string(message).finish();
  response.writeHead(500, { 'content-type': request.headers['content-type'] }).end(body);
  return 500;
}
