import type { EventEmitter } from 'node:events';
import { requireOption, undoAll, wrapMethod } from '../../../integration';
import { callingBackAsCaller, separateTraces } from '../../connection-context';
import {
  attachTo,
  checkOptions,
  type DatabaseOptions,
  hasMethods,
  kindOf,
  listen,
  Members,
  type Undo,
} from '../recording/attachments';
import { type AnyFunction, type Call, isRecording } from '../recording/call';
import { loansOf, PoolRecorder, poolNameOf } from '../recording/pools';
import { handoverOf, PooledCalls, takeCall } from './pooled-calls';
import { type SqlDatabase, startStatement } from './statements';

/** A `Pool` or `Client` of `pg`. */
export interface PgLike {
  query(text: string): PromiseLike<unknown>;
  connect(): unknown;
}

interface Client {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
}

interface Pool extends EventEmitter {
  readonly Client: new (options: unknown) => Client;
  readonly options: { max?: number };
  readonly totalCount: number;
  readonly idleCount: number;
  readonly waitingCount: number;
  readonly ending?: boolean;
  readonly ended?: boolean;
  readonly _clients?: Client[];
  readonly _idle?: { client: Client }[];
}

/** A cursor, stream or `Query`: the client reports to it through its methods. */
interface Submittable {
  readonly cursor?: { text?: unknown };
  readonly _canceledDueToError?: unknown;
}

/** Those from which a cursor or stream calls the application before its end. */
const PROGRESS_HANDLERS = ['handleDataRow', 'handlePortalSuspended', 'handleCommandComplete', 'emit'];

function databaseOf({ host, port, database }: Client): SqlDatabase {
  return { system: 'postgresql', namespace: database || undefined, address: host, port: Number(port) || undefined };
}

function textOf(query: unknown): unknown {
  return typeof query === 'string'
    ? query
    : ((query as { text?: unknown })?.text ?? (query as Submittable)?.cursor?.text);
}

function followSubmittable(query: Submittable, call: Call): void {
  const cursor = query.cursor ?? query;
  // The `read` of a stream takes no callback.
  const undos = (hasMethods(cursor, 'close') ? ['read', 'close'] : [])
    .filter((name) => hasMethods(cursor, name))
    .map((name) => wrapMethod(cursor, name, callingBackAsCaller));
  const wrap = (name: string, before?: (argument: unknown) => void): void => {
    const inCallersContext = (handle: AnyFunction): AnyFunction =>
      function (...args) {
        before?.(args[0]);
        return call.asCaller(() => handle.apply(this, args));
      };
    if (hasMethods(query, name)) undos.push(wrapMethod(query, name, inCallersContext));
  };
  const end = (error: unknown): void => {
    undoAll(undos)();
    call.end(error);
  };
  for (const name of PROGRESS_HANDLERS) wrap(name);
  wrap('handleError', end);
  wrap('handleReadyForQuery', () => end(query._canceledDueToError || undefined));
}

/** Wraps the callback among the arguments of `query`, and tells whether there is one. */
function followCallback(args: unknown[], call: Call): boolean {
  const index = typeof args[2] === 'function' ? 2 : 1;
  const callback = args[index];
  if (typeof callback === 'function') args[index] = call.endBefore(callback as AnyFunction);
  return typeof callback === 'function';
}

function observedQuery(query: AnyFunction, client: unknown, args: unknown[], call: Call): unknown {
  const config = args[0] as { submit?: unknown; callback?: unknown } | null | undefined;
  if (typeof config?.submit === 'function') {
    followSubmittable(config as Submittable, call);
  } else if (!followCallback(args, call)) {
    if (typeof config?.callback !== 'function') return call.endWith(call.attempt(query, client, args));
    // A copy, since the application may use its object again.
    const callback = { value: call.endBefore(config.callback as AnyFunction), writable: true, enumerable: true };
    args[0] = Object.create(Object.getPrototypeOf(config), { ...Object.getOwnPropertyDescriptors(config), callback });
  }
  return call.attempt(query, client, args);
}

export function observePgClient(client: Client): Undo {
  return attachTo(client, () => {
    const database = databaseOf(client);
    const handover = handoverOf(client);
    const observe = (query: AnyFunction): AnyFunction =>
      function (...args) {
        if (takeCall(handover) !== undefined) return query.apply(this, args);
        if (!isRecording()) return callingBackAsCaller(query).apply(this, args);
        return observedQuery(query, this, args, startStatement(database, textOf(args[0])));
      };
    return [wrapMethod(client, 'query', observe), separateTraces(client, { callbacks: ['end'] })];
  });
}

/** A pool leaves it to its clients to read the URL and the environment variables. Making one opens nothing. */
function databaseOfPool(pool: Pool): SqlDatabase {
  try {
    return databaseOf(pool._clients?.[0] ?? new pool.Client(pool.options));
  } catch {
    // The application hears of its wrong settings from the first query.
    return databaseOf({});
  }
}

function observePool(pool: Pool, name: string | undefined): Undo[] {
  const database = databaseOfPool(pool);
  const read = () => {
    const { totalCount, idleCount: idle, waitingCount: waiting } = pool;
    return pool.ended ? undefined : { used: totalCount - idle, idle, waiting, max: pool.options.max };
  };
  const holders = () => {
    const idle = new Set(pool._idle?.map(({ client }) => client));
    return loansOf(pool._clients?.filter((client) => !idle.has(client)) ?? []);
  };
  const recorder = new PoolRecorder('postgresql', name ?? poolNameOf(database), read, holders);
  const calls = new PooledCalls(recorder);
  const members = new Members();
  const add = (client: Client): void => members.add(client, observePgClient);
  pool._clients?.forEach(add);
  const observe = (query: AnyFunction): AnyFunction =>
    function (...args) {
      if (typeof args[0] === 'function' || !isRecording()) return query.apply(this, args);
      const call = startStatement(database, textOf(args[0]));
      const hasCallback = followCallback(args, call);
      const result = calls.attempt(call, query, this, args);
      return hasCallback ? result : call.endWith(result);
    };
  return [
    recorder.undo,
    members.undo,
    listen(pool, 'connect', add),
    separateTraces(pool, { callbacks: ['end'] }),
    calls.watch(pool, 'connect', () => !pool.ending && recorder.isFull()),
    wrapMethod(pool, 'query', observe),
  ];
}

/**
 * Observes each query of a `pg` pool or client, and reports on the pool. Kysely, Drizzle and Prisma's `pg` adapter are
 * observed through the pool that they are given. Returns the undo.
 *
 * @example
 * ```mjs postgres
 * import { observePg } from 'otel-observation/db';
 * import pg from 'pg';
 *
 * const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
 * observePg(pool);
 * await pool.query('SELECT $1::text', ['hello']);
 * await pool.end();
 * ```
 */
export function observePg(poolOrClient: PgLike, options: DatabaseOptions = {}): () => void {
  const isPg = hasMethods(poolOrClient, 'query', 'connect', 'on') && !hasMethods(poolOrClient, 'execute');
  requireOption(isPg, 'the argument of observePg', 'a Pool or Client of pg', kindOf(poolOrClient));
  checkOptions(options, 'observePg');
  if (!('totalCount' in poolOrClient)) return observePgClient(poolOrClient as Client);
  return attachTo(poolOrClient, () => observePool(poolOrClient as unknown as Pool, options.name));
}
