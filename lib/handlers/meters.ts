import { anything, checkOptions, flag } from '../base/checks';
import { limits } from '../base/limits';
import { requireOption } from '../base/options';
import { sampledContextOf } from '../context/active';
import { boundStem } from '../meters/admission';
import type { Declaration, Declarations, SummaryOptions } from '../meters/declarations';
import { meters } from '../meters/global';
import type { MeterRegistry } from '../meters/registry';
import type { Series } from '../meters/series';
import { isRecordable, type SeriesStore } from '../meters/store';
import type { RunningTask } from '../meters/tasks';
import { checkDistribution } from '../model/distribution-options';
import type { MeterType } from '../model/layout';
import type { Conventions, Naming } from '../model/naming';
import { NAMINGS, namingOf } from '../model/naming';
import { interned, type TagNode } from '../model/tag-tree';
import type { TagSet, Tags } from '../model/tags';
import { ERROR_TYPE, nameLimit } from '../model/tags';
import { timerOptionsOf } from '../observation/spec';
import type { ObservationContext, ObservationEvent, ObservationHandler, ObservationSpec } from '../observation/types';

export interface MeterHandlerOptions {
  /** The global `meters` by default. */
  registry?: MeterRegistry;
  /** `false` leaves out long-task timers, except where an observation or its definition asks for one. */
  longTaskTimer?: boolean;
  /** `'micrometer'` tags timers with `error`, which is `none` on success, in place of `error.type`. */
  conventions?: Conventions;
}

/** A meter that takes only some of an observation's tags, or all if `keys` is `undefined`. */
type Narrowed = { readonly declaration: Declaration; readonly keys: readonly string[] | undefined };

/** The meters that the observations of one site feed. */
interface SiteMeters {
  /** The name, with room for a suffix. */
  readonly stem: string;
  readonly timer: Declaration;
  readonly tasks: Narrowed;
  readonly extraTimers: readonly Narrowed[];
  readonly events: Map<string, Declaration>;
  /** The handler that declared them, and another handler's meters. The site's nodes cache only the first handler's series. */
  handler?: object;
  next?: SiteMeters | undefined;
}

/** Declares the timers of an observation. `name` differs from the definition's if a convention has renamed it. */
export function declareMeters(declarations: Declarations, name: string, spec: ObservationSpec | undefined): SiteMeters {
  const stem = boundStem(name);
  const declare = (
    type: MeterType,
    itsName: string,
    description: string,
    options: SummaryOptions | undefined,
  ): Declaration =>
    declarations.declareChecked(
      type,
      itsName,
      { description, ...options },
      options ? checkDistribution(options, name) : {},
    );
  const description = spec?.description || `Duration of ${stem}`;
  const timer = declare('timer', stem, description, spec && timerOptionsOf(spec));
  const { name: tasksName, tags: keys, ...options } = typeof spec?.longTaskTimer === 'object' ? spec.longTaskTimer : {};
  const keepsName = name === spec?.name;
  const tasks = {
    declaration: declare(
      'longTaskTimer',
      (keepsName && tasksName) || `${stem}.active`,
      `Running operations of ${stem}`,
      spec && options,
    ),
    keys: keepsName ? keys : undefined,
  };
  const extraTimers = (spec?.extraTimers ?? []).map(({ name: itsName, tags = [], ...itsOptions }) => ({
    declaration: declare('timer', itsName, description, itsOptions),
    keys: tags.includes(ERROR_TYPE) ? [...tags, ...Object.values(NAMINGS).map(({ errorTag }) => errorTag)] : tags,
  }));
  return { stem, timer, tasks, extraTimers, events: new Map(), handler: undefined, next: undefined };
}

export function declareEvent(declarations: Declarations, { stem, events }: SiteMeters, event: string): Declaration {
  const known = events.get(event);
  if (known !== undefined) return known;
  const counter = declarations.declareChecked(
    'counter',
    `${stem}.${event}`,
    { description: `Events ${event} of ${stem}` },
    {},
  );
  if (events.size < limits.meterNames && event.length <= nameLimit()) events.set(interned(event), counter);
  return counter;
}

function narrowed(tags: Tags, keys: readonly string[] | undefined): Tags {
  if (keys === undefined) return tags;
  const kept: Record<string, Tags[string]> = {};
  for (const key of keys) if (Object.hasOwn(tags, key)) kept[key] = tags[key];
  return kept;
}

class MeterHandler implements ObservationHandler<RunningTask<Series> | undefined> {
  private readonly store: SeriesStore;
  private readonly longTaskTimer: boolean;
  private readonly naming: Naming;

  constructor(store: SeriesStore, longTaskTimer: boolean, naming: Naming) {
    this.store = store;
    this.longTaskTimer = longTaskTimer;
    this.naming = naming;
  }

  onStart(context: ObservationContext): RunningTask<Series> | undefined {
    if (context.metersMuted || !this.countsTasks(context)) return undefined;
    const { store } = this;
    const { node } = context;
    const meters = this.metersOf(context);
    const known = node.taskSeries;
    const isOwn = ownsNode(meters, context);
    const series =
      isOwn && store.isCurrent(node, known)
        ? known
        : this.find(isOwn && node, 'taskSeries', meters.tasks, context.tags);
    return store.startTask(series, this.onOwnClock(context, context.startTime));
  }

