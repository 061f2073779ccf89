import { performance, unref } from '../base/platform';

/** Short enough that a back end which has recovered is tried again within the default deadline of a flush. */
const LONGEST_PAUSE_MILLIS = 5000;
/** A back end that asks for more than this would silence the process for too long. */
const LONGEST_REQUESTED_MILLIS = 300_000;
/** A request of this size that times out says nothing about the speed of the link. */
const SMALLEST_SLOW_BYTES = 4096;
/** After so many batches, twice the size is tried, so that one odd answer or time-out does not last. */
const BATCHES_UNTIL_GROWTH = 100;

/** How fast an outbox sends: the size of its requests, how many go at once, and the pause after a failure. */
export class Pace {
  /** The most that the settings allow. */
  mostBytes: number;
  /** How many requests may be under way. One probes a back end that is new or has failed. */
  requests = 1;
  /** Since the last success. */
  failures = 0;
  /** What the back end takes, and what the link carries in time. */
  private takenBytes = Infinity;
  private carriedBytes = Infinity;
  private batches = 0;
  private readonly mostRequests: number;
  private readonly firstPauseMillis: number;
  private readonly onResume: () => void;
  private requestedEnd = 0;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(mostBytes: number, mostRequests: number, firstPauseMillis: number, onResume: () => void) {
    this.mostBytes = mostBytes;
    this.mostRequests = mostRequests;
    this.firstPauseMillis = firstPauseMillis;
    this.onResume = onResume;
  }

  get bytes(): number {
    return Math.min(this.mostBytes, this.takenBytes, this.carriedBytes);
  }

  get isPausing(): boolean {
    return this.timer !== undefined;
  }

  /** What is left of the pause that the back end has asked for. */
  get requestedMillis(): number {
    return Math.max(0, this.requestedEnd - performance.now());
  }

  /** A request, one of `together`, was taken after this share of its time-out. The aim is at most half. */
  taken(length: number, share: number, together: number): void {
    const isSlowLink = this.carriedBytes < this.mostBytes;
    const most = isSlowLink ? this.requests + 1 : this.mostRequests;
    this.requests = Math.max(1, Math.min(this.mostRequests, most, Math.floor(together / (2 * share))));
    const isTrial = ++this.batches % BATCHES_UNTIL_GROWTH === 0;
    // A back end may be slow at any size, and only a larger request tells that from a slow link.
    const mostShare = isTrial ? 1 / 2 : this.requests > together ? 1 / 8 : 1 / 4;
    if (share < mostShare && length > this.carriedBytes / 2) this.carriedBytes *= 2;
    if (isTrial) this.takenBytes *= 2;
  }

  tooLarge(length: number): void {
    this.takenBytes = Math.min(this.takenBytes, Math.max(1, Math.floor(length / 2)));
    this.batches = 0;
  }

  /** Tells whether requests have become smaller. */
  timedOut(length: number): boolean {
    if (length <= 2 * SMALLEST_SLOW_BYTES || this.mostBytes === Infinity) return false;
    this.carriedBytes = Math.min(this.carriedBytes, Math.max(SMALLEST_SLOW_BYTES, length / 4));
    return true;
  }

  /**
   * Begins a pause after a failure, and gives its length. Pauses double, and vary by a fifth so that processes do not
   * retry in step. A failure during a pause only makes it as long as the back end asks.
   */
  pause(requestedMillis = 0): number {
    const requested = Math.min(requestedMillis, LONGEST_REQUESTED_MILLIS);
    this.requests = 1;
    if (this.isPausing && !(requested > this.requestedMillis)) return 0;
    this.requestedEnd = performance.now() + requested;
    if (!this.isPausing) this.failures++;
    const own = Math.min(this.firstPauseMillis * 2 ** (this.failures - 1), LONGEST_PAUSE_MILLIS);
    const millis = Math.max(own * (0.8 + 0.4 * Math.random()), requested);
    this.resumeIn(millis);
    return millis;
  }

  /** Somebody is waiting: ends the pause as soon as the back end allows, and begins again with short ones. */
  hurry(): void {
    this.failures = 0;
    this.stop();
    if (this.requestedMillis > 0) this.resumeIn(this.requestedMillis);
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private resumeIn(millis: number): void {
    this.stop();
    const resume = (): void => {
      this.timer = undefined;
      this.onResume();
    };
    this.timer = unref(setTimeout(resume, millis));
  }
}
