import { type Context, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan, Span } from '@opentelemetry/sdk-trace-base';
import { SCOPE_NAME } from '../../model/point';
import { NO_TAGS } from '../../model/tags';
import type { SpanWatcher } from '../../node/tracing/span-watchers';
import { observations } from '../../observation/global';
import { clip, MESSAGE_LENGTH } from './clip';
import { attributesOf, eventsOf, millisOf } from './span-data';
import type { StepFacts, TraceStep } from './trace';
import type { TraceRecorder } from './traces';

/** The SDK takes a span's start from `Date.now()`, so a smaller difference from it is noise. */
const CLOCK_NOISE_MILLIS = 5;

function factsOf({ instrumentationScope, name, attributes }: ReadableSpan): StepFacts {
  return {
    name: clip(String(instrumentationScope.name)),
    spanName: clip(String(name)),
    tags: NO_TAGS,
    attributes: attributesOf(attributes),
  };
}

function noteFailure(step: TraceStep, { attributes, events, status }: ReadableSpan): void {
  const exception = events.findLast(({ name }) => name === 'exception')?.attributes;
  const type = clip(String(attributes['error.type'] ?? exception?.['exception.type'] ?? 'Error'));
  const message = status.message || exception?.['exception.message'];
  step.errorType = type;
  step.errors = [message ? `${type}: ${clip(String(message), MESSAGE_LENGTH)}` : type];
}

/** Adds the spans that no observation made, such as those of OpenTelemetry's instrumentations, to the traces. */
export class ForeignSpans implements SpanWatcher {
  private readonly recorder: TraceRecorder;

  constructor(recorder: TraceRecorder) {
    this.recorder = recorder;
  }

  onStart(span: Span, parentContext: Context): void {
    if (span.instrumentationScope.name === SCOPE_NAME) return;
    const backdated = Date.now() - millisOf(span.startTime);
    const startTime = observations.time.now() - (backdated > CLOCK_NOISE_MILLIS ? backdated : 0);
    this.recorder.startSpan(span, parentContext, startTime, factsOf(span));
  }

  onEnd(span: ReadableSpan): void {
    const step = span.instrumentationScope.name === SCOPE_NAME ? undefined : this.recorder.stepOfSpan(span);
    if (step === undefined) return;
    Object.assign(step, factsOf(span));
    for (const event of eventsOf(span, step.startTime)) this.recorder.addEvent(step, event);
    if (span.status.code === SpanStatusCode.ERROR) noteFailure(step, span);
    this.recorder.end(step, step.startTime + millisOf(span.duration));
  }
}
