import { type Context, isSpanContextValid, ROOT_CONTEXT, type Span, trace } from '@opentelemetry/api';
import type { TimeSource } from '../base/clock';
import { errorTypeOf } from '../base/errors';
import { isRecord, show } from '../base/options';
import { redact } from '../base/redact';
import { shared } from '../base/shared';
import { warn } from '../base/warnings';
import { ContextScope, contextManager, OBSERVATION_KEY } from '../context/active';
import { type Carrier, injectContext } from '../context/carrier';
import type { TagNode } from '../model/tag-tree';
import type { AttributeSet, Tags } from '../model/tags';
import { type Attributes, checkAttribute, copyAttributes, ERROR_TYPE, NO_TAGS } from '../model/tags';
import { consult } from './conventions';
import { applyFilters, deferAttributes } from './filters';
import { notifyHandlers, startHandlers, stopHandlers } from './handlers';
import type {
  Extensions,
  LateCall,
  Observation,
  ObservationConvention,
  ObservationEvent,
  ObservationSpec,
  Site,
  WritableContext,
} from './types';

/** How deep the stack is in callbacks of handlers, conventions, predicates and filters, which may themselves observe. */
export const callbacks: { depth: number } = shared('callbacks', () => ({ depth: 0 }));

const NO_STATES: unknown[] = [];

function validContextOf(span: Span | undefined): { traceId: string; spanId: string } | undefined {
  const spanContext = span?.spanContext();
  return spanContext !== undefined && isSpanContextValid(spanContext) ? spanContext : undefined;
}

export function observationIn(context: Context): LiveObservation | undefined {
  return context === ROOT_CONTEXT ? undefined : (context.getValue(OBSERVATION_KEY) as LiveObservation | undefined);
}

/** Where a running span has its entry in a list, if one is kept. The entry is told of the span's observation. */
export const RUNNING: unique symbol = Symbol.for('otel-observation.running.v3');
export type MarkedSpan<Entry = { observation: LiveObservation | undefined }> = { [RUNNING]?: Entry | undefined };

/** Where an observation gets its time and its sites: its registry. */
export type Home = { readonly time: TimeSource; siteOf(name: string, spec: ObservationSpec | undefined): Site };

/** Past this many changes, the attributes are not copied for an event unless a handler or filter reads them. */
const MANY_CHANGES = 64;
/** How many stopped ancestors in a row keep their whole outer context, for `runOutside`. */
const STOPPED_ANCESTORS_KEPT = 4;

export function releaseParent(context: WritableContext): void {
  context.parent = undefined;
  context.outerContext = ROOT_CONTEXT;
}

/** In a loop that starts each observation from the one before, the chain of stopped ones would grow for ever. */
function cutStoppedAncestors(parent: WritableContext): void {
  releaseParent(parent);
  let above: WritableContext | undefined = parent;
  for (let level = 1; above?.duration !== undefined; level++) {
    if (level === STOPPED_ANCESTORS_KEPT) above.outside = above.outside.deleteValue(OBSERVATION_KEY);
    above = observationIn(above.outside)?.context;
  }
}

function merge(under: AttributeSet, over: AttributeSet): AttributeSet {
  if (over === NO_TAGS) return under;
  return under === NO_TAGS ? over : Object.assign({}, under, over);
}

/** At stop, makes the tag `error.type` and the context's `errorType` agree. */
function settleErrorType(context: WritableContext): void {
  const tagged = context.node.hasErrorType ? context.tags[ERROR_TYPE] : undefined;
  // An attribute alone marks only the span, but it must not hide a throw from the timer.
  const needsTag = context.errorType !== undefined && tagged === undefined;
  const stated = tagged ?? (context.attributes === NO_TAGS ? undefined : context.attributes[ERROR_TYPE]);
  if (stated !== undefined) context.errorType = String(stated);
  if (!needsTag) return;
  context.node = context.node.step(ERROR_TYPE, context.errorType);
  context.tags = context.node.tags;
}

/** What a convention has said so far. Keys that it gave at the start, and leaves out at the stop, stay. */
type Said = {
  readonly convention: ObservationConvention;
  readonly keepsSpanName: boolean;
  node: TagNode;
  attributes: AttributeSet;
};

