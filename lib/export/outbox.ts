import { defaultQueueBytes } from '../base/limits';
import { isRequestScoped, performance, unref } from '../base/platform';
import { shared } from '../base/shared';
import { warn } from '../base/warnings';
import { untraced } from '../context/active';
import { reasonOf, timeOut } from './causes';
import type { Batch } from './chunks';
import { type Chunk, Chunks, deltasOf, sumOf, weightOf } from './chunks';
import type { LossReason } from './losses';
import { Losses } from './losses';
import type { Delivery, OutboxSettings } from './outbox-types';
import { Pace } from './pace';
import type { Answer, Failure, Transport } from './transport';

export const DEFAULT_TIMEOUT_MILLIS = 10_000;

/** Below this size, an outbox need not know its default bound, which takes time to find. */
const SMALL_BYTES = 2 ** 20;

/** How many outboxes of the process hold more than a little. They share the memory for queues. */
const large = shared('large-outboxes', () => ({ count: 0 }));

/**
 * Holds encoded items until a back end has taken them, and counts each one that it does not take. It cuts them into
 * batches, retries, splits what is too large, and drops the oldest when there is no room. Newer totals replace older
 * ones, and a delta that may have arrived is never sent again.
 */
export class Outbox {
  readonly settings: OutboxSettings;
  readonly losses: Losses;
  /** Encoders add to these, and then call `added`. */
  readonly waiting: Chunks = new Chunks();
  /** Why the latest attempt failed, if it is to be tried again. */
  problem: string | undefined = undefined;
  /** When the back end last took a batch, on the monotonic clock. */
  takenAt = 0;
  /** When an attempt last failed that is to be tried again. */
  failedAt = 0;
  /** While this is set, no request begins. */
  isHeld = false;
  /** Set once it has been stopped. */
  stopped: Error | undefined = undefined;
  #transport: Transport | undefined;
  readonly pace: Pace;
  /** With the wall time at which each request began. */
  readonly #underWay = new Map<Batch, { readonly abort: AbortController; readonly since: number }>();
  #sizeUnderWay = 0;
  #countUnderWay = 0;
  /** Deltas that the back end has turned down once. They get one more chance, with the next delivery. */
  #parked: { readonly batch: Batch; readonly answer: Failure; readonly takenAt: number }[] = [];
  #deliveries: Delivery[] = [];
  /** The chunks up to this serial go out even in a batch that is not full. */
  #due = 0;
  /** The serials of the newest export, and of the one whose batches are going out. */
  #newest = 0;
  #begun = 0;
  #isLarge = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isPumpScheduled = false;
  /** Since when every answer has left a full batch waiting. */
  #behindSince: number | undefined;

