import type { Conventions, MeterType, Tags } from '../../../core';
import type { KnownSystem } from './operation';

/** A figure that the driver does not tell is `undefined`. */
export interface PoolState {
  readonly used: number | undefined;
  readonly idle: number | undefined;
  readonly waiting: number | undefined;
  readonly max: number | undefined;
}

export interface DbMeter {
  readonly name: string;
  readonly type: MeterType;
  readonly description: string;
  readonly unit?: string;
  /** The first holds the name of the pool or cache. */
  readonly tags: readonly [string, ...string[]];
}

export interface PoolGauge extends DbMeter {
  rows(state: PoolState): readonly (readonly [value: number | undefined, tags?: Tags])[];
}

export interface PoolMeters {
  readonly gauges: readonly PoolGauge[];
  readonly waitTime: DbMeter;
  readonly timeouts: DbMeter;
}

const POOL_NAME = 'db.client.connection.pool.name';
const STATE = 'db.client.connection.state';

const SIZE = 'Number of connections in the pool.';
const USED = 'Number of connections in use.';
const MAX = 'The most connections that the pool may open.';
const WAITING = 'Number of requests that wait for a connection.';
const WAIT_TIME = 'Time spent waiting for a connection from the pool.';
const TIMEOUTS = 'Number of waits for a connection that timed out.';

const sizeOf = ({ used, idle }: PoolState) => (used === undefined || idle === undefined ? undefined : used + idle);

function gauge(name: string, description: string, tag: string, read: (state: PoolState) => number | undefined) {
  return { name, type: 'gauge', description, tags: [tag], rows: (state) => [[read(state)]] } satisfies PoolGauge;
}

const otel: PoolMeters = {
  gauges: [
    {
      name: 'db.client.connection.count',
      type: 'gauge',
      description: 'Number of connections in the pool, by state.',
      unit: '{connection}',
      tags: [POOL_NAME, STATE],
      rows: ({ used, idle }) => [
        [used, { [STATE]: 'used' }],
        [idle, { [STATE]: 'idle' }],
      ],
    },
    { ...gauge('db.client.connection.max', MAX, POOL_NAME, ({ max }) => max), unit: '{connection}' },
    { ...gauge('db.client.connection.pending_requests', WAITING, POOL_NAME, (s) => s.waiting), unit: '{request}' },
  ],
  waitTime: { name: 'db.client.connection.wait_time', type: 'timer', description: WAIT_TIME, tags: [POOL_NAME] },
  timeouts: {
    name: 'db.client.connection.timeouts',
    type: 'counter',
    description: TIMEOUTS,
    unit: '{timeout}',
    tags: [POOL_NAME],
  },
};

/** HikariCP is the SQL pool of Spring Boot, so dashboards query these. */
const hikari: PoolMeters = {
  gauges: [
    gauge('hikaricp.connections', SIZE, 'pool', sizeOf),
    gauge('hikaricp.connections.active', USED, 'pool', ({ used }) => used),
    gauge('hikaricp.connections.idle', 'Number of idle connections.', 'pool', ({ idle }) => idle),
    gauge('hikaricp.connections.max', MAX, 'pool', ({ max }) => max),
    gauge('hikaricp.connections.pending', WAITING, 'pool', ({ waiting }) => waiting),
  ],
  waitTime: { name: 'hikaricp.connections.acquire', type: 'timer', description: WAIT_TIME, tags: ['pool'] },
  timeouts: { name: 'hikaricp.connections.timeout', type: 'counter', description: TIMEOUTS, tags: ['pool'] },
};

/** Micrometer has no meter for the waits of this pool, so those keep OTel's names. */
const micrometerMongo: PoolMeters = {
  gauges: [
    gauge('mongodb.driver.pool.size', SIZE, 'server.address', sizeOf),
    gauge('mongodb.driver.pool.checkedout', USED, 'server.address', ({ used }) => used),
    gauge('mongodb.driver.pool.waitqueuesize', WAITING, 'server.address', ({ waiting }) => waiting),
  ],
  waitTime: otel.waitTime,
  timeouts: otel.timeouts,
};

export const POOL_METERS: Readonly<Record<KnownSystem, Readonly<Record<Conventions, PoolMeters>>>> = {
  postgresql: { otel, micrometer: hikari },
  mysql: { otel, micrometer: hikari },
  mongodb: { otel, micrometer: micrometerMongo },
  redis: { otel, micrometer: otel },
};

/** Micrometer's name, since OTel has none. */
export const CACHE_GETS: DbMeter = {
  name: 'cache.gets',
  type: 'counter',
  description: 'Number of lookups in a cache.',
  tags: ['cache', 'result'],
};

/** The meters beside the observations' own, under one set of conventions. */
export function dbMeters(conventions: Conventions): DbMeter[] {
  const pools = Object.values(POOL_METERS).map((table) => table[conventions]);
  return [...new Set(pools.flatMap(({ gauges, waitTime, timeouts }) => [...gauges, waitTime, timeouts])), CACHE_GETS];
}
