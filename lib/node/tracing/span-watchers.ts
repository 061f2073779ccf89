import type { SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { ignore } from '../../base/tasks';

export type SpanWatcher = Pick<SpanProcessor, 'onStart' | 'onEnd'>;

/** By tracer provider. */
export const spanWatchers: WeakMap<object, SpanWatchers> = new WeakMap();

/** The SDK takes processors only when a provider is made. This one passes spans on to those that come later. */
export class SpanWatchers implements SpanProcessor {
  /** These two do nothing until a watcher comes, which most processes never have. */
  onStart: SpanWatcher['onStart'] = ignore;
  onEnd: SpanWatcher['onEnd'] = ignore;
  private watchers: readonly SpanWatcher[] = [];

  /** Returns a function that removes the watcher, which must not throw. */
  add(watcher: SpanWatcher): () => void {
    this.passTo([...this.watchers, watcher]);
    return () => this.passTo(this.watchers.filter((other) => other !== watcher));
  }

  private passTo(watchers: readonly SpanWatcher[]): void {
    this.watchers = watchers;
    this.onStart = (span, parentContext) => {
      for (const watcher of watchers) watcher.onStart(span, parentContext);
    };
    this.onEnd = (span) => {
      for (const watcher of watchers) watcher.onEnd(span);
    };
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}
