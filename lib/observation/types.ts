// The types of an observation and of what extends a registry. They refer to each other, so they share a file.
import type { Context, Link, Span, SpanContext } from '@opentelemetry/api';
import type { TimeSource, WallAnchor } from '../base/clock';
import type { Carrier } from '../context/carrier';
import type { AttributesInput, TagsInput } from '../model/inputs';
import type { DistributionOptions } from '../model/layout';
import type { TagNode, TagTree } from '../model/tag-tree';
import type { AttributeSet, Attributes, TagSet, Tags, TagValue } from '../model/tags';

export type ObservationKind = 'internal' | 'server' | 'client' | 'producer' | 'consumer';

/** Related work that is not the parent, such as each message of a batch. */
export type ObservationLink = Observation | SpanContext | Link | { carrier: Carrier; attributes?: Attributes };

export interface ObservationOptions<Data = unknown, T = TagsInput, A = AttributesInput> {
  /** Few distinct values. They go to meters and spans. */
  tags?: T;
  /** Any number of distinct values. They go to spans and logs only. */
  attributes?: A;
  /** The observation's name by default. */
  spanName?: string;
  /** The current observation or span by default; `null` starts a new trace. */
  parent?: Observation | null;
  /** Related work that is not the parent, such as each message of a batch. */
  links?: readonly ObservationLink[];
  /** The kind of the span. `'internal'` by default. */
  kind?: ObservationKind;
  /** A `server` or `consumer` continues the trace found in it; a `client` or `producer` writes its span into it. */
  carrier?: Carrier;
  /** Derives names, tags and attributes from `data`. */
  convention?: ObservationConvention<Data>;
  /** The subject that conventions and handlers read, such as a request. */
  data?: Data;
  /** `false` leaves out the long-task timer, and `true` keeps it where `setup` has turned it off. */
  longTaskTimer?: boolean;
  /** `false` leaves out the span, for an operation that something else traces. Observations beneath keep theirs. */
  span?: boolean;
  /** `true` mutes the observation and all beneath it, as a predicate's `'mute'` does. */
  muted?: boolean;
}

/** A BigInt is recorded as text, so it fits where any text does. */
type OrBigInt<Value> = Value | (string extends Value ? bigint : never);

/** One operation while it runs. No method throws, except with what a function given to it throws. */
export interface Observation<T = Tags, A = Attributes, Event extends string = string> extends Disposable {
  /** Sets a tag, which wins over a convention's; `null` and `undefined` remove it. */
  tag(key: 'error.type', value: string | null | undefined): this;
  tag<Key extends keyof T & string>(key: Key, value: OrBigInt<T[Key]>): this;
  /** Sets an attribute; `null` and `undefined` remove it. */
  attribute<Key extends keyof A & string>(key: Key, value: OrBigInt<A[Key]>): this;
  /** Adds an event to the span, and one to the counter `<observation>.<name>`. */
  event(name: Event, attributes?: AttributesInput): this;
  /** Marks the operation as failed, without stopping it. */
  error(thrown: unknown): this;
  /** Calls `fn` with this observation current. It neither records what `fn` throws nor stops. */
  run<Result>(fn: () => Result): Result;
  /** Calls `fn` in the context that this observation started in, as for the callback of a query. Works after `stop`. */
  runOutside<Result>(fn: () => Result): Result;
  /** A function that calls `fn` as `run` does, with the same `this` and arguments. */
  bind<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result;
  /** Writes the trace context and baggage into `carrier`. */
  inject(carrier: Carrier): this;
  /** Ends the operation. Only the first call counts. */
  stop(): void;
  /**
   * Stops it without a timing or a log record, because it turned out to be no operation. Its span is still exported,
   * since what ran beneath has it as parent.
   */
  discard(): void;
  /** Whether no handler hears of it: it was muted or refused, or there are none. Work that only describes it can be skipped. */
  readonly isMuted: boolean;
  /** What handlers see of it, such as its `data` and its `parent`. `undefined` if there are no handlers. */
  readonly context: ObservationContext | undefined;
  /** `undefined` outside any trace. */
  readonly traceId: string | undefined;
  /** `undefined` when the observation has no span. */
  readonly spanId: string | undefined;
}

/** Runs `fn` as one observation, and returns its result. A thenable that is no promise is started, and gives one. */
export interface ObserveFunction {
  <Result>(name: string, fn: (observation: Observation) => PromiseLike<Result>): Promise<Result>;
  <Result>(name: string, fn: (observation: Observation) => Result): Result;
  <Result, Data = unknown>(
    name: string,
    options: ObservationOptions<Data> | undefined,
    fn: (observation: Observation) => PromiseLike<Result>,
  ): Promise<Result>;
  <Result, Data = unknown>(
    name: string,
    options: ObservationOptions<Data> | undefined,
    fn: (observation: Observation) => Result,
  ): Result;
}

