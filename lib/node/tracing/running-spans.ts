import type { Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { unref } from '../../base/platform';
import { untraced } from '../../context/active';
import { type LiveObservation, type MarkedSpan, RUNNING } from '../../observation/observation';
import { type Entry, makeRoom, sweep } from './sweep';

const SWEEP_MILLIS = 1000;

/** A class, because V8 would allocate a literal in the old generation for good once many spans had run for long. */
class Listed implements Entry {
  observation: LiveObservation | undefined = undefined;
  aged: Entry['aged'] = undefined;
  readonly span: Span;
  index: number;

  constructor(span: Span, index: number) {
    this.span = span;
    this.index = index;
  }
}

/** Lists the spans that have started and not ended, those of other libraries too, for the flush at exit. */
export class RunningSpans implements SpanProcessor {
  /** In no order. */
  readonly entries: Entry[] = [];
  readonly mostSpans = 10_000;
  /** How many are running that the list had no room for. */
  unlisted = 0;
  private timer: unknown = undefined;

  onStart(span: Span & MarkedSpan<Entry>): void {
    if (this.entries.length >= this.mostSpans) makeRoom(this);
    const entry = new Listed(span, this.entries.length);
    span[RUNNING] = entry;
    this.entries.push(entry);
    this.timer ??= this.sweepSoon();
  }

  onEnd(span: object & MarkedSpan<Entry>): void {
    const entry = span[RUNNING];
    if (entry === undefined) return;
    span[RUNNING] = undefined;
    if (entry.index < 0) return void this.unlisted--;
    const last = this.entries.pop() as Entry;
    if (last === entry) return;
    last.index = entry.index;
    this.entries[entry.index] = last;
  }

  newestFirst(): Entry[] {
    return this.entries.toSorted(
      ({ span: { startTime: a } }, { span: { startTime: b } }) => b[0] - a[0] || b[1] - a[1],
    );
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  private sweepSoon(): unknown {
    const run = (): void => {
      this.timer = undefined;
      if (this.entries.length > 0) sweep(this);
    };
    return untraced(() => unref(setTimeout(run, SWEEP_MILLIS)));
  }
}
