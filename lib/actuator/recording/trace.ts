import { randomBytes } from 'node:crypto';
import type { TagSet } from '../../model/tags';
import { bytesOf } from './clip';

export interface StepEvent {
  readonly name: string;
  readonly time: number;
  readonly attributes: TagSet;
}

/** Steps of one span name that have ended. */
export interface Repeats {
  readonly spanName: string;
  count: number;
  failed: number;
  millis: number;
  startTime: number;
  endTime: number;
}

/** What a step is known by at its start, and may change by its end. */
export interface StepFacts {
  /** The name of the observation, or of the instrumentation that made the span. */
  name: string;
  spanName: string;
  tags: TagSet;
  attributes: TagSet;
}

/** An observation in a trace, or a span of another instrumentation. Times are milliseconds on the monotonic clock. */
export interface TraceStep extends StepFacts {
  readonly trace: Trace;
  /** Its place in the order in which the trace's steps started. */
  readonly index: number;
  readonly spanId: string | undefined;
  readonly startTime: number;
  /** The nearest step above it that is kept. */
  parent: TraceStep | undefined;
  endTime: number | undefined;
  errorType: string | undefined;
  /** The type and message of its error, and then of each cause. */
  errors: readonly string[] | undefined;
  events: StepEvent[] | undefined;
  /** Its children that were only counted, by span name. */
  counted: Map<string, Repeats> | undefined;
  keptChildren: number;
  /** What it adds to the size of the trace: 0 unless it is kept. */
  bytes: number;
  /** When the trace is full, the step with the least goes. */
  worth: number;
}

export const MOST_ENDED_STEPS = 100;
const MOST_STEPS = 500;
const MOST_BYTES = 1024 * 1024;
const MOST_SPAN_NAMES = 100;
const MOST_COUNTED_NAMES = 16;
const MOST_ERROR_TYPES = 16;
const OBJECT_BYTES = 300;
const WORTH_OF_FAILURE = 1e12;

/** Stands in for the trace id when there is none, so that a link from another process finds nothing here. */
const PROCESS_ID = randomBytes(8).toString('hex');
let serial = 0;

export function rootOf(trace: Trace): TraceStep {
  return trace.steps[0] as TraceStep;
}

export function noRepeats(spanName: string): Repeats {
  return { spanName, count: 0, failed: 0, millis: 0, startTime: Number.POSITIVE_INFINITY, endTime: 0 };
}

export function addRepeat(repeats: Repeats, { startTime, endTime = startTime, errorType }: TraceStep): Repeats {
  repeats.count++;
  if (errorType !== undefined) repeats.failed++;
  repeats.millis += endTime - startTime;
  repeats.startTime = Math.min(repeats.startTime, startTime);
  repeats.endTime = Math.max(repeats.endTime, endTime);
  return repeats;
}

function sizeOf({ name, spanName, tags, attributes, errors, events, counted }: TraceStep): number {
  let bytes = OBJECT_BYTES + 2 * (name.length + spanName.length) + bytesOf(tags) + bytesOf(attributes);
  if (errors) for (const error of errors) bytes += 2 * error.length;
  if (events) for (const event of events) bytes += OBJECT_BYTES + 2 * event.name.length + bytesOf(event.attributes);
  if (counted) for (const key of counted.keys()) bytes += OBJECT_BYTES + 2 * key.length;
  return bytes;
}

/** The steps of this process beneath one root. When it is full, quick steps that went well make way for the others. */
export class Trace {
  readonly traceId: string | undefined;
  /** Those that are kept. The root is the first. */
  readonly steps: TraceStep[] = [];
  /** How many steps have started, kept or not. */
  size = 0;
  /** An estimate of the memory that it holds. */
  bytes: number = OBJECT_BYTES;
  /** The type of the first error anywhere in it. */
  errorType: string | undefined = undefined;
  /** All steps beneath the root that have ended, kept or not, by span name. */
  repeats: Map<string, Repeats> | undefined = undefined;
  /** Whether it is a request for the live page. */
  isHidden = false;
  private readonly serial = ++serial;
  private errorTypes: Set<string> | undefined = undefined;
  private endedSteps = 0;

  constructor(traceId: string | undefined) {
    this.traceId = traceId;
  }

  /** For links. The trace id alone would not do, since one trace may come to this process several times. */
  get id(): string {
    return `${this.traceId ?? PROCESS_ID}-${this.serial}`;
  }