/** An observation from start to stop. One that was refused or muted is the same, with no handlers. */
export class LiveObservation implements Observation {
  readonly context: WritableContext;
  /** The OTel context that `run` enters. */
  scope: Context;
  /** Whether all beneath this observation is muted. */
  mutesAll = false;
  readonly #home: Home;
  #extensions: Extensions;
  /** The tags and attributes that were set by hand, which win over the convention's. */
  #node: TagNode;
  #attributes: AttributeSet;
  /** The attributes that the context was last given. A handler may keep them, so they are copied before a change. */
  #lent: AttributeSet;
  #changes = 0;
  #said: Said | undefined = undefined;
  #states = NO_STATES;
  #stopped = false;

  constructor(context: WritableContext, extensions: Extensions, home: Home) {
    this.context = context;
    this.scope = context.outerContext;
    this.#home = home;
    this.#extensions = extensions;
    this.#node = context.node;
    this.#attributes = this.#lent = context.attributes;
  }

  /** Asks a convention for names, tags and attributes, now and again at the stop. */
  follow(convention: ObservationConvention, noTags: TagNode, keepsSpanName: boolean): void {
    this.#said = { convention, keepsSpanName, node: noTags, attributes: NO_TAGS };
    this.#ask(this.#said);
    this.#publish();
  }

  /** Takes the handlers and the convention from an observation that was refused or muted. */
  silence(none: Extensions, mutesAll: boolean): void {
    this.scope = this.context.outerContext;
    this.#extensions = none;
    this.#said = undefined;
    this.mutesAll = mutesAll;
  }

  /** Starts the handlers and becomes the observation of its own scope. A refused observation is never begun. */
  begin(): void {
    const { context } = this;
    const extensions = this.#extensions;
    if (extensions.filters.length > 0) applyFilters(extensions.filters, context);
    context.startTime = context.time.now();
    this.#states = startHandlers(extensions.handlers, context, false);
    this.scope = ContextScope.over(context.outerContext, this, context.span);
    const running = (context.span as MarkedSpan | undefined)?.[RUNNING];
    if (running !== undefined) running.observation = this;
  }

