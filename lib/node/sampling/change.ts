// The change of sampling that is in force in this thread. The actuator and the cluster set it, and tracing obeys it.
import { unref } from '../../base/platform';
import { shared } from '../../base/shared';
import { untraced } from '../../context/active';

/** Matches an observation that has this name or span name, and all of these tags. */
export interface MuteRule {
  readonly name?: string | undefined;
  readonly tags?: Readonly<Record<string, string | number | boolean>> | undefined;
}

/** Plain data, since it travels between the processes of a cluster. */
export interface SamplingChange {
  readonly id: string;
  readonly ratio?: number | undefined;
  readonly mute: readonly MuteRule[];
  /** Milliseconds since the epoch. */
  readonly until: number;
}

/** What one rule has done in this thread. */
export interface MuteCount {
  muted: number;
  /** Matched too late, when part of their trace had left the process. */
  keptWhole: number;
}

export interface SamplingState {
  change?: SamplingChange | undefined;
  /** In the order of the change's rules. */
  counts: readonly MuteCount[];
  timer?: unknown;
  /** Set while there is tracing. */
  enforce?: ((change: SamplingChange | undefined, counts: readonly MuteCount[]) => void) | undefined;
  /** These two are set while there is a cluster. */
  tellWorkers?: ((change: SamplingChange | undefined) => void) | undefined;
  tellParent?: ((change: SamplingChange | undefined) => void) | undefined;
}

export const samplingState: SamplingState = shared('sampling-change', () => ({ counts: [] }));

/** For this thread alone. Each ends the change by its own timer, so a lost message cannot prolong it. */
export function setChange(given: SamplingChange | undefined): void {
  const millis = (given?.until ?? 0) - Date.now();
  const change = millis > 0 ? given : undefined;
  if (change?.id === samplingState.change?.id) return;
  clearTimeout(samplingState.timer as NodeJS.Timeout | undefined);
  samplingState.timer = change && untraced(() => unref(setTimeout(setChange, millis, undefined)));
  samplingState.change = change;
  samplingState.counts = change?.mute.map(() => ({ muted: 0, keptWhole: 0 })) ?? [];
  samplingState.enforce?.(change, samplingState.counts);
}

/** Also ends a change whose timer is late, as in a process that was frozen. */
export function currentChange(): SamplingChange | undefined {
  if (samplingState.change !== undefined && samplingState.change.until <= Date.now()) setChange(undefined);
  return samplingState.change;
}

/** For a change that comes from the parent. */
export function adoptChange(change: SamplingChange | undefined): void {
  setChange(change);
  samplingState.tellWorkers?.(change);
}

/** For a change from the actuator or a worker. The primary sends each back down, so all end up with its latest. */
export function proposeChange(change: SamplingChange | undefined): void {
  adoptChange(change);
  samplingState.tellParent?.(change);
}
