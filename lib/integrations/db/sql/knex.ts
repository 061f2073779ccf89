import { observations } from '../../../core';
import { requireOption, wrapMethod } from '../../../integration';
import {
  attachTo,
  checkOptions,
  type DatabaseOptions,
  hasMethods,
  kindOf,
  Members,
  type Undo,
} from '../recording/attachments';
import type { AnyFunction } from '../recording/call';
import { loansOf, PoolRecorder, poolNameOf } from '../recording/pools';
import { observeMysqlConnection } from './mysql-connection';
import { observePgClient } from './pg';

/** An instance of Knex. */
export interface KnexLike {
  readonly client: unknown;
  raw(sql: string): PromiseLike<unknown>;
}

/** Knex's own pool. One that stands in front of a driver's pool has no figures. */
interface Pool {
  readonly max?: number;
  readonly used?: readonly { resource: object }[];
  numUsed(): number;
  numFree(): number;
  numPendingAcquires(): number;
}

interface Client {
  readonly driverName: string;
  readonly pool: Pool | undefined;
  readonly _ownsPool?: boolean;
  readonly logger?: object;
  readonly connectionSettings?: {
    host?: string;
    port?: number;
    database?: string;
    connectionString?: string;
    uri?: string;
  };
}

interface Driver {
  readonly system: 'postgresql' | 'mysql';
  readonly defaultPort: number;
  observe(connection: object): Undo;
}

const PG: Driver = { system: 'postgresql', defaultPort: 5432, observe: observePgClient };
const DRIVERS: Readonly<Record<string, Driver>> = {
  pg: PG,
  pgnative: PG,
  cockroachdb: PG,
  'pg-redshift': PG,
  mysql2: { system: 'mysql', defaultPort: 3306, observe: observeMysqlConnection },
};

function nameOf({ connectionSettings: settings = {} }: Client, { system, defaultPort }: Driver): string {
  const text = settings.connectionString ?? settings.uri ?? '';
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const address = url?.hostname || settings.host;
  const port = Number(url?.port || settings.port) || defaultPort;
  return poolNameOf({ system, address, port, namespace: url?.pathname.slice(1) || settings.database });
}

/** Knex's events miss the end of transaction statements and streams, so its connections are observed instead. */
function observeClient(client: Client, driver: Driver, name: string): Undo[] {
  const ownPool = (): Pool | undefined => (client._ownsPool === false ? undefined : client.pool);
  const read = () => {
    const pool = ownPool();
    return pool && { used: pool.numUsed(), idle: pool.numFree(), waiting: pool.numPendingAcquires(), max: pool.max };
  };
  const holders = () => loansOf(ownPool()?.used?.map(({ resource }) => resource) ?? []);
  const recorder = new PoolRecorder(driver.system, name, read, holders);
  const members = new Members();
  const observeAcquire = (acquire: AnyFunction): AnyFunction =>
    function (...args) {
      const loan = observations.hasHandlers && ownPool() ? recorder.loan() : undefined;
      if (loan && recorder.isFull()) loan.queue();
      const pending: { promise: Promise<object> } = acquire.apply(this, args);
      // Knex awaits this promise after us, and handles its rejection.
      pending.promise.then(
        (connection) => {
          loan?.grant(connection);
          members.add(connection, driver.observe);
        },
        (error) => loan?.fail(error),
      );
      return pending;
    };

  let undoPool: Undo | undefined;
  const watchPool = (): void => {
    undoPool?.();
    undoPool = client.pool && wrapMethod(client.pool, 'acquire', observeAcquire);
  };
  watchPool();
  for (const { resource } of client.pool?.used ?? []) members.add(resource, driver.observe);
  const watchNextPool = (initialize: AnyFunction): AnyFunction =>
    function (...args) {
      const result = initialize.apply(this, args);
      watchPool();
      return result;
    };
  // Knex asks for the server's version by itself, which a driver that is observed too would record.
  const unrecorded = (check: AnyFunction): AnyFunction =>
    function (...args) {
      return observations.observe('db.version', { muted: true }, () => check.apply(this, args));
    };
  return [
    recorder.undo,
    members.undo,
    () => undoPool?.(),
    wrapMethod(client, 'initializePool', watchNextPool),
    ...(hasMethods(client, 'checkVersion') ? [wrapMethod(client, 'checkVersion', unrecorded)] : []),
  ];
}

/**
 * Observes each query of a Knex instance that uses `pg` or `mysql2`, and reports on its pool. A query counts once, even
 * if the driver is observed too. Returns the undo.
 *
 * @example
 * ```mjs postgres
 * import createKnex from 'knex';
 * import { observeKnex } from 'otel-observation/db';
 *
 * const knex = createKnex({ client: 'pg', connection: process.env.DATABASE_URL });
 * observeKnex(knex);
 * await knex('pg_tables').count();
 * await knex.destroy();
 * ```
 */
export function observeKnex(knex: KnexLike, options: DatabaseOptions = {}): () => void {
  const isKnex = hasMethods(knex, 'raw') && hasMethods(knex.client, 'initializePool');
  requireOption(isKnex, 'the argument of observeKnex', 'an instance of Knex', kindOf(knex));
  checkOptions(options, 'observeKnex');
  const client = knex.client as Client;
  const driver = DRIVERS[client.driverName];
  requireOption(driver !== undefined, 'the driver of Knex in observeKnex', "'pg' or 'mysql2'", client.driverName);
  // The copies that `withUserParams` makes of a client share its pool and its logger, and only the logger never changes.
  return attachTo(client.logger ?? client, () => observeClient(client, driver, options.name ?? nameOf(client, driver)));
}
