import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { observations } from '../../../core';
import type { Undo } from '../recording/attachments';
import { type AnyFunction, type Call, isRecording } from '../recording/call';
import type { Holder } from '../recording/pool-list';
import type { Loan, PoolRecorder } from '../recording/pools';
import { whenOver } from './postgres-copy';
import { type SqlDatabase, startStatement } from './statements';

interface QueryMessage {
  readonly query: string | null;
  readonly queued: number;
  readonly sent: number | null;
  readonly connection: number | null;
  readonly result?: unknown;
  readonly error?: { code?: unknown };
}

/** The unfinished queries of one instance. */
export class Queries {
  readonly loans: Map<QueryMessage, Loan> = new Map();
  /** The ids of the connections that `begin` or `reserve` holds. */
  readonly leased: Set<number | null> = new Set();

  /** Several queries share a connection, and the one that was sent first holds up the others. */
  holders(): Holder[] {
    const byConnection = new Map<number | null, Holder>();
    for (const [{ connection, sent }, loan] of this.loans) {
      if (sent === null || this.leased.has(connection) || byConnection.has(connection)) continue;
      byConnection.set(connection, loan);
    }
    return [...byConnection.values()];
  }
}

/** No event tells that a query has left the queue, but the driver notes in its message when it is sent. */
function queueUntilSent(message: QueryMessage, loan: Loan): void {
  loan.queue();
  Object.defineProperty(message, 'sent', {
    get: () => null,
    set(value) {
      Object.defineProperty(message, 'sent', { value, writable: true });
      loan.grant();
    },
  });
}

interface Source {
  readonly queries: Queries;
  readonly database: SqlDatabase;
  readonly recorder: PoolRecorder;
}

/**
 * The channels serve the whole process, and a message does not say which instance it is from. But each is made just
 * before it is published, from the instance's `options.database`, so the instance is the one whose option was last read.
 */
let lastRead: Source | undefined;
let sources = 0;
const running = new WeakMap<QueryMessage, { call: Call; source: Source }>();

function forgetSource(): void {
  lastRead = undefined;
}

function takeSource({ database }: { database?: string }): Source | undefined {
  const source = lastRead;
  forgetSource();
  return source?.database.namespace === (database || undefined) ? source : undefined;
}

let unfinished = 0;
/** The query that the driver is placing, between the `start` and `end` of its channel. */
let placing: { message: QueryMessage; loan: Loan } | undefined;

const LISTENERS: Readonly<Record<string, AnyFunction>> = {
  'tracing:postgres:query:start'(message: QueryMessage & { database?: string }) {
    const source = takeSource(message);
    if (source === undefined || !isRecording()) return;
    running.set(message, { call: startStatement(source.database, message.query), source });
    unfinished++;
    const loan = source.recorder.untimedLoan();
    // Most queries are sent at once. One that is queued gets its time when it is granted.
    loan.since = performance.now();
    source.queries.loans.set(message, loan);
    placing = { message, loan };
  },

  'tracing:postgres:query:end'() {
    placing = undefined;
  },

  'tracing:postgres:query:asyncStart'(message: QueryMessage) {
    const { call, source } = running.get(message) ?? {};
    if (call === undefined || source === undefined) return;
    whenOver(message.result, (error = message.error) => {
      source.queries.loans.get(message)?.fail(error);
      source.queries.loans.delete(message);
      call.end(error);
    });
    if (message.sent !== null) source.recorder.recordWait(message.sent - message.queued);
    else source.recorder.noteFailure(message.error);
    unfinished--;
    unsubscribeIfIdle();
  },

  'postgres:pool'(message: { event: string; database?: string; connection: number | null; waited: number }) {
    const source = takeSource(message);
    if (source === undefined) return;
    const { event, connection } = message;
    if (event === 'wait' && placing && source.recorder.isFull(-1)) queueUntilSent(placing.message, placing.loan);
    else if (event === 'release') source.queries.leased.delete(connection);
    else if (event === 'lease') {
      source.queries.leased.add(connection);
      if (observations.hasHandlers) source.recorder.recordWait(message.waited);
    }
  },
};

function isIdle(): boolean {
  return sources === 0 && unfinished === 0;
}

function unsubscribeIfIdle(): void {
  if (isIdle()) for (const [name, listener] of Object.entries(LISTENERS)) unsubscribe(name, listener);
}

/** Observes an instance of Postgres.js 4, which is known by its options. */
export function observeChannels(options: { database?: string }, source: Source): Undo[] {
  let value = options.database;
  Object.defineProperty(options, 'database', {
    get() {
      // The option is also read when nothing is published.
      if (lastRead === undefined) queueMicrotask(forgetSource);
      lastRead = source;
      return value;
    },
    set(next) {
      value = next;
    },
  });
  if (isIdle()) for (const [name, listener] of Object.entries(LISTENERS)) subscribe(name, listener);
  sources++;
  const undo = (): void => {
    Object.defineProperty(options, 'database', { value, writable: true });
    forgetSource();
    sources--;
    unsubscribeIfIdle();
  };
  return [undo];
}
