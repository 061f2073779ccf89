import { requireOption, wrapMethod } from '../../../integration';
import type { PoolState } from '../conventions/meters';
import { attachTo, checkOptions, type DatabaseOptions, hasMethods, kindOf, type Undo } from '../recording/attachments';
import type { AnyFunction } from '../recording/call';
import { type Loan, PoolRecorder, poolNameOf } from '../recording/pools';
import { observeChannels, Queries } from './postgres-channels';
import { separatePostgresTraces } from './postgres-context';
import { observeLeases } from './postgres-leases';
import { observeQueryObjects, type Sql } from './postgres-queries';
import type { SqlDatabase } from './statements';

/** The `sql` function of Postgres.js. */
export interface PostgresLike {
  readonly options: unknown;
  unsafe(text: string): PromiseLike<unknown>;
}

interface Instance extends Sql {
  readonly options: { host: string[]; port: number[]; path?: string | false; database?: string; max: number };
  /** Since version 4, which also has the diagnostics channels. */
  readonly stats?: { connections: number; idle: number; waiting: number };
}

function stateOf({ stats, options }: Instance): PoolState | undefined {
  return stats && { used: stats.connections - stats.idle, idle: stats.idle, waiting: stats.waiting, max: options.max };
}

function observeInstance(sql: Instance, name: string | undefined): Undo[] {
  const { host, port, path, database: namespace } = sql.options;
  const server = path ? { address: path, port: undefined } : { address: host[0], port: Number(port[0]) || undefined };
  const database: SqlDatabase = { system: 'postgresql', namespace: namespace || undefined, ...server };
  if (sql.stats === undefined) return observeQueryObjects(sql, database);
  const leases = new Set<Loan>();
  const queries = new Queries();
  const holders = () => [...leases, ...queries.holders()];
  const recorder = new PoolRecorder('postgresql', name ?? poolNameOf(database), () => stateOf(sql), holders);
  // An instance that has ended does not say so, and its maximum would add to that of its successor.
  const endGauges = (end: AnyFunction): AnyFunction =>
    function (...args) {
      recorder.undo();
      return end.apply(this, args);
    };
  return [
    recorder.undo,
    wrapMethod(sql, 'end', endGauges),
    ...observeLeases(sql, recorder, leases),
    ...observeChannels(sql.options, { database, recorder, queries }),
  ];
}

/**
 * Observes each query of a Postgres.js instance. From its version 4, it also reports on the pool. Returns the undo.
 *
 * @example
 * ```mjs postgres
 * import { observePostgres } from 'otel-observation/db';
 * import postgres from 'postgres';
 *
 * const sql = postgres(process.env.DATABASE_URL);
 * observePostgres(sql);
 * await sql`SELECT ${'hello'}::text`;
 * await sql.end();
 * ```
 */
export function observePostgres(sql: PostgresLike, options: DatabaseOptions = {}): () => void {
  const isInstance = typeof sql === 'function' && hasMethods(sql, 'unsafe', 'begin', 'end');
  requireOption(isInstance, 'the argument of observePostgres', 'the function that postgres() returns', kindOf(sql));
  checkOptions(options, 'observePostgres');
  const instance = sql as unknown as Instance;
  return attachTo(sql, () => [...observeInstance(instance, options.name), ...separatePostgresTraces(instance)]);
}
