// How discovery knows the SQL drivers and MongoDB's.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { EventEmitter } from 'node:events';
import { sharedMap, wrapMethod } from '../../../base/attach';
import type { KnexLike, MongoLike, MysqlLike, PgLike, PostgresLike } from '../../../integrations/db';
import type { Finder, Search } from '../search';

function db(): typeof import('../../../integrations/db') {
  return require('../../../integrations/db');
}

function findPg(search: Search): void {
  const adopt = (target: PgLike): void => {
    if (!search.givesWayTo('pg', target.query, target.connect)) search.observe(() => db().observePg(target));
  };
  search.onClass(['query', 'connect', '_pulseQueue', 'newClient', 'totalCount'], (pool) =>
    search.beneath(pool, ['query', 'connect'], adopt),
  );
  search.onClass(['query', 'connect', '_pulseQueryQueue', 'getStartupConf'], (client) =>
    search.beneath(client, ['query'], adopt),
  );
}

/** The classes with promises call those with callbacks, and a `PoolCluster` is found through its pools. */
function findMysql(search: Search): void {
  // OpenTelemetry patches only the class of connections, which a pool does not lead to before it has one.
  let connections: Partial<MysqlLike> | undefined;
  search.onModule('mysql2/lib/connection.js', ({ exports }) => {
    connections = Object(exports).prototype;
  });
  const adopt = (target: MysqlLike): void => {
    if (!search.givesWayTo('mysql2', target.query, connections?.query)) search.observe(() => db().observeMysql(target));
  };
  search.onClass(['query', 'execute', 'getConnection', 'releaseConnection', '_removeConnection'], (pool) =>
    search.beneath(pool, ['query', 'execute', 'getConnection'], adopt),
  );
  search.onClass(['query', 'execute', 'prepare', 'unprepare', 'addCommand', 'handlePacket'], (connection) =>
    search.beneath(connection, ['query', 'execute', 'prepare'], adopt),
  );
}

interface KnexClient extends Pick<KnexLike, 'raw'> {
  readonly driverName?: string;
  readonly driver?: { Client?: { prototype: PgLike }; Connection?: { prototype: MysqlLike } };
}

function findKnex(search: Search): void {
  const adopt = (client: KnexClient): void => {
    const { driverName = '', driver, raw } = client;
    const isPg = /^(pg|pgnative|cockroachdb|pg-redshift)$/.test(driverName);
    const query = (isPg ? driver?.Client : driver?.Connection)?.prototype.query;
    if (!isPg && driverName !== 'mysql2') search.skip('its driver is neither pg nor mysql2');
    else if (!search.givesWayTo('knex', raw) && !search.givesWayTo(isPg ? 'pg' : 'mysql2', query))
      search.observe(() => db().observeKnex({ client, raw }));
  };
  search.onClass(['raw', 'acquireConnection', 'initializePool', 'queryCompiler', 'schemaBuilder'], (client) =>
    search.atFirstUse(client, ['acquireConnection'], adopt),
  );
}

const COMMAND_EVENTS = ['commandStarted', 'commandSucceeded', 'commandFailed'];

/** The integration turns on `monitorCommands`. A listener that the application left idle must not begin to log documents. */
function observeMongoUnheard(mongo: MongoLike): void {
  const client = mongo as unknown as EventEmitter & { monitorCommands?: boolean };
  const listeners = () => COMMAND_EVENTS.flatMap((event) => client.listeners(event));
  const { monitorCommands } = client;
  const earlier = listeners();
  db().observeMongo(mongo);
  const ours = listeners().filter((listener) => !earlier.includes(listener));
  if (monitorCommands || ours.length === 0) return;
  const attachments = sharedMap('otel-observation.db.v1');
  // Never undone, since a pool that has begun to monitor goes on with it.
  wrapMethod(
    client,
    'emit',
    (emit) =>
      function (...args) {
        if (!COMMAND_EVENTS.includes(args[0])) return emit.apply(this, args);
        const own = client.listeners(args[0]).find((listener) => ours.includes(listener));
        // There is none after the undo, or once the application has called the integration itself.
        if (own === undefined) return (client.monitorCommands || attachments.has(client)) && emit.apply(this, args);
        own.call(this, args[1]);
        return true;
      },
  );
}

function findMongo(search: Search): void {
  let connections: { command?: unknown } | undefined;
  search.onModule('mongodb/lib/cmap/connection.js', ({ exports }) => {
    connections = Object(exports).Connection?.prototype;
  });
  const adopt = (client: MongoLike): void => {
    // Versions 4 and 5 have the same members, but the integration does not know their pools and contexts.
    if (/^[0-5]\./.test(Object(client).options?.metadata?.driver?.version)) search.skip('it is older than version 6');
    else if (!search.givesWayTo('mongodb', connections?.command)) search.observe(() => observeMongoUnheard(client));
  };
  search.onClass(['db', 'connect', 'startSession', 'withSession', 'monitorCommands', 'bsonOptions'], (client) =>
    // Each operation starts a session, so a client that has connected already is found too.
    search.atFirstUse(client, ['connect', 'startSession'], adopt),
  );
}

/** Calls `assigned` after an assignment of `key` to `owner`, or to something that inherits from it. Returns the undo. */
function onAssignment(owner: object, key: string, assigned: (target: object) => void): () => void {
  function set(this: object, value: unknown): void {
    // Deleted first, so that the keys keep the order of their assignments.
    if (this === owner) Reflect.deleteProperty(owner, key);
    if (Reflect.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true }))
      assigned(this);
  }
  if (!(key in owner)) Reflect.defineProperty(owner, key, { set, configurable: true });
  return () => {
    if (Object.getOwnPropertyDescriptor(owner, key)?.set === set) Reflect.deleteProperty(owner, key);
  };
}

/** Postgres.js makes instances of its own for `listen` and `subscribe`. */
function isListener({ options }: PostgresLike): boolean {
  const { max, fetch_types, max_lifetime, onclose, connection } = Object(options);
  if (connection?.replication === 'database') return true;
  return max === 1 && fetch_types === false && max_lifetime === null && typeof onclose === 'function';
}

/**
 * An instance of Postgres.js is a plain function from an ES module, so no class or file leads to it. But it gets its
 * members by assignment, `largeObject` among the first and `end` last, which a setter that functions inherit can see.
 */
function findPostgres(search: Search): void {
  const connects = 'tracing:postgres:connect:start';
  const tellMissed = (): void => search.skip('an instance that was made before discovery began cannot be found');
  const stopTelling = (): void => void unsubscribe(connects, tellMissed);
  const adopt = (sql: object): void => {
    if (!['unsafe', 'begin', 'options', 'PostgresError'].every((key) => Object.hasOwn(sql, key))) return;
    stopTelling();
    if (!isListener(sql as PostgresLike)) search.observe(() => db().observePostgres(sql as PostgresLike));
  };
  const awaitEnd = (sql: object): void => {
    if (Object.hasOwn(sql, 'unsafe') && Object.hasOwn(sql, 'typed'))
      queueMicrotask(onAssignment(sql, 'end', () => search.attempt(() => adopt(sql))));
  };
  search.hold(onAssignment(Function.prototype, 'largeObject', awaitEnd));
  subscribe(connects, tellMissed);
  search.hold(stopTelling);
}

export const DATABASE_FINDERS: Readonly<Record<string, Finder>> = {
  pg: findPg,
  postgres: findPostgres,
  mysql2: findMysql,
  knex: findKnex,
  mongodb: findMongo,
};
