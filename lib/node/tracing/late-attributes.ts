import type { Attributes, Span, Tracer, TracerProvider } from '@opentelemetry/api';
import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { ObservationTracer } from '../../handlers/tracing';
import { type AttributeSet, NO_TAGS, type TagSet } from '../../model/tags';

/** By name, because the application's samplers come from its own copy of the SDK. A subclass may read anything. */
const STANDARD_SAMPLERS = ['AlwaysOnSampler', 'AlwaysOffSampler', 'TraceIdRatioBasedSampler'];

/** `undefined` stands for the default and for those that the environment variables name. */
export function ignoresAttributes(sampler: Sampler | undefined): boolean {
  return sampler === undefined || STANDARD_SAMPLERS.includes(sampler.constructor?.name);
}

/**
 * The SDK copies a span's attributes twice for the sampler's sake, which is a third of the span's cost. For a sampler
 * that ignores them, this sets them on the new span instead. As the first processor, it does so before any other looks.
 */
export class LateAttributes implements SpanProcessor {
  private tags: TagSet = NO_TAGS;
  private attributes: AttributeSet = NO_TAGS;

  /** For the tracing handler. */
  providerOver(provider: TracerProvider): TracerProvider {
    return { getTracer: (...scope) => this.tracerOver(provider.getTracer(...scope)) };
  }

  onStart(span: Span): void {
    const { tags, attributes } = this;
    this.hold(NO_TAGS, NO_TAGS);
    if (tags !== NO_TAGS) span.setAttributes(tags);
    if (attributes !== NO_TAGS) span.setAttributes(attributes as Attributes);
  }

  onEnd(): void {}

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  private hold(tags: TagSet, attributes: AttributeSet): void {
    this.tags = tags;
    this.attributes = attributes;
  }

  private tracerOver(tracer: Tracer): ObservationTracer {
    return {
      startSpan: tracer.startSpan.bind(tracer),
      startActiveSpan: tracer.startActiveSpan.bind(tracer),
      startSpanWith: (name, options, outer, tags, attributes) => {
        this.hold(tags, attributes);
        try {
          return tracer.startSpan(name, options, outer);
        } finally {
          this.hold(NO_TAGS, NO_TAGS);
        }
      },
    };
  }
}
