// Divides one silence of the heartbeat among the observations that were seen to run in it.
import type { Span } from '@opentelemetry/api';
import type { LiveObservation } from '../../observation/observation';
import { paceOf } from './board';

/** The tag's value where it could not be told what was running, and where no observation was. */
export const UNKNOWN = 'unknown';
export const NONE = 'none';

const MOST_SHARES = 32;
const MOST_PLACES = 32;

/** The time that goes to the observations of one name. */
export interface Share {
  readonly name: string;
  millis: number;
  /** The part of it in which the stack could not be seen. */
  unseenMillis: number;
  /** The stacks that were seen, by the functions on them. */
  readonly places: Map<string, { stack: string; sightings: number }>;
  span: Span | undefined;
  traceId: string | undefined;
  hasEvent: boolean;
}

function shareOf(name: string, millis = 0): Share {
  return { name, millis, unseenMillis: 0, places: new Map(), span: undefined, traceId: undefined, hasEvent: false };
}

function notePlace({ places }: Share, stack: string): void {
  // A loop is seen at several of its lines, so only the top frame's function and its callers tell places apart.
  const [top = '', ...callers] = stack.split('\n');
  const key = [top.split(':', 1)[0], ...callers].join();
  const sightings = places.get(key)?.sightings ?? 0;
  if (sightings > 0 || places.size < MOST_PLACES) places.set(key, { stack, sightings: sightings + 1 });
}

/**
 * Whether a late answer still shows whose call was holding the thread. V8 answers as the next function is entered, so
 * only the frames beneath the top one were there before. If none of those is the application's, a new task has begun.
 * A delay with neither work nor a synchronous call of Node's was a wait for the CPU, which is nobody's fault.
 */
export function isSameCall(stack: string, hasWorked: boolean): boolean {
  const callers = stack.split('\n').filter((frame, index) => index > 0 && !frame.includes('at async '));
  const isNodes = (frame: string): boolean => frame.includes('(node:') || frame.includes('at node:');
  const isBusy = hasWorked || callers.some((frame) => isNodes(frame) && frame.includes('Sync '));
  return isBusy && callers.some((frame) => !isNodes(frame) && !frame.includes('(<anonymous>)'));
}

/** Its times count from the last beat, and leave out those in which the loop was idle or the process stood still. */
export class Blame {
  private readonly thresholdMillis: number;
  private readonly pace: ReturnType<typeof paceOf>;
  private readonly shares = new Map<string, Share>();
  private last: { time: number; share: Share; observation: LiveObservation | undefined } | undefined;

  constructor(thresholdMillis: number) {
    this.thresholdMillis = thresholdMillis;
    this.pace = paceOf(thresholdMillis);
  }

  /**
   * Takes an answer, which vouches for the time back to the one before unless some are missing in between. A late one
   * comes with its delay in place of a stack.
   */
  see(time: number, observation: LiveObservation | undefined, seen: { stack: string } | { delay: number }): Share {
    const { last, shares } = this;
    const { lead, step, patience } = this.pace;
    const name = observation?.context.name ?? NONE;
    const share = shares.get(name) ?? shareOf(name);
    if (shares.size < MOST_SHARES) shares.set(name, share);
    const since = Math.max(0, time - (last?.time ?? 0));
    const delay = 'delay' in seen ? seen.delay : 0;
    const isUnbroken = since - delay <= (last ? step : lead) + 2 * patience;
    if (isUnbroken || (last?.share === share && last.observation === observation)) {
      share.millis += since;
      if (!isUnbroken || delay > 0) share.unseenMillis += since;
    }
    // Between two microtasks the stack is empty, which must not outvote the sightings that tell something.
    if ('stack' in seen && seen.stack !== '') notePlace(share, seen.stack);
    share.span = observation?.context.span;
    share.traceId = observation?.traceId;
    this.last = { time, share, observation };
    return share;
  }

  /** The stack that was seen most often, unless it was seen only once or more of the time went unseen. */
  stackOf({ places, millis, unseenMillis }: Share): string | undefined {
    const [most] = [...places.values()].sort((a, b) => b.sightings - a.sightings);
    return most !== undefined && most.sightings > 1 && unseenMillis <= millis / 2 ? most.stack : undefined;
  }

  /** The stalls of a silence that has ended. What no name accounts for is one more, if it is long enough. */
  stallsUntil(time: number): Share[] {
    const { last, pace, thresholdMillis } = this;
    if (last && time - last.time <= pace.step + 2 * pace.patience) last.share.millis += Math.max(0, time - last.time);
    const stalls = [...this.shares.values()].filter(({ millis }) => millis >= thresholdMillis);
    const rest = stalls.reduce((left, { millis }) => left - millis, time);
    return rest >= thresholdMillis ? [...stalls, shareOf(UNKNOWN, rest)] : stalls;
  }
}