  /** Brings the context's names, tags and attributes up to date while it runs. No handler hears of it. */
  describe(): void {
    this.#publish();
    if (this.#said !== undefined) this.#ask(this.#said);
    this.#signal(undefined);
  }

  get isMuted(): boolean {
    return this.#extensions.handlers.length === 0;
  }

  get traceId(): string | undefined {
    return validContextOf(trace.getSpan(this.scope))?.traceId;
  }

  get spanId(): string | undefined {
    return validContextOf(this.context.span)?.spanId;
  }

  tag(key: string, value: unknown): this {
    if (this.#stopped) return this.#ignore('tag');
    this.#node = typeof key !== 'string' && isRecord(key) ? this.#node.with(key) : this.#node.step(key, value);
    return this;
  }

  attribute(key: string, value: unknown): this {
    if (this.#stopped) return this.#ignore('attribute');
    if (this.#attributes === this.#lent) this.#attributes = Object.assign({}, this.#attributes);
    const attributes = this.#attributes as Record<string, unknown>;
    this.#changes++;
    if (typeof key !== 'string' && isRecord(key)) Object.assign(attributes, copyAttributes(key));
    else {
      const checked = checkAttribute(key, value);
      if (checked !== undefined) attributes[key] = checked;
      else if (typeof key === 'string') delete attributes[key];
    }
    return this;
  }

  event(name: string, attributes?: Attributes): this {
    if (this.#stopped) return this.#ignore('event');
    if (typeof name !== 'string' || name === '') {
      warn(
        'invalid-name',
        this.context.name,
        `An event of ${show(this.context.name)} was dropped: ${show(name)} is no name.`,
      );
      return this;
    }
    const checked = attributes === undefined ? NO_TAGS : copyAttributes(attributes);
    this.#signal({ name: redact(name), attributes: checked, time: this.context.time.now() });
    return this;
  }

  error(thrown: unknown): this {
    const { context } = this;
    if (this.#stopped) return this.#ignore('error');
    // A function that records an error and then throws it has failed once.
    if (context.errorType !== undefined && context.error === thrown) return this;
    context.error = thrown;
    context.errorType = errorTypeOf(thrown);
    this.#signal('onError');
    return this;
  }

  run<Result>(fn: (observation: this) => Result): Result {
    if (!this.#extensions.watchesScopes) return contextManager().with(this.scope, fn, undefined, this);
    return contextManager().with(this.scope, () => {
      this.#notify('onScopeOpened');
      try {
        return fn(this);
      } finally {
        this.#notify('onScopeClosed');
      }
    });
  }

  runOutside<Result>(fn: () => Result): Result {
    return contextManager().with(this.context.outside, fn);
  }

  bind<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    const observation = this;
    function bound(this: This, ...args: Args): Result {
      return observation.run(() => fn.apply(this, args));
    }
    // Express tells an error handler by the number of its parameters.
    return Object.defineProperty(bound, 'length', { value: fn.length });
  }

  inject(carrier: Carrier): this {
    injectContext(this.scope, carrier);
    return this;
  }

  stop(): void {
    if (this.#stopped) return void this.#ignore('stop');
    this.#stopped = true;
    const { context } = this;
    const extensions = this.#extensions;
    context.endTime = context.time.now();
    context.duration = (context.endTime - context.startTime) / 1000;
    callbacks.depth++;
    try {
      if (this.#said !== undefined) this.#askAtStop(this.#said);
      this.#publish();
      settleErrorType(context);
      if (extensions.filters.length > 0) applyFilters(extensions.filters, context);
      stopHandlers(extensions.handlers, context, this.#states);
    } finally {
      callbacks.depth--;
    }
    if (context.parent?.duration !== undefined) cutStoppedAncestors(context.parent as WritableContext);
  }

  discard(): void {
    if (!this.#stopped) this.context.discarded = true;
    this.stop();
  }

  [Symbol.dispose](): void {
    if (!this.#stopped) this.stop();
  }

  #ask(said: Said): void {
    const { context } = this;
    const { convention, keepsSpanName } = said;
    const name = consult(convention, 'name', context);
    if (typeof name === 'string' && name !== '' && name !== context.name) {
      const site = this.#home.siteOf(name, context.definition);
      if (context.spanName === context.name && !keepsSpanName) context.spanName = site.name;
      context.name = site.name;
      context.site = site;
      if (this.#extensions.filters.length === 0) said.node = site.root.with(said.node.tags);
    }
    const spanName = keepsSpanName ? undefined : consult(convention, 'spanName', context);
    if (typeof spanName === 'string' && spanName !== '') context.spanName = redact(spanName);
    const tags = consult(convention, 'tags', context);
    // Most conventions repeat their tags at the stop. Checking that from the root walks nodes that are still cached.
    if (context.duration === undefined || context.site.root.find(tags as Tags) !== said.node)
      said.node = said.node.with(tags);
    const attributes = consult(convention, 'attributes', context);
    if (attributes !== undefined) said.attributes = merge(said.attributes, copyAttributes(attributes));
  }

  #askAtStop(said: Said): void {
    // The convention may build on what was set by hand, as a span's name does on its route.
    this.#publish();
    this.#ask(said);
    const consumes = consult(said.convention, 'consumes', this.context);
    if (Array.isArray(consumes)) for (const key of consumes) this.#node = this.#node.step(key, undefined);
  }

  #allAttributes(): AttributeSet {
    this.#lent = this.#attributes;
    return this.#said === undefined ? this.#attributes : merge(this.#said.attributes, this.#attributes);
  }

  /** Puts the unfiltered tags and attributes on the context. */
  #publish(deferred?: () => AttributeSet): void {
    const { context } = this;
    context.node = this.#said === undefined ? this.#node : this.#said.node.with(this.#node.tags);
    context.tags = context.node.tags;
    if (deferred === undefined) context.attributes = this.#allAttributes();
    else deferAttributes(context, deferred);
  }

  #signal(signal: ObservationEvent | 'onError' | undefined): void {
    const { filters } = this.#extensions;
    const deferred = this.#changes > MANY_CHANGES ? () => this.#allAttributes() : undefined;
    this.#publish(deferred);
    callbacks.depth++;
    try {
      if (filters.length > 0) applyFilters(filters, this.context, deferred);
    } finally {
      callbacks.depth--;
    }
    if (signal !== undefined) this.#notify(signal);
  }

  #notify(signal: Parameters<typeof notifyHandlers>[3]): void {
    callbacks.depth++;
    try {
      notifyHandlers(this.#extensions.handlers, this.context, this.#states, signal);
    } finally {
      callbacks.depth--;
    }
  }

  #ignore(call: LateCall): this {
    this.#extensions.onLateCall?.(this.context, call);
    return this;
  }
}
