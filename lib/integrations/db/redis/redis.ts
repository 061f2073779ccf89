import { requireOption } from '../../../integration';
import { attachTo, checkOptions, type DatabaseOptions, hasMethods, kindOf } from '../recording/attachments';
import { type Ioredis, observeIoredis } from './ioredis';
import { observeNodeRedis, observeNodeRedisPool } from './node-redis';
import { observeNodeRedisCluster, observeNodeRedisSentinel } from './node-redis-groups';

/** A `Redis` or `Cluster` of `ioredis`, or a client, client pool, cluster or sentinel client of `redis`. */
export interface RedisLike {
  ping(): PromiseLike<unknown>;
}

/**
 * Observes each command, pipeline and transaction of a Redis client, and counts the hits and misses of its lookups.
 * Keys and values are never recorded. Returns the undo.
 *
 * @example
 * ```mjs redis
 * import { Redis } from 'ioredis';
 * import { observeRedis } from 'otel-observation/db';
 *
 * const redis = new Redis(process.env.REDIS_URL);
 * observeRedis(redis, { name: 'sessions' });
 * await redis.get('session:42');
 * await redis.quit();
 * ```
 */
export function observeRedis(client: RedisLike, options: DatabaseOptions = {}): () => void {
  checkOptions(options, 'observeRedis');
  const { name } = options;
  if (hasMethods(client, 'sendCommand', 'pipeline', 'defineCommand', 'connect')) {
    return attachTo(client, () => observeIoredis(client as unknown as Ioredis, name));
  }
  const self = Object(client)._self;
  if (hasMethods(self, 'execute') && 'idleClients' in self)
    return attachTo(self, () => observeNodeRedisPool(self, name));
  if (hasMethods(self, '_execute', 'getSlotRandomNode'))
    return attachTo(self, () => observeNodeRedisCluster(self, name));
  if (hasMethods(self, '_execute', 'use', 'acquire')) return attachTo(self, () => observeNodeRedisSentinel(self, name));
  const isClient = hasMethods(self, 'sendCommand', '_executeCommand', '_executeMulti', '_executePipeline');
  const expected =
    'a Redis or Cluster of ioredis, or what createClient, createClientPool, createCluster or createSentinel of redis 5 or later returns';
  requireOption(isClient, 'the argument of observeRedis', expected, kindOf(client));
  return attachTo(self, () => observeNodeRedis(self, name));
}
