import { nextTurn } from '../../base/platform';
import { ignore, sharingRuns, withDeadline } from '../../base/tasks';
import { warn } from '../../base/warnings';
import type { FlushableReader } from '../../export/flush';
import type { Point } from '../../model/point';
import { adoptChange } from '../sampling/change';
import type { Message, Send } from './messages';
import { pack } from './packing';

/** How a worker reaches its parent. */
export interface ParentLink {
  /** What messages call the parent. */
  readonly name: string;
  readonly send: Send;
  /** Begins to hear the parent, and returns what ends that. `finish` is for a worker that is about to end by itself. */
  listen(receive: (message: Message) => void, finish: () => void): () => void;
}

/** What one setup offers to the parent. */
interface Offer {
  read(millis: number): Promise<readonly Point[]>;
  readonly timeoutMillis: number;
  isEnding: boolean;
}

/** A primary may fork before it calls `setup`. */
const TIMEOUTS_BEFORE_WARNING = 5;
/** A worker must give up on a hung thread before its parent gives up on the worker. */
const SHARE_FOR_THREADS = 0.75;

/** A worker's side. It outlives a setup, so that the reports of two never mix or pass each other. */
export class Uplink {
  private readonly link: ParentLink;
  private offer: Offer | undefined;
  private stopListening: (() => void) | undefined;
  private isWelcome = false;
  private askedMillis: number | undefined;
  private lastId = 0;
  private confirmedId = 0;
  private readonly onConfirmation = new Set<() => void>();
  /** Gives the id of the report, once it is on its way. */
  private readonly report = sharingRuns(() => this.sendReport());

  constructor(link: ParentLink) {
    this.link = link;
  }

  /** For one setup. Flushing it hands the totals so far to the parent. */
  reporter(read: Offer['read'], timeoutMillis: number): FlushableReader {
    const offer: Offer = { read, timeoutMillis, isEnding: false };
    let reminder: NodeJS.Timeout | undefined;
    let closed: Promise<void> | undefined;
    const reporter = {
      name: this.link.name,
      lastRead: Promise.resolve(),
      start: (): Promise<void> => {
        reminder = setTimeout(() => this.warnIfAlone(), Math.min(timeoutMillis * TIMEOUTS_BEFORE_WARNING, 60_000));
        reminder.unref();
        return this.join(offer);
      },
      drain: (): Promise<void> => this.deliver(this.report(), timeoutMillis),
      close: (): Promise<void> => {
        if (closed) return closed;
        offer.isEnding = true;
        const sent = this.report();
        reporter.lastRead = sent.then(ignore, ignore);
        closed = this.deliver(sent, timeoutMillis).finally(() => this.withdraw(offer));
        return closed;
      },
      abandon: (): void => clearTimeout(reminder),
    };
    return reporter;
  }

  tell(message: Message): void {
    void this.link.send(message);
  }

  private async join(offer: Offer): Promise<void> {
    this.offer = offer;
    this.stopListening ??= this.link.listen(
      (message) => this.receive(message),
      () => void this.report().catch(ignore),
    );
    await withDeadline(this.link.send({ kind: 'join' }), offer.timeoutMillis).catch(ignore);
  }

  private withdraw(offer: Offer): void {
    if (this.offer !== offer) return;
    this.stopListening?.();
    this.offer = this.stopListening = undefined;
  }

  private receive(message: Message): void {
    if (message.kind === 'received') {
      this.isWelcome = true;
      this.confirmedId = Math.max(this.confirmedId, message.id);
      for (const check of this.onConfirmation) check();
    } else if (this.offer?.isEnding === false) {
      if (message.kind === 'call') void this.link.send({ kind: 'join' });
      if (message.kind === 'sampling') adoptChange(message.change);
      if (message.kind !== 'ask') return;
      this.askedMillis = message.millis;
      this.report().catch(ignore);
    }
  }

  private async sendReport(): Promise<number> {
    const { offer, askedMillis, link } = this;
    if (offer === undefined) return this.confirmedId;
    const { isEnding } = offer;
    const id = ++this.lastId;
    let isWhole = false;
    this.askedMillis = undefined;
    try {
      const points = await offer.read(Math.ceil((askedMillis ?? offer.timeoutMillis) * SHARE_FOR_THREADS));
      for (const metrics of pack(points)) {
        if (!(await link.send({ kind: 'part', metrics }))) throw new Error('it is not connected');
        await nextTurn();
      }
      isWhole = true;
    } finally {
      const isLast = isEnding && this.offer === offer;
      await link.send({ kind: 'end', id, isWhole, isAnswer: askedMillis !== undefined, isLast });
    }
    return id;
  }

  private async deliver(sent: Promise<number>, millis: number): Promise<void> {
    const id = await sent;
    let check = ignore;
    const confirmed = new Promise<void>((resolve) => {
      check = () => void (this.confirmedId >= id && resolve());
    });
    this.onConfirmation.add(check);
    check();
    await withDeadline(confirmed, millis).finally(() => this.onConfirmation.delete(check));
  }

  private warnIfAlone(): void {
    if (this.isWelcome) return;
    const problem = `This worker has heard nothing from ${this.link.name}, so its metrics are in no scrape.`;
    const fix =
      'Call setup({ cluster: true }) there too. Under PM2, set cluster.socket and run one more process in fork mode.';
    warn('no-primary', '', `${problem} ${fix}`);
  }
}
