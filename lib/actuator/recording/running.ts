import type { SpanContext } from '@opentelemetry/api';
import { limits } from '../../base/limits';
import type { TagSet } from '../../model/tags';
import { observations } from '../../observation/global';
import type { ObservationContext, ObservationHandler } from '../../observation/types';
import { clip, clipValues } from './clip';
import { idsOf } from './ids';
import { serverExchangeOf } from './own-requests';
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
  /** The incoming request that it works for, which may have ended. */
  readonly request: Running | undefined;
  /** Of an incoming request, when its client left without an answer. */
  readonly clientLeftAt: number | undefined;
}

/** What the adapters of `otel-observation/http` can tell of a request that has not ended. */
interface OpenExchange {
  readonly response: unknown;
  routeSoFar?(): string | undefined;
  isEndless?(): boolean;
}

export type HasEnded = (observation: Pick<Running, 'name' | 'startTime'>) => boolean;

interface Entry extends Running {
  tags: TagSet;
  isMeantToLast: boolean;
  clientLeftAt: number | undefined;
  exchange: WeakRef<OpenExchange> | undefined;
  isListed: boolean;
  older: Entry | undefined;
  newer: Entry | undefined;
}

/** One search finds this share of the limit, so that a leak does not pay for a search at each start. */
const SHARE_PER_SEARCH = 1 / 16;

const MOST_UNANSWERED = 100;

/** A request gets its route tag only at its end, and only its response shows that it is a stream. */
function bringUpToDate(entry: Entry): void {
  const exchange = entry.exchange?.deref();
  const route = exchange?.routeSoFar?.();
  const key = observations.naming.conventions === 'micrometer' ? 'uri' : 'http.route';
  if (route !== undefined) entry.tags = { ...entry.tags, [key]: clip(route) };
  entry.isMeantToLast ||= exchange?.isEndless?.() === true;
}

/** A response that has been collected as garbage has no handler at work on it. */
function awaitsAnswer({ exchange }: Entry): boolean {
  return Object(exchange?.deref()?.response).writableEnded === false;
}

/** The observations that have started and not stopped, linked in start order. */
export class RunningObservations implements ObservationHandler<Entry> {
  size = 0;
  /** How many were let go to stay within `limits.runningTasks`. */
  abandoned = 0;
  /** Those that started before this time are not listed. */
  private readonly since: number = observations.time.now();
  private oldest: Entry | undefined = undefined;
  private newest: Entry | undefined = undefined;
  /** Those that go next, the first of them at the end. */
  private dispensable: Entry[] = [];
  /** For a request and each observation beneath it, the request's entry. */
  private readonly requests = new WeakMap<ObservationContext, Entry>();
  /** The latest requests whose clients left before any answer. Their handlers may still be at work. */
  private unanswered: Entry[] = [];

  onStart(context: ObservationContext): Entry {
    while (this.size >= limits.runningTasks) this.abandonOne();
    const exchange = serverExchangeOf(context);
    const request = exchange === undefined ? context.parent && this.requests.get(context.parent) : undefined;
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
      request,
      clientLeftAt: undefined,
      exchange: exchange && new WeakRef(exchange),
      isListed: true,
      older: this.newest,
      newer: undefined,
    };
    if (exchange || request) this.requests.set(context, request ?? entry);
    if (entry.older) entry.older.newer = entry;
    this.oldest ??= entry;
    this.newest = entry;
    this.size++;
    return entry;
  }

  onStop(context: ObservationContext, entry: Entry): void {
    if (entry.exchange) this.endRequest(context, entry);
    if (entry.isListed) this.unlink(entry);
    // Below the limit, the last search no longer tells which name has the most.
    if (this.size < limits.runningTasks * (1 - SHARE_PER_SEARCH)) this.dispensable.length = 0;
  }

  /** The oldest first. Do not pause while iterating. */
  *[Symbol.iterator](): Generator<Running> {
    for (let entry = this.oldest; entry; entry = entry.newer) yield entry;
  }

  /** All that run, with what is known of them by now, and the requests left unanswered after `since`. The oldest first. */
  current(since: number): Running[] {
    for (let entry = this.oldest; entry; entry = entry.newer) bringUpToDate(entry);
    this.unanswered = this.unanswered.filter((entry) => (entry.clientLeftAt as number) > since && awaitsAnswer(entry));
    return [...this, ...this.unanswered].sort((a, b) => a.startTime - b.startTime);
  }

  private endRequest(context: ObservationContext, entry: Entry): void {
    const exchange = serverExchangeOf(context);
    entry.tags = clipValues(context.tags);
    if (exchange?.aborted && exchange.status === undefined) {
      entry.clientLeftAt = context.endTime;
      if (this.unanswered.push(entry) > MOST_UNANSWERED) this.unanswered.shift();
    } else entry.exchange = undefined;
  }

  /** Tells whether an observation has ended, given those at work. One that this list may have missed never has. */
  endedApartFrom(atWork: readonly Running[]): HasEnded {
    return ({ name, startTime }) =>
      this.abandoned === 0 &&
      startTime >= this.since &&
      !atWork.some((each) => each.startTime === startTime && each.name === clip(name));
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
