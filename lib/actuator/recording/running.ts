import type { SpanContext } from '@opentelemetry/api';
import { limits } from '../../base/limits';
import type { TagSet } from '../../model/tags';
import { observations } from '../../observation/global';
import type { ObservationContext, ObservationHandler } from '../../observation/types';
import { clip, clipValues } from './clip';
import { idsOf } from './ids';
import { targetOf } from './target';

/** Holds neither the context nor its `data`, so an observation that is never stopped does not pin its request. */
export interface Running {
  readonly name: string;
  readonly spanName: string;
  readonly target: string | undefined;
  readonly tags: TagSet;
  readonly parent: string | undefined;
  readonly ids: SpanContext | undefined;
  readonly startTime: number;
  /** The objective `maxRunningSeconds` of its definition. */
  readonly allowedSeconds: number | undefined;
  /** Started with `longTaskTimer: false`, as a stream or a long poll is, so its age is no sign of trouble. */
  readonly isMeantToLast: boolean;
}

interface Entry extends Running {
  isListed: boolean;
  older: Entry | undefined;
  newer: Entry | undefined;
}

/** One search finds this share of the limit, so that a leak does not pay for a search at each start. */
const SHARE_PER_SEARCH = 1 / 16;

/** The observations that have started and not stopped, linked in start order. */
export class RunningObservations implements ObservationHandler<Entry> {
  size = 0;
  /** How many were let go to stay within `limits.runningTasks`. */
  abandoned = 0;
  /** Those that started before this time are not listed. */
  readonly since: number = observations.time.now();
  private oldest: Entry | undefined = undefined;
  private newest: Entry | undefined = undefined;
  /** Those that go next, the first of them at the end. */
  private dispensable: Entry[] = [];

  onStart(context: ObservationContext): Entry {
    while (this.size >= limits.runningTasks) this.abandonOne();
    const entry: Entry = {
      name: clip(context.name),
      spanName: clip(context.spanName),
      target: targetOf(context.attributes),
      tags: clipValues(context.tags),
      parent: context.parent && clip(context.parent.name),
      ids: idsOf(context),
      startTime: context.startTime,
      allowedSeconds: context.definition?.objectives?.maxRunningSeconds,
      isMeantToLast: context.longTaskTimer === false,
      isListed: true,
      older: this.newest,
      newer: undefined,
    };
    if (entry.older) entry.older.newer = entry;
    this.oldest ??= entry;
    this.newest = entry;
    this.size++;
    return entry;
  }

  onStop(_context: ObservationContext, entry: Entry): void {
    if (entry.isListed) this.unlink(entry);
    // Below the limit, the last search no longer tells which name has the most.
    if (this.size < limits.runningTasks * (1 - SHARE_PER_SEARCH)) this.dispensable.length = 0;
  }

  /** The oldest first. Do not pause while iterating. */
  *[Symbol.iterator](): Generator<Running> {
    for (let entry = this.oldest; entry; entry = entry.newer) yield entry;
  }

  private abandonOne(): void {
    if (this.dispensable.length === 0) this.dispensable = this.search();
    const entry = this.dispensable.pop() as Entry;
    if (!entry.isListed) return;
    this.unlink(entry);
    this.abandoned++;
  }

  /**
   * Chooses what to drop: the oldest of the name that has the most, so that a leak cannot push out another name's long
   * job. Among names with equally many, the entry that started last goes first.
   */
  private search(): Entry[] {
    const counts = new Map<string, number>();
    const byRank: Entry[][] = [];
    for (let entry = this.newest; entry; entry = entry.older) {
      const newerOfName = counts.get(entry.name) ?? 0;
      counts.set(entry.name, newerOfName + 1);
      byRank[newerOfName] ??= [];
      byRank[newerOfName].push(entry);
    }
    return byRank.flatMap((equals) => equals.reverse()).slice(-Math.ceil(this.size * SHARE_PER_SEARCH));
  }

  private unlink(entry: Entry): void {
    if (entry === this.oldest) this.oldest = entry.newer;
    if (entry === this.newest) this.newest = entry.older;
    if (entry.older) entry.older.newer = entry.newer;
    if (entry.newer) entry.newer.older = entry.older;
    entry.older = entry.newer = undefined;
    entry.isListed = false;
    this.size--;
  }
}