  onEvent(context: ObservationContext, event: ObservationEvent): void {
    if (context.metersMuted) return;
    const counter = declareEvent(this.store.declarations, this.metersOf(context), event.name);
    this.store.increment(this.seriesOf(counter, context.tags), 1, sampledContextOf(context.span));
  }

  onStop(context: ObservationContext, task: RunningTask<Series> | undefined): void {
    const { store } = this;
    const now = this.onOwnClock(context, context.endTime);
    if (task !== undefined) store.stopTask(task, now);
    if (context.metersMuted || context.discarded) return;
    const { node } = context;
    const seconds = context.duration as number;
    if (!isRecordable(seconds, context.name)) return;
    const meters = this.metersOf(context);
    const sampled = sampledContextOf(context.span);
    const known = node.series;
    const isOwn = ownsNode(meters, context);
    const series =
      isOwn && store.isCurrent(node, known)
        ? known
        : this.find(
            isOwn && node,
            'series',
            { declaration: meters.timer, keys: undefined },
            this.timerTags(context.tags),
          );
    store.record(series, seconds, now, sampled);
    if (meters.extraTimers.length === 0) return;
    for (const { declaration, keys } of meters.extraTimers) {
      store.record(this.seriesOf(declaration, narrowed(this.timerTags(context.tags), keys)), seconds, now, sampled);
    }
  }

  onInit(context: ObservationContext): void {
    const meters = this.metersOf(context);
    const tags = this.timerTags(context.tags);
    // An error is not known while an operation runs.
    const early = { ...context.tags, [ERROR_TYPE]: undefined };
    this.seriesOf(meters.timer, tags);
    if (this.countsTasks(context)) this.seriesOf(meters.tasks.declaration, narrowed(early, meters.tasks.keys));
    for (const { declaration, keys } of meters.extraTimers) this.seriesOf(declaration, narrowed(tags, keys));
    for (const event of context.definition?.events ?? [])
      this.seriesOf(declareEvent(this.store.declarations, meters, event), early);
    this.store.noteActivity();
  }

  private countsTasks({ longTaskTimer, definition }: ObservationContext): boolean {
    return Boolean(longTaskTimer ?? definition?.longTaskTimer ?? this.longTaskTimer);
  }

  /** Saves a clock read, unless the two registries were given different clocks. */
  private onOwnClock(context: ObservationContext, time: number): number {
    const own = this.store.time;
    return own === context.time ? time : own.now();
  }

  private timerTags(tags: TagSet): Tags {
    const { errorTag, noError } = this.naming;
    return errorTag === ERROR_TYPE
      ? tags
      : { ...tags, [ERROR_TYPE]: undefined, [errorTag]: tags[ERROR_TYPE] ?? noError };
  }

  private seriesOf(declaration: Declaration, tags: Tags): Series | null {
    return this.store.seriesOf(declaration, declaration.nodeOf(tags));
  }

  /** Finds a series, and caches it in the observation's node if that is given and in a tree, or else in the meter's tree. */
  private find(
    node: TagNode | false,
    slot: 'series' | 'taskSeries',
    { declaration, keys }: Narrowed,
    tags: Tags,
  ): Series | null {
    const kept = narrowed(tags, keys);
    return node !== false && !node.isLoose
      ? this.store.remember(node, slot, declaration, kept)
      : this.seriesOf(declaration, kept);
  }

  private metersOf({ site, name, definition }: ObservationContext): SiteMeters {
    // A handler that wraps this one may have given it another name.
    const isOfSite = name === site.name && definition === site.spec;
    let meters = isOfSite ? (site.meters as SiteMeters | undefined) : undefined;
    while (meters !== undefined && meters.handler !== this) meters = meters.next;
    if (meters !== undefined) return meters;
    meters = declareMeters(this.store.declarations, name, definition);
    meters.handler = this;
    const first = site.meters as SiteMeters | undefined;
    if (isOfSite && first === undefined) site.meters = meters;
    else if (isOfSite && first !== undefined) [meters.next, first.next] = [first.next, meters];
    return meters;
  }
}

/** Whether the observation's node stands for these meters and its tags. A handler that wraps ours may have changed either. */
function ownsNode(meters: SiteMeters, { site, node, tags }: ObservationContext): boolean {
  return site.meters === meters && node.tags === tags;
}

/** A handler that feeds a timer, a long-task timer, and a counter for each event. `setup` and `bridge` add one. */
export function meterHandler(options: MeterHandlerOptions = {}): ObservationHandler {
  checkOptions(options, { registry: anything, longTaskTimer: flag, conventions: anything }, 'meterHandler');
  const { registry = meters, longTaskTimer = true, conventions } = options;
  requireOption(registry?.store !== undefined, 'registry', 'a MeterRegistry', registry);
  return new MeterHandler(registry.store, longTaskTimer, namingOf(conventions));
}
