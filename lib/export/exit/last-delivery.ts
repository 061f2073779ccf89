// Empties outboxes while the process ends, all at once. It blocks, so the application does no more work meanwhile.
import { messageOf } from '../../base/errors';
import { performance } from '../../base/platform';
import { timeOut } from '../causes';
import { type Batch, deltasOf, sumOf, weightOf } from '../chunks';
import type { Outbox } from '../outbox';
import type { Answer, Errand, Reply, RequestSignal } from '../transport';
import { Courier } from './courier';

/** What did not get through to one back end. */
export interface Shortfall {
  readonly outbox: Outbox;
  /** Items that it surely lacks, and items that were sent without an answer. */
  lost: number;
  unconfirmed: number;
  problem: string;
}

export interface Deadlines {
  /** For the thread to start. The others count from then. */
  readonly startMillis: number;
  /** A back end is given up once it has taken nothing for this long. */
  readonly patienceMillis: number;
  /** For a large backlog that keeps flowing. */
  readonly totalMillis: number;
}

/** Short, since every script and child process waits for them when its collector is down. */
const PAUSES_MILLIS = [100, 300];

/** The last batches of one outbox. */
class Lane {
  readonly shortfall: Shortfall;
  private readonly outbox: Outbox;
  private readonly patienceMillis: number;
  private readonly underWay = new Set<Batch>();
  private failures = 0;
  private resumeAt = 0;
  private giveUpAt = 0;
  private isOver = false;

  /** Takes over the outbox's requests. Those that have left are not sent again, since they would count twice. */
  constructor(outbox: Outbox, patienceMillis: number) {
    this.outbox = outbox;
    this.patienceMillis = patienceMillis;
    this.shortfall = { outbox, lost: 0, unconfirmed: 0, problem: '' };
    for (const [batch, abort] of outbox.recall()) {
      const isDoubtful = (abort.signal as RequestSignal).hasLeft?.();
      if (isDoubtful) this.doubt(deltasOf(batch), 'the process ended before it had answered');
      else abort.abort();
      outbox.putBack(isDoubtful ? batch.filter(({ head }) => head.isTotal) : batch);
    }
  }

  get isBusy(): boolean {
    return !this.isOver && this.outbox.waiting.count + this.underWay.size > 0;
  }

  /** When it next has something to do, unless a reply comes first. */
  get dueAt(): number {
    return this.resumeAt > 0 ? this.resumeAt : this.giveUpAt;
  }

  begin(): void {
    const { pace, problem } = this.outbox;
    this.giveUpAt = performance.now() + this.patienceMillis;
    if (pace.requestedMillis > 0) this.pause(pace.requestedMillis, problem ?? 'it asked for a pause');
  }

  advance(courier: Courier): void {
    const { waiting, pace, settings, transport } = this.outbox;
    const now = performance.now();
    if (now >= this.giveUpAt) return void this.giveUp(timeOut(this.patienceMillis).message);
    if (now < this.resumeAt) return;
    this.resumeAt = 0;
    const requests = this.failures > 0 ? 1 : (settings.concurrency ?? 1);
    while (this.isBusy && waiting.count > 0 && this.underWay.size < requests) {
      const batch = waiting.take(pace.bytes, settings.maxBatchItems ?? Infinity);
      this.underWay.add(batch);
      this.step(courier, batch, transport.sendAtExit?.(batch) as Errand);
    }
  }

  giveUp(problem: string): void {
    this.isOver = true;
    for (const batch of this.underWay) this.doubt(batch, problem);
    this.underWay.clear();
    this.loseWaiting(problem);
  }

  private step(courier: Courier, batch: Batch, errand: Errand, reply?: Reply): void {
    if (this.isOver) return;
    try {
      const { done, value } = errand.next(reply as Reply);
      if (done) this.settle(batch, value);
      else courier.post(value, (next) => this.step(courier, batch, errand, next));
    } catch (cause) {
      this.settle(batch, { status: 'refused', message: messageOf(cause) });
    }
  }

  private settle(batch: Batch, answer: Answer): void {
    const { waiting, pace } = this.outbox;
    const count = sumOf(batch, 'count');
    this.underWay.delete(batch);
    if (answer.status === 'taken') {
      this.failures = 0;
      this.giveUpAt = performance.now() + this.patienceMillis;
      this.lose(Math.min(answer.rejected ?? 0, count), answer.message ?? 'it rejected them');
    } else if (answer.status === 'too-large' && count > 1) {
      pace.tooLarge(sumOf(batch, 'length'));
      waiting.insert(batch);
    } else if (answer.status === 'retry') {
      if (answer.mayHaveArrived) this.doubt(deltasOf(batch), answer.message);
      waiting.insert(answer.mayHaveArrived ? batch.filter(({ head }) => head.isTotal) : batch);
      // Requests that were under way together fail together, and count as one attempt.
      const own = this.resumeAt > 0 ? 0 : (PAUSES_MILLIS[this.failures++] ?? Infinity);
      this.pause(Math.max(own, answer.retryAfterMillis ?? 0), answer.message);
    } else {
      this.lose(weightOf(batch), answer.message);
      if (answer.status === 'blocked') this.loseWaiting(answer.message);
    }
  }

  private pause(millis: number, problem: string): void {
    const resumeAt = Math.max(this.resumeAt, performance.now() + millis);
    if (resumeAt < this.giveUpAt) this.resumeAt = resumeAt;
    else this.loseWaiting(problem);
  }

  private loseWaiting(problem: string): void {
    this.lose(weightOf(this.outbox.waiting.remove(() => true)), problem);
  }

  private lose(count: number, problem: string): void {
    this.shortfall.lost += count;
    if (count > 0) this.shortfall.problem = problem;
  }

  private doubt(batch: Batch, problem: string): void {
    this.shortfall.unconfirmed += weightOf(batch);
    if (batch.length > 0) this.shortfall.problem = problem;
  }
}

function drive(lanes: readonly Lane[], courier: Courier, { totalMillis }: Deadlines): void {
  const end = performance.now() + totalMillis;
  const busy = (): Lane[] => lanes.filter(({ isBusy }) => isBusy);
  for (const lane of lanes) lane.begin();
  while (performance.now() < end) {
    for (const lane of busy()) lane.advance(courier);
    if (busy().length === 0) return;
    courier.receive(Math.min(end, ...busy().map(({ dueAt }) => dueAt)) - performance.now());
  }
  throw timeOut(totalMillis);
}

/** Sends what waits in these outboxes, whose transports must have `sendAtExit`. With nothing waiting, it starts no thread. */
export function deliverLast(outboxes: readonly Outbox[], deadlines: Deadlines): Shortfall[] {
  const lanes = outboxes.map((outbox) => new Lane(outbox, deadlines.patienceMillis));
  let courier: Courier | undefined;
  try {
    if (lanes.some(({ isBusy }) => isBusy)) courier = new Courier(deadlines.startMillis);
    if (courier) drive(lanes, courier, deadlines);
  } catch (cause) {
    for (const lane of lanes) lane.giveUp(messageOf(cause));
  }
  courier?.close();
  return lanes.map(({ shortfall }) => shortfall).filter(({ lost, unconfirmed }) => lost + unconfirmed > 0);
}
