import type { EventEmitter } from 'node:events';
import { requireOption, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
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
import { type AnyFunction, isRecording } from '../recording/call';
import { loansOf, PoolRecorder, poolNameOf } from '../recording/pools';
import {
  type MysqlConnection,
  type MysqlSettings,
  mysqlDatabaseOf,
  observeMysqlConnection,
  sqlOf,
} from './mysql-connection';
import { PooledCalls } from './pooled-calls';
import { startStatement } from './statements';

/** A pool or connection of `mysql2` or `mysql2/promise`. */
export interface MysqlLike {
  query(sql: string): unknown;
  execute(sql: string): unknown;
}

/** A `PoolCluster` of `mysql2` or `mysql2/promise`. */
export interface MysqlClusterLike {
  of(pattern: string): unknown;
  end(): unknown;
}

interface ClusterNode {
  readonly id: string;
  readonly pool: Pool;
}

interface Cluster {
  readonly _nodes: Readonly<Record<string, ClusterNode>>;
}

interface Queue {
  readonly length: number;
  get(index: number): MysqlConnection;
}

interface Pool extends EventEmitter {
  readonly config: {
    connectionLimit: number;
    waitForConnections: boolean;
    queueLimit: number;
    connectionConfig: MysqlSettings;
  };
  readonly _allConnections: Queue;
  readonly _freeConnections: Queue;
  readonly _connectionQueue: Queue;
  readonly _closed: boolean;
}

/** The object with callbacks, which the one with promises stands in front of. */
export function mysqlCoreOf(given: MysqlLike, owner: string): MysqlLike {
  const { pool, connection } = Object(given);
  const core = pool ?? connection ?? given;
  const isMysql = hasMethods(core, 'query', 'execute', 'on') && core.config !== undefined;
  requireOption(isMysql, `the argument of ${owner}`, 'a pool or connection of mysql2', kindOf(given));
  return core;
}

function itemsOf(queue: Queue): MysqlConnection[] {
  return Array.from({ length: queue.length }, (_, index) => queue.get(index));
}

/** A full pool may be set to refuse at once. */
function mustQueue({ config, _allConnections, _freeConnections, _connectionQueue, _closed }: Pool): boolean {
  if (_freeConnections.length > 0 || _closed || !config.waitForConnections) return false;
  const isFull = config.connectionLimit > 0 && _allConnections.length >= config.connectionLimit;
  return isFull && !(config.queueLimit && _connectionQueue.length >= config.queueLimit);
}

function observePool(pool: Pool, name: string | undefined): Undo[] {
  const database = mysqlDatabaseOf(pool.config.connectionConfig);
  const read = () => {
    const idle = pool._freeConnections.length;
    const [used, waiting] = [pool._allConnections.length - idle, pool._connectionQueue.length];
    return pool._closed ? undefined : { used, idle, waiting, max: pool.config.connectionLimit || undefined };
  };
  const holders = () => {
    const idle = new Set(itemsOf(pool._freeConnections));
    return loansOf(itemsOf(pool._allConnections).filter((connection) => !idle.has(connection)));
  };
  const recorder = new PoolRecorder('mysql', name ?? poolNameOf(database), read, holders);
  const calls = new PooledCalls(recorder);
  const members = new Members();
  const add = (connection: MysqlConnection): void => members.add(connection, observeMysqlConnection);
  itemsOf(pool._allConnections).forEach(add);
  const observe = (query: AnyFunction): AnyFunction =>
    function (...args) {
      const index = typeof args[1] === 'function' ? 1 : 2;
      // A stream is left to the connection, which alone can tell when it breaks off.
      if (typeof args[index] !== 'function' || !isRecording()) return query.apply(this, args);
      const call = startStatement(database, sqlOf(args[0]));
      args[index] = call.endBefore(args[index]);
      return calls.attempt(call, query, this, args);
    };
  return [
    recorder.undo,
    members.undo,
    listen(pool, 'connection', add),
    separateTraces(pool, { callbacks: ['end'] }),
    calls.watch(pool, 'getConnection', () => mustQueue(pool)),
    wrapMethod(pool, 'query', observe),
    wrapMethod(pool, 'execute', observe),
  ];
}

/** A cluster has a pool for each node, and runs every query on a connection that it borrows from one. */
function observeCluster(cluster: Cluster, name: string | undefined): Undo[] {
  const members = new Members();
  const add = ({ id, pool }: ClusterNode): void =>
    members.add(pool, () => attachTo(pool, () => observePool(pool, name && `${name}/${id}`)));
  // A later node is seen when it is first asked, since the cluster with promises calls `add` past the instance.
  const addFirst = (borrow: AnyFunction): AnyFunction =>
    function (...args) {
      add(args[0]);
      return borrow.apply(this, args);
    };
  Object.values(cluster._nodes).forEach(add);
  return [
    members.undo,
    separateTraces(cluster, { callbacks: ['end'] }),
    wrapMethod(cluster, '_getConnection', addFirst),
  ];
}

/**
 * Observes each query of a `mysql2` pool, `PoolCluster` or connection, with callbacks or with promises, and reports on
 * the pools. Those of a cluster that is given a name are named `name/node`. Returns the undo.
 *
 * @example
 * ```mjs mysql
 * import mysql from 'mysql2/promise';
 * import { observeMysql } from 'otel-observation/db';
 *
 * const pool = mysql.createPool(process.env.DATABASE_URL);
 * observeMysql(pool);
 * await pool.execute('SELECT ?', ['hello']);
 * await pool.end();
 * ```
 */
export function observeMysql(
  poolOrConnection: MysqlLike | MysqlClusterLike,
  options: DatabaseOptions = {},
): () => void {
  checkOptions(options, 'observeMysql');
  const cluster = Object(poolOrConnection).poolCluster ?? poolOrConnection;
  if (hasMethods(cluster, 'of', '_getConnection') && cluster._nodes) {
    return attachTo(cluster, () => observeCluster(cluster, options.name));
  }
  const core = mysqlCoreOf(poolOrConnection as MysqlLike, 'observeMysql');
  if (!hasMethods(core, 'getConnection')) return observeMysqlConnection(core as unknown as MysqlConnection);
  return attachTo(core, () => observePool(core as unknown as Pool, options.name));
}
