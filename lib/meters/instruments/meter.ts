import { runAndFollow } from '../../base/follow';
import { isRecord, requireFunction } from '../../base/options';
import type { TagsInput } from '../../model/inputs';
import type { MeterType } from '../../model/layout';
import { NONE, Point } from '../../model/point';
import type { TagNode } from '../../model/tag-tree';
import type { TagSet } from '../../model/tags';
import { Cursor, readSeries, readTasks } from '../collect';
import type { Declaration } from '../declarations';
import type { Series } from '../series';
import type { SeriesStore } from '../store';

/** What all meters have. Name and tags are as declared, before filters. */
export abstract class BaseMeter {
  abstract readonly type: MeterType;
  /** @internal */
  readonly store: SeriesStore;
  /** @internal */
  readonly declaration: Declaration;
  /** @internal Its tags, in the declaration's tree. The node keeps this object, so the same tags give the same meter. */
  readonly node: TagNode;

  /** @internal */
  constructor(store: SeriesStore, declaration: Declaration, node: TagNode) {
    this.store = store;
    this.declaration = declaration;
    this.node = node;
  }

  get name(): string {
    return this.declaration.name;
  }

  get tags(): TagSet {
    return { ...this.node.tags };
  }
}

/** A meter that the application records into. No method throws, except with what a function given to it throws. */
export abstract class RecordingMeter extends BaseMeter {
  /** The same meter with more tags. Cheap enough to call at every recording. */
  with(tags: TagsInput): this {
    const node = this.declaration.nodeOf(tags, this.node);
    node.memo ??= Reflect.construct(this.constructor, [this.store, this.declaration, node]);
    return node.memo as this;
  }

  /** Exports the series at zero, so that `rate()` sees its first rise. Otherwise it appears with its first recording. */
  init(): this {
    this.seriesWith(undefined);
    this.store.noteActivity();
    return this;
  }

  /** @internal Takes what a caller gave beside a value. Array methods give an index there, which is no mistake. */
  protected nodeWith(tags: unknown): TagNode {
    return tags === undefined || typeof tags === 'number' ? this.node : this.declaration.nodeOf(tags, this.node);
  }

  /** @internal */
  protected seriesWith(tags: unknown): Series | null {
    return this.store.seriesOf(this.declaration, this.nodeWith(tags));
  }

  /** @internal */
  protected point(): Point {
    const { store, declaration } = this;
    const point = new Point(declaration);
    const series = store.peek(declaration, this.node);
    if (series === undefined) return point;
    const [now, absorbed = NONE] = [store.time.refresh(), series.absorbed];
    if (declaration.type === 'longTaskTimer') return readTasks(point, series, absorbed, store.tasks.ages(now));
    return readSeries(point, series, absorbed, now, new Cursor());
  }
}

/** Whether what stands in the place of a value is tags, and not a wrong value such as a `Date`. */
export function isTags(value: unknown): value is TagsInput {
  if (typeof value === 'number') return false;
  try {
    return isRecord(value) && !(value instanceof Date) && !Object.hasOwn(value, 'valueOf');
  } catch {
    return false;
  }
}

/** Starts, calls the function, and stops when the work behind its result ends. The tags may come before or after it. */
export function timeCall(
  meter: { start(tags?: TagsInput): { stop(): unknown } },
  first: unknown,
  second: unknown,
): unknown {
  const [tags, fn] = typeof second === 'function' ? [first, second] : [second, first];
  requireFunction(fn, 'the argument of time');
  const running = meter.start(tags as TagsInput | undefined);
  return runAndFollow({ run: (step) => step(), error() {}, stop: () => running.stop() }, fn as () => unknown);
}
