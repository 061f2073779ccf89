import { Writable } from 'node:stream';
import { observe } from 'otel-observation';

/** A destination for a logger, and the lines of JSON that it has taken. */
export function jsonSink(): { stream: Writable; lines: Record<string, unknown>[] } {
  const lines: Record<string, unknown>[] = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      lines.push(JSON.parse(String(chunk)));
      done();
    },
  });
  return { stream, lines };
}

/** Runs `work` as the observation `receive`, for a message with this baggage header. */
export function receive<Result>(baggage: string, work: () => Result): Result {
  return observe('receive', { kind: 'consumer', carrier: { baggage } }, work);
}
