import { rootOf, type Trace, type TraceStep } from './trace';

export type TraceList = 'slowest' | 'failed' | 'recent';

const MOST_LATEST = 50;
const MOST_SHOWN = 500;
const SLOWEST_OF_A_ROOT = 5;
const MOST_ROOT_NAMES = 50;
const SLOWEST_FOR_MILLIS = 10 * 60_000;
const MOST_OPEN = 1000;
const EXAMPLES_OF_AN_OUTCOME = 3;
const MOST_EXAMPLE_NAMES = 200;
const MOST_OUTCOMES_OF_A_NAME = 20;
const MOST_BYTES = 24 * 1024 * 1024;
/** The store is weighed each time that traces have grown by this much, so it may be over its limit by as much. */
const BYTES_BETWEEN_WEIGHINGS = 8 * 1024 * 1024;

function millisOf(trace: Trace, now?: number): number {
  const { startTime, endTime = now ?? startTime } = rootOf(trace);
  return endTime - startTime;
}

function pushLatest(list: Trace[], trace: Trace): void {
  if (list.push(trace) > MOST_LATEST) list.shift();
}

/** Past `most`, the entry that was set first goes. */
function setWithin<Key, Value>(map: Map<Key, Value>, most: number, key: Key, value: Value): Value {
  if (map.set(key, value).size > most) map.delete(map.keys().next().value as Key);
  return value;
}

/** Takes the first trace of every list, then the second, and so on, as far as they fit. */
function thoseThatFit(lists: readonly (readonly Trace[])[]): Set<Trace> {
  const fitting = new Set<Trace>();
  let bytes = 0;
  for (let rank = 0, left = lists; left.length > 0; rank++) {
    left = left.filter((list) => rank < list.length);
    for (const list of left) {
      const trace = list[rank] as Trace;
      if (fitting.has(trace) || bytes + trace.bytes > MOST_BYTES) continue;
      fitting.add(trace);
      bytes += trace.bytes;
    }
  }
  return fitting;
}

function isCurrent(trace: Trace, now: number): boolean {
  return now - (rootOf(trace).endTime ?? now) < SLOWEST_FOR_MILLIS;
}

/** The slow traces, the failed, and examples of each name are kept apart, so that heavy traffic does not push them out. */
export class TraceStore {
  /** By trace id. Past the limit, a trace is still recorded, but cannot be looked up until it ends. */
  readonly open: Map<string, Trace> = new Map();
  private readonly recent: Trace[] = [];
  private readonly failed: Trace[] = [];
  private readonly slowestByRoot = new Map<string, Trace[]>();
  private readonly shown = new Map<string, Trace>();
  /** By the name of an observation, and then by its error type. The latest is the last. */
  private readonly examples = new Map<string, Map<string | undefined, Trace[]>>();
  private grownBytes = 0;

  addOpen(trace: Trace): void {
    const { traceId } = trace;
    if (traceId !== undefined && !this.open.has(traceId)) setWithin(this.open, MOST_OPEN, traceId, trace);
  }

  /** Takes a trace whose root has ended. */
  add(trace: Trace): void {
    if (trace.traceId !== undefined && this.open.get(trace.traceId) === trace) this.open.delete(trace.traceId);
    if (trace.isHidden) return;
    pushLatest(this.recent, trace);
    if (trace.errorType !== undefined) this.addFailed(trace);
    const { spanName, endTime = 0 } = rootOf(trace);
    const rivals = this.slowestOf(spanName, endTime);
    const fastest = rivals[SLOWEST_OF_A_ROOT - 1];
    if (fastest !== undefined && millisOf(trace) <= millisOf(fastest)) return;
    const slowest = [...rivals, trace].sort((a, b) => millisOf(b) - millisOf(a)).slice(0, SLOWEST_OF_A_ROOT);
    if (this.slowestByRoot.set(spanName, slowest).size > MOST_ROOT_NAMES) this.dropFastestRoot(endTime);
  }

  addFailed(trace: Trace): void {
    pushLatest(this.failed, trace);
  }

  /** Keeps the trace of a step that has ended as an example of the step's name and error type. */
  addExample({ name, errorType, trace }: TraceStep): void {
    const outcomes = this.examples.get(name) ?? setWithin(this.examples, MOST_EXAMPLE_NAMES, name, new Map());
    const traces = outcomes.get(errorType) ?? setWithin(outcomes, MOST_OUTCOMES_OF_A_NAME, errorType, []);
    if (!traces.includes(trace) && traces.push(trace) > EXAMPLES_OF_AN_OUTCOME) traces.shift();
  }

  /** The slowest or the latest first. With the name of an observation, its examples are among them. */
  list(list: TraceList, now: number, name?: string): Trace[] {
    const examples = name === undefined ? [] : [...(this.examples.get(name)?.values() ?? [])].flat();
    const own = list === 'slowest' ? [...this.slowestByRoot.values()].flat() : this[list].toReversed();
    const all = [...new Set([...own, ...examples])];
    if (list === 'slowest') {
      return all.filter((trace) => isCurrent(trace, now)).sort((a, b) => millisOf(b, now) - millisOf(a, now));
    }
    const chosen = all.filter(({ errorType }) => list === 'recent' || errorType !== undefined);
    const endOf = (trace: Trace): number => rootOf(trace).endTime ?? now;
    return examples.length === 0 ? chosen : chosen.sort((a, b) => endOf(b) - endOf(a));
  }

  /** Keeps a trace that the page links to, which may have left every list by the time that the link is followed. */
  pin(trace: Trace): void {
    this.shown.delete(trace.id);
    setWithin(this.shown, MOST_SHOWN, trace.id, trace);
  }

  /** By the id in a link, or by a trace id alone, as a log line has it. */
  find(id: string): Trace | undefined {
    const isWanted = (trace: Trace): boolean => trace.traceId === id || trace.id === id;
    return this.shown.get(id) ?? this.lists().flat().find(isWanted);
  }

  /** Call it whenever any trace has changed in size. */
  noteGrowth(bytes: number): void {
    if (bytes > 0) this.grownBytes += bytes;
    if (this.grownBytes < BYTES_BETWEEN_WEIGHINGS) return;
    this.grownBytes = 0;
    const fitting = thoseThatFit(this.lists());
    for (const list of [this.recent, this.failed, ...this.slowestByRoot.values(), ...this.exampleLists()]) {
      list.splice(0, list.length, ...list.filter((trace) => fitting.has(trace)));
    }
    for (const map of [this.shown, this.open]) for (const [id, trace] of map) if (!fitting.has(trace)) map.delete(id);
  }

  private exampleLists(): Trace[][] {
    return [...this.examples.values()].flatMap((outcomes) => [...outcomes.values()]);
  }

  /** All that is kept. In each list, the trace that matters most is the first. */
  private lists(): Trace[][] {
    const latestLast = [[...this.shown.values()], this.failed, this.recent, ...this.exampleLists()];
    return [...latestLast.map((list) => list.toReversed()), ...this.slowestByRoot.values(), [...this.open.values()]];
  }

  private slowestOf(spanName: string, now: number): Trace[] {
    return this.slowestByRoot.get(spanName)?.filter((trace) => isCurrent(trace, now)) ?? [];
  }

  private dropFastestRoot(now: number): void {
    let fastest = { name: '', millis: Number.POSITIVE_INFINITY };
    for (const [name, [slowest]] of this.slowestByRoot) {
      const millis = slowest !== undefined && isCurrent(slowest, now) ? millisOf(slowest) : -1;
      if (millis < fastest.millis) fastest = { name, millis };
    }
    this.slowestByRoot.delete(fastest.name);
  }
}
