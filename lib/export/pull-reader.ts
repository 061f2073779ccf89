import { MetricReader } from '@opentelemetry/sdk-metrics';
import { sharingRuns, type Work } from '../base/tasks';
import { untraced } from '../context/active';
import { Cursor } from '../meters/collect';
import { meters } from '../meters/global';
import { gather } from '../model/gather';
import type { Point, Sink } from '../model/point';
import { collectAll } from './reader';
import { collectInstruments } from './sdk-instruments';

/** Reads totals and classic histograms, when asked. */
export class PullReader extends MetricReader {
  private readonly cursor = Object.assign(new Cursor({ histograms: 'explicit' }), { readAt: 0 });

  /** Simultaneous calls share one collection, so treat the result as read-only. */
  readonly read: () => Promise<Point[]> = sharingRuns(() => untraced(() => gather((sink) => this.points(sink))));

  private *points(sink: Sink): Work {
    this.cursor.exported = yield* collectAll(collectInstruments(this), this.cursor, sink);
  }

  protected async onForceFlush(): Promise<void> {}

  protected async onShutdown(): Promise<void> {
    meters.store.capacity.release(this.cursor);
  }
}
