import { anything, checkOptions } from '../base/checks';
import { type Clock, type TimeSource, timeSourceOf } from '../base/clock';
import { runAndFollow } from '../base/follow';
import { limits } from '../base/limits';
import { requireFunction } from '../base/options';
import { redact } from '../base/redact';
import { NAMINGS, type Naming } from '../model/naming';
import { interned, TagBudget, TagTree } from '../model/tag-tree';
import { nameLimit } from '../model/tags';
import { checkHandler, watchesScopes } from './handlers';
import { NOOP_OBSERVATION } from './noop-observation';
import { inheritsNothing, NO_EXTENSIONS, start } from './start';
import type {
  Extensions,
  Observation,
  ObservationConvention,
  ObservationFilter,
  ObservationHandler,
  ObservationOptions,
  ObservationPredicate,
  ObservationSpec,
  ObserveFunction,
  Site,
} from './types';

export interface ObservationRegistryOptions {
  /** The process's monotonic clock by default. */
  clock?: Clock;
}

/** How many definitions of one name are remembered. */
const SITES_PER_NAME = 16;

type List = 'handlers' | 'predicates' | 'filters' | 'conventions';
type Work = (observation: Observation) => unknown;

/**
 * Starts observations and gives them to its handlers. With no handler it does nothing but call the function.
 * Each `add` method returns a function that undoes it. Observations that are running keep what they started with.
 */
export class ObservationRegistry {
  private current: Extensions = NO_EXTENSIONS;
  private readonly sites = new Map<string, Site>();
  /** @internal */
  budget: TagBudget = new TagBudget();
  /** The naming conventions in force, which `setup` and `bridge` choose. */
  readonly naming: Naming = NAMINGS.otel;
  /** @internal */
  readonly time: TimeSource;

  /** @internal What definitions have asked to exist from the start, for handlers that come later. */
  readonly inits: Map<string, (handler: ObservationHandler) => void> = new Map();

  constructor(options: ObservationRegistryOptions = {}) {
    checkOptions(options, { clock: anything }, 'ObservationRegistry');
    this.time = timeSourceOf(options.clock);
  }

  /** Like the global `observe`, for this registry. */
  readonly observe: ObserveFunction = ((
    name: string,
    options: ObservationOptions | Work | undefined,
    fn?: Work | ObservationOptions,
  ) =>
    typeof options === 'function'
      ? this.observeDefined(name, fn as ObservationOptions | undefined, undefined, options)
      : this.observeDefined(name, options, undefined, fn as Work)) as ObserveFunction;

  /** @internal */
  get extensions(): Extensions {
    return this.current;
  }

  /** @internal Handlers keep their findings in the sites, so each change starts new ones. */
  set extensions(extensions: Extensions) {
    this.current = extensions;
    for (const first of this.sites.values())
      for (let site: Site | undefined = first; site; site = site.next) site.tree.close();
    this.sites.clear();
  }

  /** Without a handler nothing is recorded, so an integration can leave its library alone. */
  get hasHandlers(): boolean {
    return this.extensions.handlers.length > 0;
  }

  /** Starts an observation, by name or from a definition, without making it current. The caller stops it. */
  start<Data = unknown>(
    subject: string | { readonly spec: ObservationSpec },
    options?: ObservationOptions<Data>,
  ): Observation {
    const spec = typeof subject === 'object' ? subject?.spec : undefined;
    return this.startDefined(spec?.name ?? (subject as string), options, spec);
  }

  /** Handlers turn observations into signals. */
  addHandler<State, Data = unknown>(handler: ObservationHandler<State, Data>): () => void {
    checkHandler(handler);
    const undo = this.add('handlers', handler);
    for (const init of this.inits.values()) init(handler as ObservationHandler);
    return undo;
  }

  /** A predicate decides whether an observation is recorded at all. */
  addPredicate(predicate: ObservationPredicate): () => void {
    requireFunction(predicate, 'a predicate');
    return this.add('predicates', predicate);
  }

  /** A filter edits tags and attributes before any handler sees them. */
  addFilter(filter: ObservationFilter): () => void {
    requireFunction(filter, 'a filter');
    return this.add('filters', filter);
  }

  /** The first global convention that supports an observation takes the place of its definition's. */
  addConvention<Data>(convention: ObservationConvention<Data>): () => void {
    requireFunction(convention?.supports, 'supports of a global convention');
    return this.add('conventions', convention);
  }

  /** @internal */
  startDefined(name: string, options: ObservationOptions | undefined, spec: ObservationSpec | undefined): Observation {
    const extensions = this.current;
    const isIdle = extensions.handlers.length === 0 || (extensions.onlyPropagates && inheritsNothing(options));
    return isIdle ? NOOP_OBSERVATION : start(this, extensions, name, options, spec);
  }

  /** @internal */
  observeDefined(
    name: string,
    options: ObservationOptions | undefined,
    spec: ObservationSpec | undefined,
    fn: Work,
  ): unknown {
    if (typeof fn !== 'function') requireFunction(fn, 'the last argument of observe');
    // `run` passes the observation to the function.
    return runAndFollow(this.startDefined(name, options, spec), fn as () => unknown);
  }

  /** @internal */
  siteOf(name: string, spec: ObservationSpec | undefined): Site {
    let site = this.sites.get(name);
    while (site !== undefined && site.spec !== spec) site = site.next;
    return site ?? this.newSite(name, spec);
  }

  /** Past the limits on names, and for a name that holds a secret, the site serves one observation only. */
  private newSite(name: string, spec: ObservationSpec | undefined): Site {
    const next = this.sites.get(name);
    const hasRoom = next !== undefined || this.sites.size < limits.meterNames;
    const isKept = hasRoom && name.length <= nameLimit() && redact(name) === name;
    const tree = new TagTree(isKept ? this.budget : undefined);
    const site = {
      name: isKept ? interned(name) : redact(name),
      spec,
      tree,
      root: tree.root,
      meters: undefined,
      next,
    };
    if (isKept) this.sites.set(site.name, site);
    let last: Site | undefined = site;
    for (let count = 1; count < SITES_PER_NAME; count++) last = last?.next;
    if (last?.next !== undefined) {
      last.next.tree.close();
      last.next = undefined;
    }
    return site;
  }

  private add(list: List, item: unknown): () => void {
    const replace = (items: readonly unknown[]): void => {
      const next = { ...this.extensions, [list]: items };
      this.extensions = {
        ...next,
        watchesScopes: watchesScopes(next.handlers),
        onlyPropagates: next.handlers.every((handler) => handler.onlyPropagates === true),
      };
    };
    replace([...this.extensions[list], item]);
    let added = true;
    return () => {
      const items: readonly unknown[] = this.extensions[list];
      if (added && items.includes(item)) replace(items.toSpliced(items.lastIndexOf(item), 1));
      added = false;
    };
  }
}
