import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { framesOf } from '../../base/errors';
import { ignore } from '../../base/tasks';
import { ownExceptions } from '../../handlers/exception';

function removeMessages({ events, status, attributes }: ReadableSpan): void {
  let code: unknown;
  for (const event of events) {
    const fields = event.attributes ?? {};
    const { 'exception.type': type = 'Error', 'exception.message': message, 'exception.stacktrace': stack } = fields;
    if (ownExceptions.has(event)) {
      code = message;
      continue;
    }
    delete fields['exception.message'];
    if (stack !== undefined) fields['exception.stacktrace'] = type + framesOf(String(stack), String(message ?? ''));
  }
  const isOurs = status.message === code || attributes['otel_observation.unfinished'] === true;
  if (!isOurs) delete status.message;
}

/** For `errorMessages: false`: removes the messages that `recordException` and `setStatus` of OTel's API have set. */
export function withoutMessages(): SpanProcessor {
  return { onStart: ignore, onEnd: removeMessages, forceFlush: async () => {}, shutdown: async () => {} };
}
