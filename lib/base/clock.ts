import type { HrTime } from '@opentelemetry/api';
import { requireFunction } from './options';
import { performance, unref } from './platform';
import { shared } from './shared';

/** A monotonic clock in milliseconds, like `performance`. */
export interface Clock {
  now(): number;
}

const RECENT_MILLIS = 500;
/** So many calls of `recent` in each period read the clock, so that only a busy process gets a cached time. */
const EXACT_READS = 64;
const STALLS_KEPT = 8;

/** Reads an injected clock, or else the process's monotonic one. */
export class TimeSource {
  injected: Clock | undefined;
  #cached = 0;
  /** The calls of `recent` in this period. */
  #calls = 0;
  #hasTimer = false;
  /** The cached times that were given out while the event loop stood still, each with the time at which that ended. */
  #stalls: (readonly [cached: number, end: number])[] = [];

  constructor(injected?: Clock) {
    this.injected = injected;
  }

  now(): number {
    return this.injected === undefined ? performance.now() : this.injected.now();
  }

  /** The time to about half a second, without the cost of a clock read. It stands still while the event loop does. */
  recent(): number {
    if (this.injected !== undefined) return this.injected.now();
    return this.#calls > EXACT_READS ? this.#cached : this.#countedRead();
  }

  /** Reads the clock for `recent` too, which keeps that right even where timers are faked or frozen. */
  refresh(): number {
    if (this.injected !== undefined) return this.injected.now();
    const now = performance.now();
    if (this.#calls > EXACT_READS && now - this.#cached > 2 * RECENT_MILLIS) {
      this.#stalls = [[this.#cached | 0, now], ...this.#stalls.slice(0, STALLS_KEPT - 1)];
    }
    this.#cached = now;
    return now;
  }

  /** If `recent` gave this time, cut to 32 bits, during a stall: when the stall ended. */
  endOfStall(cached: number): number | undefined {
    return this.#stalls.find((stall) => stall[0] === cached)?.[1];
  }

  #countedRead(): number {
    if (!this.#hasTimer) {
      const endPeriod = (): void => {
        this.refresh();
        this.#calls = 0;
        this.#hasTimer = false;
      };
      unref(setTimeout(endPeriod, RECENT_MILLIS));
      this.#hasTimer = true;
    }
    const now = this.refresh();
    this.#calls++;
    return now;
  }
}

/** The time of every registry that was given no clock of its own. */
export const processTime: TimeSource = shared('time', () => new TimeSource());

export function timeSourceOf(clock: Clock | undefined): TimeSource {
  if (clock === undefined) return processTime;
  requireFunction(clock?.now, 'clock.now');
  return new TimeSource(clock);
}

/** The wall time at which the monotonic clock read zero, split so that sums keep their nanoseconds. */
export interface WallAnchor {
  readonly seconds: number;
  readonly millis: number;
}

const CHECK_EVERY_MILLIS = 1000;
/** `Date.now()` is whole milliseconds, so a smaller difference is noise. */
const TOLERATED_DRIFT_MILLIS = 5;

function anchorAt(epochMillis: number): WallAnchor {
  const seconds = Math.floor(epochMillis / 1000);
  return { seconds, millis: epochMillis - seconds * 1000 };
}

let anchor = anchorAt(performance.timeOrigin);
let checkedAt = Number.NEGATIVE_INFINITY;

/** The anchor to use at the monotonic time `now`. It moves only after the wall clock has jumped or drifted. */
export function wallAnchor(now: number): WallAnchor {
  if (Math.abs(now - checkedAt) >= CHECK_EVERY_MILLIS) {
    checkedAt = now;
    const origin = Date.now() - performance.now();
    if (Math.abs(origin - epochMillisOf(anchor, 0)) > TOLERATED_DRIFT_MILLIS) anchor = anchorAt(origin);
  }
  return anchor;
}

/** Like `wallAnchor`, but it sees a jump at once: across a suspend, the monotonic clock stands still. */
export function checkedAnchor(now: number): WallAnchor {
  if (Math.abs(Date.now() - epochMillisOf(anchor, now)) > TOLERATED_DRIFT_MILLIS) checkedAt = Number.NEGATIVE_INFINITY;
  return wallAnchor(now);
}

export function epochMillisOf(origin: WallAnchor, monotonicMillis: number): number {
  return origin.seconds * 1000 + origin.millis + monotonicMillis;
}

export function hrTimeOf(origin: WallAnchor, monotonicMillis: number): HrTime {
  const millis = origin.millis + monotonicMillis;
  const seconds = Math.floor(millis / 1000);
  return [origin.seconds + seconds, Math.min(Math.round((millis - seconds * 1000) * 1e6), 999_999_999)];
}