  start(above: TraceStep | undefined, spanId: string | undefined, startTime: number, facts: StepFacts): TraceStep {
    const step: TraceStep = {
      trace: this,
      index: this.size++,
      spanId,
      startTime,
      name: facts.name,
      spanName: facts.spanName,
      tags: facts.tags,
      attributes: facts.attributes,
      parent: this.keptAt(above),
      endTime: undefined,
      errorType: undefined,
      errors: undefined,
      events: undefined,
      counted: undefined,
      keptChildren: 0,
      bytes: 0,
      worth: 0,
    };
    if (this.bytes > MOST_BYTES) this.trim();
    if (this.steps.length < MOST_STEPS && this.bytes <= MOST_BYTES) this.keep(step);
    return step;
  }

  /** Call it once the step's facts are final. One that found no room at its start gets another chance. */
  end(step: TraceStep, endTime: number): void {
    step.endTime = endTime;
    this.errorType ??= step.errorType;
    if (step.bytes === 0) this.keep(step);
    else this.measure(step);
    if (step.index === 0) return;
    step.worth = this.worthOf(step, this.countRepeat(step));
    this.endedSteps++;
    this.trim();
  }

  /** Call it when a step has grown. */
  measure(step: TraceStep): void {
    if (step.bytes === 0) return;
    const bytes = sizeOf(step);
    this.bytes += bytes - step.bytes;
    step.bytes = bytes;
  }

  /** Whether steps may still grow by events. */
  get hasRoom(): boolean {
    return this.bytes <= 2 * MOST_BYTES;
  }

  private keptAt(step: TraceStep | undefined): TraceStep | undefined {
    let kept = step;
    while (kept?.bytes === 0) kept = kept.parent;
    return kept;
  }

  private keep(step: TraceStep): void {
    step.parent = this.keptAt(step.parent);
    if (step.parent) step.parent.keptChildren++;
    step.bytes = sizeOf(step);
    this.bytes += step.bytes;
    this.steps.push(step);
  }

  /** Returns whether the step is the first of its span name. */
  private countRepeat(step: TraceStep): boolean {
    this.repeats ??= new Map();
    const known = this.repeats.get(step.spanName);
    if (known) addRepeat(known, step);
    if (known || this.repeats.size >= MOST_SPAN_NAMES) return false;
    this.repeats.set(step.spanName, addRepeat(noRepeats(step.spanName), step));
    this.bytes += OBJECT_BYTES + 2 * step.spanName.length;
    return true;
  }

  /** Failures outrank all else, and the first of each type the rest. Among the others, time counts most. */
  private worthOf({ startTime, endTime = startTime, errorType, events }: TraceStep, isFirst: boolean): number {
    const worth = (endTime - startTime + 1) * (isFirst ? 10 : 1) * (events ? 10 : 1);
    if (errorType === undefined) return worth;
    this.errorTypes ??= new Set();
    if (this.errorTypes.has(errorType) || this.errorTypes.size >= MOST_ERROR_TYPES) return worth + WORTH_OF_FAILURE;
    this.errorTypes.add(errorType);
    return worth + 2 * WORTH_OF_FAILURE;
  }

  /** Only a step that has ended and has nothing kept beneath it can go, so that the tree stays whole. */
  private trim(): void {
    while (this.endedSteps > MOST_ENDED_STEPS || this.steps.length > MOST_STEPS || this.bytes > MOST_BYTES) {
      let least: TraceStep | undefined;
      for (const step of this.steps) {
        const canGo = step.index > 0 && step.endTime !== undefined && step.keptChildren === 0;
        if (canGo && (least === undefined || step.worth <= least.worth)) least = step;
      }
      if (least === undefined) return;
      this.onlyCount(least);
    }
  }

  private onlyCount(step: TraceStep): void {
    const parent = step.parent as TraceStep;
    this.steps.splice(this.steps.lastIndexOf(step), 1);
    this.endedSteps--;
    this.bytes -= step.bytes;
    step.bytes = 0;
    parent.keptChildren--;
    parent.counted ??= new Map();
    const known = parent.counted.get(step.spanName);
    if (known) addRepeat(known, step);
    if (known || parent.counted.size >= MOST_COUNTED_NAMES) return;
    parent.counted.set(step.spanName, addRepeat(noRepeats(step.spanName), step));
    this.measure(parent);
  }
}
