import { addRepeat, noRepeats, type Repeats, type Trace, type TraceStep } from '../recording/trace';

const LEAST_FOLDED = 5;
const LEAST_FOR_A_FINDING = 10;
const MOST_SET_APART = 5;
/** A step is slow among its like if it took so many times their mean, and so many milliseconds more. */
const SLOW_FACTOR = 3;
const SLOW_MILLIS = 10;

/** Siblings of one span name that share a row. */
export interface Fold extends Repeats {
  /** Those of them that are kept whole. */
  readonly steps: TraceStep[];
}

function millisOf({ startTime, endTime = startTime }: TraceStep): number {
  return endTime - startTime;
}

function withAncestors(steps: readonly TraceStep[]): Set<TraceStep | undefined> {
  const all = new Set<TraceStep | undefined>();
  for (let step of steps as (TraceStep | undefined)[]) for (; step && !all.has(step); step = step.parent) all.add(step);
  return all;
}

/** Says of a trace's steps which have a row of their own, and which share one. */
export class Folding {
  private readonly trace: Trace;
  private readonly running: Set<TraceStep | undefined>;
  private readonly failing: Set<TraceStep | undefined>;

  constructor(trace: Trace) {
    this.trace = trace;
    this.running = withAncestors(trace.steps.filter(({ endTime }) => endTime === undefined));
    this.failing = withAncestors(trace.steps.filter(({ errorType }) => errorType !== undefined));
  }

  /** The rows directly beneath a step, in the order of their start. */
  rowsBeneath(parent: TraceStep): (TraceStep | Fold)[] {
    const children = this.trace.steps.filter((step) => step.parent === parent).sort((a, b) => a.index - b.index);
    const names = new Set([...children.map(({ spanName }) => spanName), ...(parent.counted?.keys() ?? [])]);
    const rows = [...names].flatMap((name) => {
      const alike = children.filter(({ spanName }) => spanName === name);
      return this.rowsOf(alike, parent.counted?.get(name) ?? noRepeats(name));
    });
    const indexOf = (row: TraceStep | Fold): number => ('steps' in row ? row.steps[0] : row)?.index ?? 0;
    return rows.sort((a, b) => a.startTime - b.startTime || indexOf(a) - indexOf(b));
  }

  private rowsOf(alike: TraceStep[], counted: Repeats): (TraceStep | Fold)[] {
    const ended = alike.filter((step) => !this.running.has(step));
    const all = ended.reduce(addRepeat, { ...counted });
    const isSlow = (step: TraceStep): boolean =>
      millisOf(step) > (SLOW_FACTOR * (all.millis - millisOf(step))) / Math.max(1, all.count - 1) + SLOW_MILLIS;
    const byWorth = ended.toSorted((a, b) => b.worth - a.worth);
    const apart = new Set([
      ...byWorth.filter((step) => this.failing.has(step)).slice(0, MOST_SET_APART),
      ...byWorth.filter((step) => step.events !== undefined).slice(0, MOST_SET_APART),
      ...ended
        .filter(isSlow)
        .sort((a, b) => millisOf(b) - millisOf(a))
        .slice(0, MOST_SET_APART),
    ]);
    const steps = ended.filter((step) => !apart.has(step));
    if (counted.count === 0 && steps.length < LEAST_FOLDED) return alike;
    const fold = { ...steps.reduce(addRepeat, { ...counted }), steps };
    return [fold, ...alike.filter((step) => !steps.includes(step))];
  }
}

/** Of the calls that a trace makes over and over, those that took the most time. */
export function mostRepeatedIn({ repeats }: Trace): Repeats | undefined {
  const many = [...(repeats?.values() ?? [])].filter(({ count }) => count >= LEAST_FOR_A_FINDING);
  return many.sort((a, b) => b.millis - a.millis)[0];
}
