import { Stream } from 'node:stream';

/**
 * Calls `end` when a query of Postgres.js is over. A `COPY` resolves with a stream as soon as it begins, and is over when
 * that closes. A listener for `error` would keep an error that nobody handles from being thrown.
 */
export function whenOver(result: unknown, end: (error?: unknown) => void): void {
  if (!(result instanceof Stream)) return void end();
  const stream: Stream & { errored?: Error | null; write?: unknown } = result;
  stream.once('close', () => {
    const isLeftEarly = stream.write === undefined && stream.errored?.name === 'AbortError';
    end(isLeftEarly ? undefined : stream.errored);
  });
}