/** What handlers, conventions, predicates and filters know of one observation. */
export interface ObservationContext<Data = unknown> {
  readonly name: string;
  readonly spanName: string;
  readonly kind: ObservationKind;
  /** After conventions and filters. It may be frozen and shared. A change gives another object, so one that a handler keeps stays as it was. */
  readonly tags: TagSet;
  /** Kept like `tags`. */
  readonly attributes: AttributeSet;
  readonly data: Data;
  /** What was given to `defineObservation`, if the observation came from there. */
  readonly definition: ObservationSpec | undefined;
  /** The nearest observation above that was not refused. One that has stopped, or lies very deep, may let go of its own. */
  readonly parent: ObservationContext | undefined;
  /** Set from the tracing handler's `onStart` on. */
  readonly span: Span | undefined;
  /** What was last thrown or given to `error()`. */
  readonly error: unknown;
  /** `undefined` unless the observation has failed. An `error.type` set by hand or by a convention wins at stop. */
  readonly errorType: string | undefined;
  /** Milliseconds on the registry's monotonic clock. */
  readonly startTime: number;
  /** Seconds; `undefined` until the observation stops. */
  readonly duration: number | undefined;
  /** Whether a predicate has muted the spans of this subtree. */
  readonly spansMuted: boolean;
  /** Whether a predicate has muted the meters of this subtree. */
  readonly metersMuted: boolean;
  /** Whether `discard()` ended it. A handler should then release its state, and count nothing. */
  readonly discarded: boolean;
  /** @internal */
  readonly site: Site;
  /** @internal The node of `tags`, except while filters edit them. It is in the site's tree, or loose. */
  readonly node: TagNode;
  /** @internal An upper bound on the number of ancestors that can be reached through `parent`. */
  readonly ancestors: number;
  /** @internal */
  readonly endTime: number;
  /** @internal */
  readonly time: TimeSource;
  /** @internal Shared by a whole tree, so that a child lies within its parent even if the wall clock jumps. */
  readonly anchor: WallAnchor;
  /** @internal The OTel context that the observation starts in. */
  readonly outside: Context;
  /** @internal The same, with the muting that this observation adds. */
  readonly outerContext: Context;
  /** @internal */
  readonly links: Link[] | undefined;
  /** @internal */
  readonly longTaskTimer: boolean | undefined;
  /** @internal */
  readonly wantsSpan: boolean;
}

/** The context as its observation and the tracing handler hold it. */
export type WritableContext = { -readonly [Key in keyof ObservationContext]: ObservationContext[Key] };

export interface ObservationEvent {
  readonly name: string;
  readonly attributes: AttributeSet;
  /** Milliseconds on the registry's monotonic clock. */
  readonly time: number;
}

/**
 * Turns observations into a signal. What `onStart` returns is the handler's own state for that observation.
 * `onScopeClosed` and `onStop` reach handlers in reverse order. If `onStart` throws, the other hooks are not called.
 */
export interface ObservationHandler<State = unknown, Data = unknown> {
  /** Asked once, at start. */
  supports?(context: ObservationContext): boolean;
  onStart?(context: ObservationContext<Data>): State;
  onEvent?(context: ObservationContext<Data>, event: ObservationEvent, state: State): void;
  onError?(context: ObservationContext<Data>, state: State): void;
  onScopeOpened?(context: ObservationContext<Data>, state: State): void;
  onScopeClosed?(context: ObservationContext<Data>, state: State): void;
  onStop?(context: ObservationContext<Data>, state: State): void;
  /** @internal A definition's `init` was called: no operation runs, but its series should exist. */
  onInit?(context: ObservationContext): void;
  /** @internal It records nothing, and is there so that observations read and write their carriers. */
  readonly onlyPropagates?: boolean;
}

/** Derives names, tags and attributes from an observation's `data`, at start and again at stop. */
export interface ObservationConvention<Data = unknown> {
  /** Which observations a global convention applies to. Other conventions are not asked. */
  supports?(data: unknown, context: ObservationContext): boolean;
  name?: string | { get(data: Data, context: ObservationContext<Data>): string | undefined }['get'];
  spanName?: string | { get(data: Data, context: ObservationContext<Data>): string | undefined }['get'];
  tags?(data: Data, context: ObservationContext<Data>): Tags | undefined;
  attributes?(data: Data, context: ObservationContext<Data>): Attributes | undefined;
  /** Tags set by hand that the convention reads from `context.tags` at stop, and that are then left out. */
  readonly consumes?: readonly string[];
}

