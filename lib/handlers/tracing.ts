import {
  type Attributes,
  type Context,
  type Span,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  type Tracer,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import { checkOptions } from '../base/checks';
import { checkedAnchor, hrTimeOf } from '../base/clock';
import { requireFunction } from '../base/options';
import { sampling } from '../context/active';
import { SCOPE_NAME } from '../model/point';
import type { AttributeSet, TagSet } from '../model/tags';
import { NO_TAGS } from '../model/tags';
import type {
  ObservationContext,
  ObservationEvent,
  ObservationHandler,
  ObservationKind,
  WritableContext,
} from '../observation/types';
import { addException, exceptionMessageOf } from './exception';

export interface TracingHandlerOptions {
  /** The global one by default, whenever it is registered. */
  tracerProvider?: TracerProvider;
}

/** A tracer that may take a span's tags and attributes as they are, which spares merging them. */
export interface ObservationTracer extends Tracer {
  startSpanWith?(name: string, options: SpanOptions, outer: Context, tags: TagSet, attributes: AttributeSet): Span;
}

const SPAN_KINDS: Record<ObservationKind, SpanKind> = {
  internal: SpanKind.INTERNAL,
  server: SpanKind.SERVER,
  client: SpanKind.CLIENT,
  producer: SpanKind.PRODUCER,
  consumer: SpanKind.CONSUMER,
};

/** A recording span, and what it was started with, so that only the changes are set at stop. */
interface Started {
  readonly span: Span;
  readonly name: string;
  readonly tags: TagSet;
  readonly attributes: AttributeSet;
}

function setChanged(span: Span, before: AttributeSet, after: AttributeSet, outranking: AttributeSet): void {
  if (after === before) return;
  for (const key in after) {
    const value = after[key];
    if (value !== before[key] && !Object.hasOwn(outranking, key)) span.setAttribute(key, value as string);
  }
}

class TracingHandler implements ObservationHandler<Started | undefined> {
  private readonly givenProvider: TracerProvider | undefined;
  private provider: TracerProvider | undefined = undefined;
  private tracer: ObservationTracer | undefined = undefined;

  constructor(provider: TracerProvider | undefined) {
    this.givenProvider = provider;
  }

  onStart(context: ObservationContext): Started | undefined {
    if (context.spansMuted || !context.wantsSpan) return undefined;
    const { spanName: name, tags, attributes } = context;
    const tracer = this.currentTracer();
    // Work that outlives its parent, such as the next round of a loop, follows the wall clock again.
    const isWithinParent = context.parent !== undefined && context.parent.duration === undefined;
    if (!isWithinParent) (context as WritableContext).anchor = checkedAnchor(context.startTime);
    const options: SpanOptions = {
      kind: SPAN_KINDS[context.kind],
      attributes: undefined,
      links: context.links,
      startTime: hrTimeOf(context.anchor, context.startTime),
    };
    let span = tracer.startSpanWith?.(name, options, context.outerContext, tags, attributes);
    if (span === undefined) {
      options.attributes = Object.assign({}, tags, attributes) as Attributes;
      span = tracer.startSpan(name, options, context.outerContext);
    }
    (context as WritableContext).span ??= span;
    if (!span.isRecording()) return undefined;
    sampling.seen = true;
    return { span, name, tags, attributes };
  }

  onEvent(context: ObservationContext, event: ObservationEvent, started: Started | undefined): void {
    started?.span.addEvent(event.name, event.attributes as Attributes, hrTimeOf(context.anchor, event.time));
  }

  onError(context: ObservationContext, started: Started | undefined): void {
    if (started) addException(started.span, context.error, hrTimeOf(context.anchor, context.time.now()));
  }

  onStop(context: ObservationContext, started: Started | undefined): void {
    if (started === undefined) return;
    const { span } = started;
    if (context.spanName !== started.name) span.updateName(context.spanName);
    setChanged(span, started.tags, context.tags, context.attributes);
    setChanged(span, started.attributes, context.attributes, NO_TAGS);
    if (context.errorType !== undefined) {
      const message = context.error === undefined ? undefined : exceptionMessageOf(context.error);
      span.setStatus({ code: SpanStatusCode.ERROR, message });
    }
    span.end(hrTimeOf(context.anchor, context.endTime));
  }

  private currentTracer(): ObservationTracer {
    const provider = this.givenProvider ?? trace.getTracerProvider();
    if (provider !== this.provider || this.tracer === undefined) {
      this.provider = provider;
      this.tracer = provider.getTracer(SCOPE_NAME);
    }
    return this.tracer;
  }
}

/** A handler that makes a span of each observation. `setup` and `bridge` add one. */
export function tracingHandler(options: TracingHandlerOptions = {}): ObservationHandler {
  const tracerProvider = (value: unknown): void => requireFunction(Object(value).getTracer, 'tracerProvider.getTracer');
  checkOptions(options, { tracerProvider }, 'tracingHandler');
  return new TracingHandler(options.tracerProvider);
}
