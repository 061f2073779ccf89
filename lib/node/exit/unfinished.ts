// Ends the spans that are still running when the process ends, and tells of the error that ended it.
import { type Attributes, type Context, type HrTime, type Span, SpanStatusCode, trace } from '@opentelemetry/api';
import { hrTimeOf } from '../../base/clock';
import { errorTypeOf } from '../../base/errors';
import { ifSupported } from '../../base/platform';
import { addException, exceptionMessageOf, tracedErrors } from '../../handlers/exception';
import { SCOPE_NAME } from '../../model/point';
import { ERROR_TYPE } from '../../model/tags';
import type { ObservationContext } from '../../observation/types';
import type { Entry } from '../tracing/sweep';
import type { Tracing } from '../tracing/tracing';

/** An error that nothing caught, and the context in which it was thrown. */
export interface Crash {
  readonly error: unknown;
  readonly context: Context;
}

const UNFINISHED = 'otel_observation.unfinished';

function blame(span: Span, error: unknown, time?: HrTime): void {
  addException(span, error, time);
  span.setAttribute(ERROR_TYPE, errorTypeOf(error));
  span.setStatus({ code: SpanStatusCode.ERROR, message: exceptionMessageOf(error) });
}

function observationOf({ observation, aged }: Entry): Entry['observation'] {
  return observation ?? aged?.observation?.deref();
}

/** An error that a request's handler throws has left the request's context by the time that Node sees it. */
function isThrownIn(entry: Entry, { error, context }: Crash): boolean {
  if (trace.getSpan(context) === entry.span) return true;
  return error !== undefined && ifSupported(() => Object(observationOf(entry)?.context.data).error === error) === true;
}

/** Gives a span the name, tags and attributes that its observation has by now, after the filters. */
function bringUpToDate(entry: Entry): ObservationContext | undefined {
  const [{ span }, observation] = [entry, observationOf(entry)];
  if (observation === undefined) return undefined;
  const { context } = observation;
  // An integration adds here what it would otherwise add only at the stop.
  ifSupported(() => Object(context.data).describeUnfinished?.());
  observation.describe();
  span.updateName(context.spanName).setAttributes({ ...context.tags, ...context.attributes } as Attributes);
  return context;
}

/** Only the span ends. Its observation is never stopped, so it reaches no timer, and no handler of the application. */
function endUnfinished(entry: Entry, cause: string, crashes: readonly Crash[]): void {
  const { span } = entry;
  const context = ifSupported(() => bringUpToDate(entry));
  const time = context && hrTimeOf(context.anchor, context.time.now());
  span.setAttributes({
    [UNFINISHED]: true,
    [ERROR_TYPE]: span.attributes[ERROR_TYPE] ?? context?.errorType ?? 'unfinished',
  });
  span.setStatus({ code: SpanStatusCode.ERROR, message: `unfinished when the process ended ${cause}` });
  for (const crash of crashes) if (isThrownIn(entry, crash)) blame(span, crash.error, time);
  span.end(time);
}

/** `cause` completes "the process ended". */
export function endRunningSpans({ provider, running }: Tracing, cause: string, crashes: readonly Crash[]): void {
  const entries = running?.newestFirst() ?? [];
  for (const crash of crashes.filter(({ error }) => !tracedErrors.has(error as object))) {
    if (!entries.some((entry) => isThrownIn(entry, crash))) {
      const span = provider.getTracer(SCOPE_NAME).startSpan('process.crash', {}, crash.context);
      blame(span, crash.error);
      span.end();
    }
  }
  // Children before their parents. An application's span processor may throw, and must not cost the others their end.
  for (const entry of entries) ifSupported(() => endUnfinished(entry, cause, crashes));
}
