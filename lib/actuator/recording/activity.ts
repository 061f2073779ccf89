import { OVERFLOW_TAGS } from '../../meters/admission';
import type { TagSet } from '../../model/tags';
import type { ObservationContext, ObservationHandler } from '../../observation/types';
import { clip, clipValues } from './clip';
import { isPageRequest } from './own-requests';
import { STEP_SECONDS, STEPS_KEPT, Timeline } from './timeline';

export const MOST_NAMES = 200;
const MOST_TIMELINES = 1000;
const MOST_TIMELINES_OF_A_NAME = 200;
const OVERFLOW = 'overflow';
/** Past those limits, a call still keeps its route, in this many further timelines. */
const MOST_ROUTES_PAST_LIMIT = 300;
const ROUTE_KEYS = ['http.route', 'uri'];

/** Whether these stand for calls whose own tags found no room. */
export function isPastLimit(tags: TagSet): boolean {
  return Object.keys(OVERFLOW_TAGS).every((key) => key in tags);
}

export interface TaggedTimeline {
  readonly tags: TagSet;
  readonly timeline: Timeline;
}

interface NameActivity {
  readonly description: string | undefined;
  readonly all: Timeline;
  readonly byTags: Map<string, TaggedTimeline>;
}

/** The steps that the figures cover. The last is still under way. */
export interface Period {
  readonly firstStep: number;
  readonly lastStep: number;
  readonly seconds: number;
}

/** The same tags in another order make another timeline. That costs memory only, since readers add timelines up. */
function keyOf(tags: TagSet): string {
  let key = '';
  for (const name in tags) {
    const value = String(tags[name]);
    key += `${name.length}:${name}${value.length}:${value}`;
  }
  return key;
}

/** The calls of the last two minutes, by name and by tags. */
export class Activity implements ObservationHandler {
  readonly names: Map<string, NameActivity> = new Map();
  private readonly origin: number;
  private timelineCount = 0;
  private routesPastLimit = 0;
  private sweptAtStep = 0;
  private refusedNameAtStep = Number.NEGATIVE_INFINITY;

  constructor(now: number) {
    this.origin = now;
  }

  onStop(context: ObservationContext): void {
    if (context.metersMuted || context.discarded || isPageRequest(context)) return;
    const step = this.stepAt(context.endTime);
    if (step !== this.sweptAtStep) this.sweep(step);
    const activity = this.activityOf(context);
    if (activity === undefined) {
      this.refusedNameAtStep = step;
      return;
    }
    const seconds = context.duration as number;
    const hasFailed = context.errorType !== undefined;
    activity.all.record(step, seconds, hasFailed);
    this.timelineOf(activity, clipValues(context.tags)).timeline.record(step, seconds, hasFailed);
  }

  periodAt(now: number): Period {
    const lastStep = this.stepAt(now);
    const firstStep = Math.max(0, lastStep - STEPS_KEPT + 1);
    return { firstStep, lastStep, seconds: Math.max(0, now - this.origin) / 1000 - firstStep * STEP_SECONDS };
  }

  /** Whether some calls were not counted, because their name found no room. */
  lacksNamesIn({ firstStep }: Period): boolean {
    return this.refusedNameAtStep >= firstStep;
  }

  private stepAt(time: number): number {
    return Math.max(0, Math.floor((time - this.origin) / 1000 / STEP_SECONDS));
  }

  private activityOf(context: ObservationContext): NameActivity | undefined {
    const name = clip(context.name).toWellFormed();
    let activity = this.names.get(name);
    if (activity === undefined && this.names.size < MOST_NAMES) {
      const description = context.definition?.description;
      activity = { description: description && clip(description), all: new Timeline(), byTags: new Map() };
      this.names.set(name, activity);
    }
    return activity;
  }

  private timelineOf({ byTags }: NameActivity, tags: TagSet): TaggedTimeline {
    const add = (key: string, kept: TagSet): TaggedTimeline => {
      const tagged = { tags: kept, timeline: new Timeline() };
      byTags.set(key, tagged);
      this.count(key, 1);
      return tagged;
    };
    const key = keyOf(tags);
    const known = byTags.get(key);
    if (known !== undefined) return known;
    if (this.timelineCount < MOST_TIMELINES && byTags.size < MOST_TIMELINES_OF_A_NAME) return add(key, tags);
    const routeKey = ROUTE_KEYS.find((each) => each in tags);
    if (routeKey !== undefined) {
      const route = String(tags[routeKey]);
      const coarseKey = `${OVERFLOW} ${route}`;
      if (byTags.has(coarseKey) || this.routesPastLimit < MOST_ROUTES_PAST_LIMIT) {
        return byTags.get(coarseKey) ?? add(coarseKey, { ...OVERFLOW_TAGS, [routeKey]: route });
      }
    }
    return byTags.get(OVERFLOW) ?? add(OVERFLOW, OVERFLOW_TAGS);
  }

  private count(key: string, change: number): void {
    if (key.startsWith(`${OVERFLOW} `)) this.routesPastLimit += change;
    else this.timelineCount += change;
  }

  /** Makes room. A name that has gone quiet stays listed, since that may be the news, unless its place is needed. */
  private sweep(step: number): void {
    this.sweptAtStep = step;
    const isIdle = (timeline: Timeline): boolean => timeline.lastStep <= step - STEPS_KEPT;
    const needsRoom = this.names.size >= MOST_NAMES;
    for (const [name, { all, byTags }] of this.names) {
      for (const [key, { timeline }] of byTags) if (isIdle(timeline) && byTags.delete(key)) this.count(key, -1);
      if (needsRoom && isIdle(all)) this.names.delete(name);
    }
  }
}
