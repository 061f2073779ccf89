import type { Activity, Period } from '../recording/activity';
import type { HasEnded, Running } from '../recording/running';
import type { Trace } from '../recording/trace';
import type { TraceRecorder } from '../recording/traces';
import type { View } from './view';

/** All that one rendering of the page is made from. */
export interface Scene {
  readonly view: View;
  /** Milliseconds on the monotonic clock. */
  readonly now: number;
  readonly period: Period;
  readonly activity: Activity;
  readonly traces: TraceRecorder;
  /** Those among the chosen observations, the oldest first. */
  readonly running: readonly Running[];
  readonly hasEnded: HasEnded;
  /** How many others of the chosen name are running that lack a chosen tag so far. */
  readonly undecided: number;
}

export function secondsSince({ now }: Scene, time: number): number {
  return Math.max(0, now - time) / 1000;
}

/** The trace stays to be had for a while, even if it ends or leaves its list. */
export function linkToTrace({ view, traces }: Scene, trace: Trace): string {
  traces.store.pin(trace);
  return view.link({ trace: trace.id });
}
