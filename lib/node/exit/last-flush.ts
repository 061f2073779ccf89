// The last flush, which works where the event loop no longer turns, and what is done before it while the loop still does.
import { setTimeout as sleep } from 'node:timers/promises';
import { ifSupported, performance } from '../../base/platform';
import { sharedIfMade } from '../../base/shared';
import { ignore } from '../../base/tasks';
import { warn } from '../../base/warnings';
import { collectLast, hasNews } from '../../export/exit/last-collection';
import { deliverLast, type Shortfall } from '../../export/exit/last-delivery';
import type { SentAtExit } from '../../export/exit/support';
import { nounOf } from '../../export/losses';
import type { Outbox } from '../../export/outbox';
import { PeriodicReader } from '../../export/reader';
import type { Tracing } from '../tracing/tracing';
import { type Crash, endRunningSpans } from './unfinished';

/** What the last flush needs of one setup. */
export interface Leftovers {
  readonly destinations: readonly SentAtExit[];
  readonly tracing: Tracing | undefined;
  /** The deadline of `flush`. */
  readonly totalMillis: number;
  /** The collections that `prepare` has begun, each with its number once it is done. */
  readonly prepared: Map<SentAtExit, { collection: number | undefined }>;
  /** How long `awaitAnswers` has waited in vain. */
  waitedMillis: number;
}

export interface Ending {
  /** It completes "the process ended". */
  readonly cause: string;
  readonly crashes: readonly Crash[];
  /** Whether the application has done no work since `prepare`. */
  readonly isPrepared: boolean;
}

/** A back end is given up once it has taken nothing for this long. */
const PATIENCE_MILLIS = 2000;
const POLL_MILLIS = 5;

/**
 * Does what needs promises: collects with callbacks that give one, and asks for headers. It lets the event loop turn only
 * if those functions do. Resolves when it has what the last flush cannot do without.
 */
export async function prepare({ destinations, prepared }: Leftovers): Promise<void> {
  const needed: unknown[] = [];
  for (const destination of destinations) {
    const collects = destination instanceof PeriodicReader && hasNews(destination);
    if (collects) {
      const made = { collection: undefined as number | undefined };
      prepared.set(destination, made);
      destination.isHurried = true;
      void destination
        .enqueue()
        .catch(ignore)
        .then((collection) => {
          made.collection = collection ?? undefined;
          destination.isHurried = false;
        });
    }
    if (collects || destination.outbox.hasUnsent) needed.push(destination.outbox.transport.prepareForExit?.());
  }
  await Promise.all(needed);
}

/** Keeps the process alive for the answers to the requests that are under way, whose fate is otherwise unknown. */
export async function awaitAnswers(leftovers: Leftovers): Promise<void> {
  const outboxes = leftovers.destinations.map(({ outbox }) => outbox);
  const isAwaited = (): boolean => outboxes.some(({ requests }) => requests > 0);
  if (!isAwaited()) return;
  const [began, millis] = [performance.now(), Math.min(PATIENCE_MILLIS, leftovers.totalMillis) / 2];
  for (const outbox of outboxes) outbox.isHeld = true;
  while (isAwaited() && performance.now() < began + millis) await sleep(POLL_MILLIS);
  for (const outbox of outboxes) outbox.isHeld = false;
  leftovers.waitedMillis = isAwaited() ? millis : 0;
}

function describe({ outbox: { settings }, lost, unconfirmed }: Shortfall): string {
  const counts = [lost > 0 && `${lost} lost`, unconfirmed > 0 && `${unconfirmed} sent without an answer`];
  return `${settings.name} (${nounOf(settings.signal)}: ${counts.filter(Boolean).join(', ')})`;
}

/** An export of totals that is still within a time-out of the user's own has not failed, so its end is no news. */
function isExcused({ destinations, totalMillis }: Leftovers, outbox: Outbox): boolean {
  const reader = destinations.find((destination) => destination.outbox === outbox);
  const isPushingTotals = reader instanceof PeriodicReader && reader.pushes > 0 && reader.cursor.deltas === undefined;
  return isPushingTotals && (outbox.settings.timeoutMillis ?? 0) > totalMillis;
}

/** One warning for all. The counters of losses would no longer reach anybody. */
function report(shortfalls: readonly Shortfall[], unlisted: number): void {
  const parts =
    shortfalls.length > 0 ? [`could not deliver everything to ${shortfalls.map(describe).join(', or to ')}`] : [];
  if (unlisted > 0)
    parts.push(`left out ${unlisted} unfinished spans, since there were too many to keep. Is stop() missing`);
  const problems = [...new Set(shortfalls.map(({ problem }) => problem))].join('. Also: ');
  const message = `The flush at exit ${parts.join(', and ')}${unlisted > 0 ? '?' : '.'}`;
  if (parts.length > 0) warn('flush-failed', 'exit', message, problems || undefined);
}

/** Ends what is running, collects, and sends what waits, for all these setups at once. It blocks until that is over. */
export function lastFlush(all: readonly Leftovers[], { cause, crashes, isPrepared }: Ending): void {
  sharedIfMade('stalls')?.watch?.excuse();
  for (const { destinations, tracing, prepared } of all) {
    // A crash belongs to the setup that is in force, which is the latest.
    if (tracing?.running)
      ifSupported(() => endRunningSpans(tracing, cause, tracing === all.at(-1)?.tracing ? crashes : []));
    for (const reader of destinations.filter((destination) => destination instanceof PeriodicReader)) {
      try {
        collectLast(reader, isPrepared ? prepared.get(reader) : undefined);
      } catch (error) {
        warn(
          'collection-failed',
          reader.name,
          `The flush at exit could not read the meters for ${reader.name}.`,
          error,
        );
      }
    }
  }
  const waitedMillis = isPrepared ? Math.max(...all.map((each) => each.waitedMillis)) : 0;
  const deadlines = {
    startMillis: PATIENCE_MILLIS,
    patienceMillis: PATIENCE_MILLIS - waitedMillis,
    totalMillis: Math.max(...all.map(({ totalMillis }) => totalMillis)) - waitedMillis,
  };
  const outboxes = all.flatMap(({ destinations }) => destinations.map(({ outbox }) => outbox));
  const unlisted = all.reduce((sum, { tracing }) => sum + (tracing?.running?.unlisted ?? 0), 0);
  const isWorthTelling = ({ outbox }: Shortfall): boolean =>
    !(isPrepared && all.some((each) => isExcused(each, outbox)));
  report(deliverLast(outboxes, deadlines).filter(isWorthTelling), unlisted);
}
