import type { Context } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';

export type SpanWatcher = Pick<SpanProcessor, 'onStart' | 'onEnd'>;

/** By tracer provider. */
export const spanWatchers: WeakMap<object, SpanWatchers> = new WeakMap();

/** The SDK takes processors only when a provider is made. This one passes spans on to those that come later. */
export class SpanWatchers implements SpanProcessor {
  private watchers: readonly SpanWatcher[] = [];

  /** Returns a function that removes the watcher, which must not throw. */
  add(watcher: SpanWatcher): () => void {
    this.watchers = [...this.watchers, watcher];
    return () => {
      this.watchers = this.watchers.filter((other) => other !== watcher);
    };
  }

  onStart(span: Span, parentContext: Context): void {
    for (const watcher of this.watchers) watcher.onStart(span, parentContext);
  }

  onEnd(span: ReadableSpan): void {
    for (const watcher of this.watchers) watcher.onEnd(span);
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}