/**
 * - `true` or `undefined`: observe.
 * - `false`: refuse this one. Its children attach to the observation above it.
 * - `'mute'`, `'mute-spans'`, `'mute-meters'`: leave out everything, the spans or the meters, here and beneath.
 */
export type ObservationVerdict = boolean | undefined | 'mute' | 'mute-spans' | 'mute-meters';

export type ObservationPredicate = (context: ObservationContext) => ObservationVerdict;

/** A context whose tags and attributes are fresh copies, to be edited in place. */
export interface FilterContext extends Omit<ObservationContext, 'tags' | 'attributes'> {
  tags: Record<string, Tags[string]>;
  attributes: Record<string, Attributes[string]>;
}

/** Runs whenever handlers are about to see the tags: at start, at an event or error, and at stop. */
export type ObservationFilter = (context: FilterContext) => void;

/** A call that production ignores because the observation has stopped. */
export type LateCall = 'stop' | 'tag' | 'attribute' | 'event' | 'error';

/** What a registry holds. It is replaced at each change, so an observation keeps the one that it started with. */
export interface Extensions {
  readonly handlers: readonly ObservationHandler[];
  readonly predicates: readonly ObservationPredicate[];
  readonly filters: readonly ObservationFilter[];
  readonly conventions: readonly ObservationConvention[];
  /** Whether any handler has a scope hook. */
  readonly watchesScopes: boolean;
  /** Whether no handler records anything. */
  readonly onlyPropagates: boolean;
  readonly onLateCall: ((context: ObservationContext, call: LateCall) => void) | undefined;
}

/** What a name and a definition resolve to, once. */
export interface Site {
  readonly name: string;
  readonly spec: ObservationSpec | undefined;
  /** The sets of tags that its observations have had. */
  readonly tree: TagTree;
  readonly root: TagNode;
  /** The meters that the meter handlers have declared for it. */
  meters: unknown;
  /** A site of the same name with another definition. */
  next: Site | undefined;
}

/** A type, or the list of the values allowed. */
export type TagSpec = 'string' | 'number' | 'boolean' | readonly TagValue[];
export type AttributeSpec = TagSpec | 'string[]' | 'number[]' | 'boolean[]';

/** What the operation should achieve. The catalog makes alert rules of these. */
export interface Objectives {
  /** The share that should succeed, such as 0.999. */
  readonly success?: number;
  /** The share that should end within `seconds`, which becomes a bucket of the timer. */
  readonly latency?: { readonly seconds: number; readonly share: number };
  /** The longest that one operation should run. */
  readonly maxRunningSeconds?: number;
}

/** A further timer fed by the same operations, most often with fewer tags and finer buckets. */
export interface ExtraTimerSpec<TagKey extends string = string> extends DistributionOptions {
  readonly name: string;
  readonly description?: string;
  /** The tags to keep. None by default. */
  readonly tags?: readonly (TagKey | 'error.type')[];
}

export interface LongTaskTimerSpec extends DistributionOptions {
  /** `<observation>.active` by default. */
  readonly name?: string;
  readonly description?: string;
  /** What is counted, such as `{request}`. */
  readonly unit?: string;
  /** The tags to keep. All those known at start by default. */
  readonly tags?: readonly string[];
}

/** All that is known of an operation before it runs. */
export interface ObservationSpec<
  T extends Record<string, TagSpec> = Record<string, TagSpec>,
  A extends Record<string, AttributeSpec> = Record<string, AttributeSpec>,
  Event extends string = string,
  Data = unknown,
> {
  /** Lower case with dots, such as `order.checkout`. It names the meters and the span. */
  readonly name: string;
  /** The help text of the timer. */
  readonly description?: string;
  /** The default for the option of that name. */
  readonly spanName?: string;
  /** The default for the option of that name. */
  readonly kind?: ObservationKind;
  /** For each key, `'string'`, `'number'`, `'boolean'` or a list of the values. */
  readonly tags?: T;
  /** Like `tags`, and also `'string[]'`, `'number[]'` and `'boolean[]'`. */
  readonly attributes?: A;
  /** The names that `event` may be called with. */
  readonly events?: readonly Event[];
  /** The default for the option of that name. */
  readonly convention?: ObservationConvention<Data>;
  /** The timer's buckets and percentiles. */
  readonly timer?: DistributionOptions;
  /** `false` leaves it out, and an object changes its name, tags or distribution. */
  readonly longTaskTimer?: boolean | LongTaskTimerSpec;
  /** Further timers that the same operations feed. */
  readonly extraTimers?: readonly ExtraTimerSpec<NoInfer<keyof T & string>>[];
  /** What the catalog makes alert rules of. */
  readonly objectives?: Objectives;
}
