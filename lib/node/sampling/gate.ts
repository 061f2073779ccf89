import type { Context } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import type { Flushable } from '../../export/flush';
import type { Muter } from './muter';

/** Stands in for the processors that spans leave through. They see each start, and the muter passes the ends on. */
export class Gate implements SpanProcessor, Flushable {
  readonly name = 'sampling';
  private readonly muter: Muter;
  private readonly processors: readonly SpanProcessor[];

  constructor(muter: Muter, processors: readonly SpanProcessor[]) {
    this.muter = muter;
    this.processors = processors;
  }

  onStart(span: Span, context: Context): void {
    this.muter.onSpanStart(span, context);
    for (const processor of this.processors) processor.onStart(span, context);
  }

  onEnding(span: Span): void {
    for (const processor of this.processors) processor.onEnding?.(span);
  }

  onEnd(span: ReadableSpan): void {
    this.muter.onSpanEnd(span);
  }

  async forceFlush(): Promise<void> {
    this.muter.releaseAll();
    await Promise.all(this.processors.map((processor) => processor.forceFlush()));
  }

  async shutdown(): Promise<void> {
    this.muter.releaseAll();
    await Promise.all(this.processors.map((processor) => processor.shutdown()));
  }

  async drain(): Promise<void> {
    this.muter.releaseAll();
  }

  close(): Promise<void> {
    return this.drain();
  }

  abandon(): void {}
}
