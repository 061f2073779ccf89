// Mutes the observations that a rule matches, with all beneath them. One that matches at its start gets no span. One that
// may match later is watched: the spans beneath it wait until that is known, and then all go on, or none does.
import { type Context, SpanKind, TraceFlags, trace } from '@opentelemetry/api';
import type { ReadableSpan, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { unref } from '../../base/platform';
import { undoAll } from '../../base/undo';
import { untraced } from '../../context/active';
import { holdSpan } from '../../export/held-spans';
import { observations } from '../../observation/global';
import type { ObservationContext } from '../../observation/types';
import { currentChange, type MuteCount, type MuteRule } from './change';
import { matches, mayMatch } from './rules';

/** Where ended spans go. */
export interface Outlets {
  /** The application's. */
  readonly own: readonly SpanProcessor[];
  readonly keepers: readonly SpanProcessor[];
  readonly exporting: readonly SpanProcessor[];
}

const MOST_BYTES = 8 * 2 ** 20;
/** A span waits for at most twice as long. */
const WAIT_MILLIS = 5000;
const MUTED_CHILDREN = 'otel_observation.muted_children';
/** On a span: its own watch, or else the nearest above it. */
const WATCH = Symbol('watch');

interface Watch {
  /** `whole` means that it can no longer be muted. */
  state: 'open' | 'muted' | 'whole';
  /** Dropped when it is muted or ends, so that a span that waits for export does not hold a request. */
  context: ObservationContext | undefined;
  readonly spanId: string;
  readonly above: Watch | undefined;
  held: ReadableSpan[];
  bytes: number;
}

type Marked = { [WATCH]?: Watch | undefined };

/** Skips the watches that are over, so that a loop that starts each round from the last builds no chain. */
function watchOf(span: object | undefined): Watch | undefined {
  let watch = (span as Marked | undefined)?.[WATCH];
  while (watch?.state === 'whole') watch = watch.above;
  return watch;
}

function isSampled(span: ReadableSpan): boolean {
  return (span.spanContext().traceFlags & TraceFlags.SAMPLED) !== 0;
}

/** Whether another service may record spans beneath this one. A database does not. */
function hasCallee(span: ReadableSpan): boolean {
  const isQuery = (span.attributes['db.system.name'] ?? span.attributes['db.system']) !== undefined;
  return isSampled(span) && (span.kind === SpanKind.PRODUCER || (span.kind === SpanKind.CLIENT && !isQuery));
}

function asUnsampled(span: ReadableSpan): ReadableSpan {
  const own = span.spanContext();
  const unsampled = { ...own, traceFlags: own.traceFlags & ~TraceFlags.SAMPLED };
  return Object.assign(Object.create(Object.getPrototypeOf(span)), span, { spanContext: () => unsampled });
}

/** Tells the reader of a trace why a span has a gap. */
function noteOnParent({ outerContext }: ObservationContext): void {
  const parent = trace.getSpan(outerContext);
  if (!parent?.isRecording()) return;
  parent.setAttribute(MUTED_CHILDREN, Number(Object(parent).attributes?.[MUTED_CHILDREN] ?? 0) + 1);
}

export class Muter {
  private readonly outlets: Outlets;
  private readonly all: readonly SpanProcessor[];
  private rules: readonly MuteRule[] = [];
  private counts: readonly MuteCount[] = [];
  private readonly undos: (() => void)[] = [];
  /** The watches that hold spans, the oldest first. */
  private readonly holding = new Set<Watch>();
  private bytes = 0;
  private timer: unknown;

  constructor(outlets: Outlets) {
    this.outlets = outlets;
    this.all = [...outlets.own, ...outlets.keepers, ...outlets.exporting];
  }

  use(rules: readonly MuteRule[], counts: readonly MuteCount[]): void {
    this.releaseAll();
    undoAll(this.undos)();
    this.rules = rules;
    this.counts = counts;
    if (rules.length === 0) return;
    this.undos.push(observations.addPredicate((context) => this.judge(context)));
    // Added after the tracing handler, it finds the span there.
    this.undos.push(observations.addHandler({ onStart: (context) => this.watch(context) }));
  }

  /** Looks at the watched observations above a span that is about to start, since their routes may be known by now. */
  mutesBeneath(context: Context): boolean {
    const parent = trace.getSpan(context);
    for (let watch = watchOf(parent); watch !== undefined; watch = watch.above) this.muteIfMatching(watch);
    return this.isMuted(parent);
  }

  isMuted(span: object | undefined): boolean {
    let watch = watchOf(span);
    while (watch !== undefined && watch.state !== 'muted') watch = watch.above;
    return watch !== undefined;
  }

  onSpanStart(span: ReadableSpan, context: Context): void {
    const nearest = span.parentSpanContext && watchOf(trace.getSpan(context));
    if (nearest === undefined) return;
    (span as Marked)[WATCH] = nearest;
    // The callee is told that the trace is sampled, and its spans would be orphans.
    if (hasCallee(span)) this.keepWhole(nearest);
  }

  onSpanEnd(span: ReadableSpan): void {
    const watch = (span as Marked)[WATCH];
    if (watch?.context !== undefined && watch.spanId === span.spanContext().spanId) {
      this.muteIfMatching(watch);
      const count = watch.context && this.countOfMatch(watch.context);
      if (count) count.keptWhole++;
      watch.context = undefined;
      this.settle(watch, 'whole');
    }
    this.route(span);
  }

  /** Decides on every span that waits, by what is known now. */
  releaseAll(): void {
    for (const watch of this.holding) this.release(watch);
  }

  private judge(context: ObservationContext): true | 'mute-spans' {
    currentChange();
    if (context.spansMuted) return true;
    const count = this.countOfMatch(context);
    if (count === undefined) return true;
    count.muted++;
    noteOnParent(context);
    return 'mute-spans';
  }

  private watch(context: ObservationContext): void {
    const span = context.span as (typeof context.span & ReadableSpan & Marked) | undefined;
    if (!span?.isRecording() || !this.rules.some((rule) => mayMatch(rule, context)) || this.isMuted(span)) return;
    const state = hasCallee(span) ? 'whole' : 'open';
    span[WATCH] = { state, context, spanId: span.spanContext().spanId, above: watchOf(span), held: [], bytes: 0 };
  }

  private countOfMatch(context: ObservationContext): MuteCount | undefined {
    return this.counts[this.rules.findIndex((rule) => matches(rule, context))];
  }

  private muteIfMatching(watch: Watch): void {
    const { state, context } = watch;
    const count = state === 'open' && context && this.countOfMatch(context);
    if (!count) return;
    count.muted++;
    noteOnParent(context);
    watch.context = undefined;
    this.settle(watch, 'muted');
  }

  private keepWhole(nearest: Watch): void {
    for (let watch: Watch | undefined = nearest; watch !== undefined; watch = watch.above) this.settle(watch, 'whole');
  }

  private release(nearest: Watch): void {
    for (let watch: Watch | undefined = nearest; watch !== undefined; watch = watch.above) this.muteIfMatching(watch);
    if (nearest.state === 'open') this.keepWhole(nearest);
  }

  private settle(watch: Watch, state: 'muted' | 'whole'): void {
    if (watch.state !== 'open') return;
    watch.state = state;
    this.holding.delete(watch);
    this.bytes -= watch.bytes;
    for (const span of watch.held.splice(0)) this.route(span);
  }

  private route(span: ReadableSpan): void {
    const watch = watchOf(span);
    if (watch === undefined) for (const processor of this.all) processor.onEnd(span);
    else if (this.isMuted(span)) this.drop(span);
    else this.hold(watch, span);
  }

  /** A processor that saw the start must see the end. Without the sampled flag, OTel's own do not export it. */
  private drop(span: ReadableSpan): void {
    for (const processor of this.outlets.own) processor.onEnd(asUnsampled(span));
    for (const keeper of this.outlets.keepers) keeper.onEnd(span);
  }

  private hold(watch: Watch, span: ReadableSpan): void {
    const bytes = holdSpan(span);
    watch.held.push(span);
    watch.bytes += bytes;
    this.bytes += bytes;
    this.holding.add(watch);
    if (this.rules.length === 0) this.release(watch);
    else this.timer ??= this.sweepSoon();
    for (const oldest of this.holding) {
      if (this.bytes <= MOST_BYTES) return;
      this.release(oldest);
    }
  }

  /** Releases the watches that hold spans both now and at the end of the wait. */
  private sweepSoon(): unknown {
    const waiting = [...this.holding];
    const sweep = (): void => {
      for (const watch of waiting) if (this.holding.has(watch)) this.release(watch);
      this.timer = this.holding.size > 0 ? this.sweepSoon() : undefined;
    };
    return untraced(() => unref(setTimeout(sweep, WAIT_MILLIS)));
  }
}