  constructor(settings: OutboxSettings) {
    const { maxBatchBytes = 4_000_000, concurrency = 1, firstPauseMillis = 1000 } = settings;
    this.settings = settings;
    this.losses = new Losses(settings.signal, settings.name);
    this.pace = new Pace(maxBatchBytes, concurrency, firstPauseMillis, () => this.#pump());
    if (settings.maxQueueBytes !== undefined) this.#fitBatchesTo(settings.maxQueueBytes);
  }

  get transport(): Transport {
    const { transport } = this.settings;
    this.#transport ??= typeof transport === 'function' ? transport() : transport;
    return this.#transport;
  }

  get hasUnsent(): boolean {
    return this.waiting.count + this.#countUnderWay + this.#parked.length > 0;
  }

  /** How many are under way. */
  get requests(): number {
    return this.#underWay.size;
  }

  /** Keeps to the bounds, and sees to it that what has been added goes out. */
  added(): void {
    this.#trim();
    const { delayMillis } = this.settings;
    // In workerd, a timer or connection dies with the request that made it, so only a flush sends.
    if (delayMillis === undefined || isRequestScoped) return;
    if (this.#timer === undefined) this.#timer = this.#later(delayMillis, true);
    // Not at once, since the application is in the middle of ending a span.
    if (this.#isPumpScheduled || !this.#isFilled() || !this.#canSend()) return;
    this.#isPumpScheduled = true;
    this.#later(0, false);
  }

  /** Takes a whole export, which the bound never cuts before it has been tried. */
  addExport(fresh: Chunks): void {
    fresh.seal();
    // An export that is half-way out is finished first, or frequent flushes would never get to its last series.
    const kept = this.problem === undefined ? this.#begun : 0;
    const [replaced] = this.waiting.remove(({ head, serial }) => head.isTotal && serial !== kept);
    this.#trim();
    this.waiting.seal();
    this.#newest = this.waiting.seal();
    for (const chunk of fresh.list) chunk.serial = this.#newest;
    this.waiting.insert(fresh.list);
    if (replaced !== undefined) this.#waitForNewest(replaced.serial);
    if (this.stopped) this.stop();
  }

  /** Sends all that is waiting now. Resolves when it has left, or when `givesUp` says so. */
  deliver(givesUp: Delivery['givesUp'], millis: number = Infinity): Promise<Delivery> {
    const now = performance.now();
    this.#deliveries = this.#deliveries.filter(({ expiresAt }) => expiresAt > now);
    if (isRequestScoped) this.#reclaim();
    for (const { batch } of this.#parked.splice(0)) this.waiting.insert(batch.filter(({ head }) => !head.isTotal));
    this.pace.hurry();
    this.#due = this.waiting.seal();
    return new Promise((end) => {
      const count = this.waiting.count + this.#countUnderWay;
      const state = { failures: 0, count, failed: 0, problem: undefined, hasGivenUp: false, hasEnded: false };
      const delivery: Delivery = { last: this.#due, givesUp, expiresAt: now + millis, end, ...state };
      this.#deliveries.push(delivery);
      const { requestedMillis } = this.pace;
      if (count > 0 && requestedMillis > 0 && givesUp(0, requestedMillis)) this.#giveUp([delivery], this.problem);
      untraced(() => this.#pump());
    });
  }

  /** Breaks off all requests, and counts what has not been sent. */
  stop(reason: Error = new Error('telemetry was shut down')): void {
    this.stopped ??= reason;
    clearTimeout(this.#timer);
    this.pace.stop();
    const unsent = [...this.#underWay.keys(), ...this.#parked.splice(0).map(({ batch }) => batch)].flat();
    this.#giveUp(this.#deliveries, this.stopped.message);
    for (const { abort } of this.#underWay.values()) abort.abort(this.stopped);
    this.#underWay.clear();
    this.#sizeUnderWay = this.#countUnderWay = 0;
    this.losses.count(
      weightOf(deltasOf(unsent.concat(this.waiting.remove(() => true)))),
      'shutdown',
      this.stopped.message,
    );
    this.#setLarge(false);
    this.#transport?.close?.();
  }

  /** For the last flush: puts what is parked back in line, and hands over the requests that are under way. */
  recall(): (readonly [Batch, AbortController])[] {
    for (const { batch } of this.#parked.splice(0)) this.waiting.insert(batch);
    return Array.from(this.#underWay, ([batch, { abort }]) => [batch, abort] as const).filter(([batch]) =>
      this.#land(batch),
    );
  }

  #later(millis: number, isAllDue: boolean): ReturnType<typeof setTimeout> {
    const pump = (): void => {
      if (isAllDue) [this.#timer, this.#due] = [undefined, this.waiting.seal()];
      else this.#isPumpScheduled = false;
      this.#pump();
    };
    return untraced(() => unref(setTimeout(pump, millis)));
  }

  /** What is under way cannot be dropped, so it must leave room for what is new. */
  #fitBatchesTo(queueBytes: number): void {
    const { delayMillis, maxBatchBytes = 4_000_000, concurrency = 1 } = this.settings;
    if (delayMillis !== undefined) this.pace.mostBytes = Math.min(maxBatchBytes, queueBytes / (2 * concurrency));
  }

  #setLarge(isLarge: boolean): void {
    large.count += Number(isLarge) - Number(this.#isLarge);
    this.#isLarge = isLarge;
  }

  #trim(): void {
    const { waiting, settings } = this;
    // A bound that was set for outages does not cut exports that overlap while the back end is taking them.
    const isFlowing = settings.delayMillis === undefined && this.problem === undefined && this.#deliveries.length > 0;
    const hasDefault = settings.maxQueueBytes === undefined || isFlowing;
    let maxQueueBytes = Math.max(settings.maxQueueBytes ?? 0, hasDefault ? SMALL_BYTES : 0);
    if (hasDefault && waiting.size + this.#sizeUnderWay > maxQueueBytes) {
      this.#setLarge(true);
      maxQueueBytes = Math.max(maxQueueBytes, defaultQueueBytes(large.count));
      this.#fitBatchesTo(maxQueueBytes);
    }
    const { maxQueueItems = Infinity } = settings;
    const oldest = waiting.list[0];
    const before = waiting.count;
    let dropped = 0;
    while (
      waiting.count > 0 &&
      (waiting.size + this.#sizeUnderWay > maxQueueBytes || waiting.count + this.#countUnderWay > maxQueueItems)
    ) {
      const { size, count } = waiting.list[0] as Chunk;
      const isAllExcess = waiting.size + this.#sizeUnderWay - size >= maxQueueBytes;
      dropped += weightOf(deltasOf(waiting.take(Infinity, isAllExcess ? count : 1)));
    }
    if (waiting.count < before) this.#fail([oldest as Chunk], before - waiting.count, 'the queue was full');
    if (dropped > 0) this.losses.overflowed(dropped, settings.boundSetting);
  }

  #isFilled(): boolean {
    const { delayMillis, maxBatchItems = Infinity, maxQueueItems = Infinity } = this.settings;
    const { size, count } = this.waiting;
    return delayMillis !== undefined && (size >= this.pace.bytes || count >= Math.min(maxBatchItems, maxQueueItems));
  }

  #canSend(): boolean {
    if (this.pace.isPausing || this.isHeld || this.stopped) return false;
    return this.#underWay.size < this.pace.requests || (isRequestScoped && this.settings.delayMillis !== undefined);
  }

  #pump(): void {
    const firstSerial = (): number => this.waiting.list[0]?.serial ?? Infinity;
    while (this.#canSend() && (firstSerial() <= this.#due || this.#isFilled())) void this.#send();
    let oldest = firstSerial();
    for (const [chunk] of this.#underWay.keys()) oldest = Math.min(oldest, (chunk as Chunk).serial);
    this.#end(this.#deliveries.filter(({ last }) => last < oldest));
    if (oldest === Infinity) this.#setLarge(false);
  }

  async #send(): Promise<void> {
    const { maxBatchItems = Infinity, timeoutMillis = DEFAULT_TIMEOUT_MILLIS } = this.settings;
    const batch = this.waiting.take(this.pace.bytes, maxBatchItems);
    const abort = new AbortController();
    const timer = unref(setTimeout(() => abort.abort(timeOut(timeoutMillis)), timeoutMillis));
    const [began, witnesses] = [performance.now(), this.#deliveries.slice()];
    this.#begun = (batch.at(-1) as Chunk).serial;
    this.#underWay.set(batch, { abort, since: Date.now() });
    this.#countUnderWay += sumOf(batch, 'count');
    this.#sizeUnderWay += sumOf(batch, 'size');
    let answer: Answer;
    try {
      answer = await this.transport.send(batch, abort.signal);
    } catch (error) {
      answer = await Promise.resolve({ status: 'retry', message: reasonOf(error, abort.signal) } as const);
    }
    clearTimeout(timer);
    const together = this.#underWay.size;
    if (!this.#land(batch)) return;
    this.problem = undefined;
    if (answer.status === 'taken') {
      this.takenAt = performance.now();
      this.pace.taken(sumOf(batch, 'length'), (this.takenAt - began) / timeoutMillis, together);
    }
    if (answer.status === 'retry') this.#retry(batch, answer, witnesses, abort.signal.aborted);
    else this.#settle(batch, answer);
    this.#pump();
    // Requests that adapt to a slow link do not time out, so only the lasting backlog shows it.
    this.#behindSince = answer.status === 'taken' && this.#isFilled() ? (this.#behindSince ?? this.takenAt) : undefined;
    if (this.takenAt - (this.#behindSince ?? Infinity) <= timeoutMillis) return;
    const fix = 'If the link is slow, turn compression on or send less.';
    warn('export-delayed', this.settings.name, `${this.settings.name} is slow, and a backlog is waiting. ${fix}`);
  }

  /** False if the batch is no longer this request's business. */
  #land(batch: Batch): boolean {
    if (!this.#underWay.delete(batch)) return false;
    this.#countUnderWay -= sumOf(batch, 'count');
    this.#sizeUnderWay -= sumOf(batch, 'size');
    return true;
  }

  /** In workerd, a request that has ended leaves its batch under way for ever. */
  #reclaim(): void {
    const longAgo = Date.now() - 2 * (this.settings.timeoutMillis ?? DEFAULT_TIMEOUT_MILLIS);
    for (const [batch, { since }] of this.#underWay) if (since < longAgo && this.#land(batch)) this.putBack(batch);
  }

  putBack(batch: Batch): void {
    const isReplaced = ({ head, serial }: Chunk): boolean => head.isTotal && serial < this.#newest;
    this.waiting.insert(batch.filter((chunk) => !isReplaced(chunk)));
    const replaced = batch.find(isReplaced);
    if (replaced !== undefined) this.#waitForNewest(replaced.serial);
  }

  /** Whoever waited for totals that have been replaced waits for their replacement. */
  #waitForNewest(replaced: number): void {
    for (const delivery of this.#deliveries) {
      if (delivery.last < replaced) continue;
      delivery.last = Math.max(delivery.last, this.#newest);
      this.#due = Math.max(this.#due, this.#newest);
    }
  }

  /** `witnesses` are the deliveries that were waiting when the request began. Only for them is this a failure. */
  #retry(batch: Batch, answer: Failure, witnesses: readonly Delivery[], hasTimedOut: boolean): void {
    const { name, delayMillis } = this.settings;
    const doubtful = answer.mayHaveArrived ? deltasOf(batch) : [];
    const hasUsedUpRetries = (each: Delivery): boolean => each.givesUp(each.failures + 1, 0) && !each.givesUp(0, 0);
    if (answer.isSuspect && doubtful.length === 0 && witnesses.some(hasUsedUpRetries))
      return void this.#settle(batch, answer);
    [this.problem, this.failedAt] = [answer.message, performance.now()];
    this.#lose(doubtful, 'export_failed', answer.message);
    this.putBack(answer.mayHaveArrived ? batch.filter(({ head }) => head.isTotal) : batch);
    if (hasTimedOut && this.pace.timedOut(sumOf(batch, 'length'))) {
      const fix = 'Smaller ones are sent from now on. If the link is slow, turn compression on or raise timeoutMillis.';
      warn('export-delayed', name, `Requests to ${name} time out. ${fix}`, answer.message);
    }
    const pauseMillis = this.pace.pause(answer.retryAfterMillis);
    if (delayMillis !== undefined && this.pace.failures > 1) {
      const kept = 'What is waiting for it stays queued, and is sent when it recovers.';
      warn('export-delayed', name, `${name} cannot be reached, or is overloaded. ${kept}`, answer.message);
    }
    // One broken connection must not strand the other batches. After a second failure, they are safer in the queue.
    const givesUp = (each: Delivery): boolean =>
      !each.hasEnded && ((doubtful.length > 0 && each.failures > 0) || each.givesUp(++each.failures, pauseMillis));
    this.#giveUp(witnesses.filter(givesUp), answer.message);
  }

  /** For an answer after which the batch is not tried again as it is. */
  #settle(batch: Batch, answer: Answer): void {
    const count = sumOf(batch, 'count');
    this.pace.failures = 0;
    for (const delivery of this.#deliveries) delivery.failures = 0;
    if (answer.status === 'taken') {
      const rejected = Math.min(answer.rejected ?? 0, count);
      if (rejected > 0 || answer.message) this.losses.rejected(rejected, answer.message);
      if (rejected > 0) this.#fail(batch, rejected, answer.message ?? 'it rejected them');
      for (const chunk of batch) chunk.release();
    } else if (answer.status === 'too-large' && count > 1) {
      this.pace.tooLarge(sumOf(batch, 'length'));
      this.waiting.insert(batch);
    } else if (
      answer.status === 'too-large' ||
      answer.status === 'refused' ||
      this.settings.delayMillis !== undefined
    ) {
      this.pace.requests = 1;
      this.#lose(batch, answer.status === 'too-large' ? 'too_large' : 'export_failed', answer.message);
    } else this.#park(batch, answer);
  }

  #park(batch: Batch, answer: Failure): void {
    const isLost = (chunk: Chunk): boolean =>
      !chunk.head.isTotal && answer.status !== 'retry' && (chunk.hasFailed || answer.mayHaveArrived === true);
    const kept = batch.filter((chunk) => !isLost(chunk));
    this.#lose(batch.filter(isLost), 'export_failed', answer.message);
    this.#fail(kept, sumOf(kept, 'count'), answer.message);
    for (const chunk of kept) chunk.hasFailed = true;
    if (deltasOf(kept).length > 0) this.#parked.push({ batch: deltasOf(kept), answer, takenAt: this.takenAt });
    if (answer.status !== 'blocked') return;
    this.problem = answer.message;
    this.#giveUp(this.#deliveries, answer.message);
  }

  /** Spans and log records go out unasked, so their loss is warned of here. That of metrics fails their delivery. */
  #lose(batch: Batch, reason: LossReason, problem: string): void {
    if (batch.length === 0) return;
    if (this.settings.delayMillis === undefined) this.losses.count(weightOf(batch), reason, problem);
    else this.losses.failed(weightOf(batch), reason, problem);
    this.#fail(batch, sumOf(batch, 'count'), problem);
  }

  #fail([first]: Batch, count: number, problem: string): void {
    for (const delivery of this.#deliveries) {
      if (first === undefined || delivery.last < first.serial) continue;
      delivery.failed += count;
      delivery.problem = problem;
    }
  }

  #giveUp(deliveries: readonly Delivery[], problem = 'it asked for a pause'): void {
    for (const delivery of deliveries) {
      const left = [...this.waiting.list, ...[...this.#underWay.keys()].flat()].filter(
        ({ serial }) => serial <= delivery.last,
      );
      Object.assign(delivery, { failed: delivery.failed + sumOf(left, 'count'), problem, hasGivenUp: true });
    }
    this.#end(deliveries);
  }

  #end(deliveries: readonly Delivery[]): void {
    if (deliveries.length === 0) return;
    for (const delivery of deliveries) delivery.hasEnded = true;
    this.#deliveries = this.#deliveries.filter(({ hasEnded }) => !hasEnded);
    if (this.#deliveries.length === 0 && this.settings.delayMillis === undefined && !this.stopped) this.#rest();
    for (const delivery of deliveries) delivery.end(delivery);
  }

  /** Once nobody waits for metrics, only deltas stay, within the bound, until the next export. */
  #rest(): void {
    this.waiting.remove(({ head, serial }) => head.isTotal && serial <= this.#due);
    this.#due = 0;
    for (const { batch, answer, takenAt } of this.#parked.splice(0)) {
      // A back end that has taken other batches since is well, so the fault was this one's.
      if (answer.status !== 'blocked' && this.takenAt > takenAt) this.#lose(batch, 'export_failed', answer.message);
      else this.waiting.insert(batch);
    }
    this.#trim();
  }
}
