import { isRecord, requireFunction } from '../base/options';
import { ifSupported, isRequestScoped } from '../base/platform';
import { deadlineOf, finishAll } from '../export/flush';
import { impatient } from '../export/impatient';
import { flushCurrent, runningSession } from './setup';

interface Invocation {
  waitUntil(work: Promise<unknown>): void;
}

/** Cloudflare and Netlify pass it to the handler. Vercel keeps it in a request context. */
function invocationOf(args: readonly unknown[]): Invocation | undefined {
  const ofVercel: unknown = Reflect.get(globalThis, Symbol.for('@vercel/request-context'))?.get?.();
  return [...args, ofVercel].find((each): each is Invocation => isRecord(each) && typeof each.waitUntil === 'function');
}

/** What the host needs after the flush, to deliver the answer in time. */
const MARGIN_MILLIS = 200;

/** Lambda's context tells this. */
function millisLeft(args: readonly unknown[]): number {
  const context = args.find((each) => isRecord(each) && typeof each.getRemainingTimeInMillis === 'function');
  const left = Number(ifSupported(() => Object(context).getRemainingTimeInMillis()));
  return Number.isNaN(left) ? Infinity : left;
}

/** The flush that an answer has to wait for. Never rejects. */
async function flushBeforeAnswer(args: readonly unknown[]): Promise<void> {
  const session = isRequestScoped ? undefined : await runningSession();
  if (session === undefined) return flushCurrent();
  const left = millisLeft(args);
  const millis = Math.min(
    deadlineOf(undefined, session.options.flushTimeoutMillis),
    Math.max(left - MARGIN_MILLIS, left / 2),
  );
  await finishAll(session.flushables.map(impatient), 'drain', Math.max(1, Math.floor(millis)));
}

function hasOpenBody(result: unknown): result is Response & { body: ReadableStream } {
  return result instanceof Response && result.body !== null && !result.body.locked;
}

/** The observation of a request lasts until its body has been sent, so that is when the flush is due. */
function flushedAfterBody(
  response: Response & { body: ReadableStream },
  invocation: Invocation | undefined,
  flush: () => Promise<void>,
): Response {
  // With no way to outlast the response, its end has to wait.
  const { readable, writable } = new TransformStream(invocation ? {} : { flush });
  const sent = response.body.pipeTo(writable);
  if (invocation) invocation.waitUntil(sent.then(flushCurrent, flushCurrent));
  else sent.catch(flush);
  return new Response(readable, response);
}

/**
 * Wraps the handler of a serverless function, so that telemetry is flushed after each invocation, before the process
 * is frozen. Where the host offers `waitUntil`, the answer does not wait for the flush. Elsewhere it waits no longer
 * than Lambda has time left, and hardly at all while a destination is known to be down. The handler must give its
 * result by returning it or a promise of it, and not through a callback. Its properties are kept, such as the mark of
 * `awslambda.streamifyResponse`.
 *
 * @example
 * ```js
 * import { observe } from 'otel-observation';
 * import { setup, withFlush } from 'otel-observation/node';
 *
 * await setup({ serviceName: 'checkout' });
 * export const handler = withFlush((event) => observe('order.checkout', () => ({ statusCode: 200 })));
 * console.log(await handler({}));
 * ```
 */
export function withFlush<This, Args extends unknown[], Result>(
  handler: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Promise<Awaited<Result>> {
  requireFunction(handler, 'the argument of withFlush');
  const flushing = async function (this: This, ...args: Args): Promise<Awaited<Result>> {
    const flush = (): Promise<void> => flushBeforeAnswer(args);
    const invocation = invocationOf(args);
    let isStreaming = false;
    try {
      const result = await handler.apply(this, args);
      if (!hasOpenBody(result)) return result;
      isStreaming = true;
      return flushedAfterBody(result, invocation, flush) as Awaited<Result>;
    } finally {
      if (!isStreaming) await (invocation ? invocation.waitUntil(flushCurrent()) : flush());
    }
  };
  // Not `length`, from which a host would conclude that the wrapper takes a callback.
  const {
    length: _length,
    name: _name,
    prototype: _prototype,
    arguments: _arguments,
    caller: _caller,
    ...marks
  } = Object.getOwnPropertyDescriptors(handler);
  return Object.defineProperties(flushing, marks);
}
