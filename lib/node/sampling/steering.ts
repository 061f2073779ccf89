import type { Context } from '@opentelemetry/api';
import type { ReadableSpan, Sampler, Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { Flushable } from '../../export/flush';
import { samplingState, setChange } from './change';
import type { Enforcer } from './enforcer';

/**
 * Where a change of sampling takes hold: around the sampler, and in front of the processors that spans leave through.
 * Until the first change, it only passes calls on, and the code that enforces one is not loaded.
 */
export class Steering implements SpanProcessor, Flushable {
  readonly name = 'sampling';
  private enforcer: Enforcer | undefined = undefined;
  private own: readonly SpanProcessor[] = [];
  private processors: readonly SpanProcessor[] = [];
  private keepers: readonly SpanProcessor[] = [];

  /** Obeys changes until the returned function is called, which also ends the one in force. */
  connect(): () => void {
    setChange(undefined);
    samplingState.enforce = (change, counts) => {
      const { Enforcer } = require('./enforcer') as typeof import('./enforcer');
      this.enforcer ??= new Enforcer({ pass: (span) => this.pass(span), own: this.own, keepers: this.keepers });
      this.enforcer.enforce(change, counts);
    };
    return () => {
      setChange(undefined);
      samplingState.enforce = undefined;
    };
  }

  around(sampler: Sampler): Sampler {
    return {
      shouldSample: (context, traceId, name, kind, attributes, links) => {
        const result = sampler.shouldSample(context, traceId, name, kind, attributes, links);
        return this.enforcer === undefined ? result : this.enforcer.revise(result, context, traceId);
      },
      toString: () => String(sampler),
    };
  }

  /** `own` are the application's processors. */
  before(own: readonly SpanProcessor[], keepers: readonly SpanProcessor[], exporting: readonly SpanProcessor[]): this {
    this.own = own;
    this.keepers = keepers;
    this.processors = [...own, ...keepers, ...exporting];
    return this;
  }

  /** For `keepTraces`, which must not bring a muted span back. */
  unlessMuted(processor: SpanProcessor): Pick<SpanProcessor, 'onEnd'> {
    return { onEnd: (span) => void (this.enforcer?.muter.isMuted(span) || processor.onEnd(span)) };
  }

  onStart(span: Span, context: Context): void {
    this.enforcer?.muter.onSpanStart(span, context);
    for (const processor of this.processors) processor.onStart(span, context);
  }

  onEnding(span: Span): void {
    for (const processor of this.processors) processor.onEnding?.(span);
  }

  onEnd(span: ReadableSpan): void {
    if (this.enforcer === undefined) this.pass(span);
    else this.enforcer.muter.onSpanEnd(span);
  }

  async forceFlush(): Promise<void> {
    this.enforcer?.muter.releaseAll();
    await Promise.all(this.processors.map((processor) => processor.forceFlush()));
  }

  async shutdown(): Promise<void> {
    this.enforcer?.muter.releaseAll();
    await Promise.all(this.processors.map((processor) => processor.shutdown()));
  }

  async drain(): Promise<void> {
    this.enforcer?.muter.releaseAll();
  }

  close(): Promise<void> {
    return this.drain();
  }

  abandon(): void {}

  private pass(span: ReadableSpan): void {
    for (const processor of this.processors) processor.onEnd(span);
  }
}
