// How discovery knows the clients of `ioredis` and `redis`.
import type { RedisLike } from '../../../integrations/db';
import type { Finder, Search } from '../search';

type Client = RedisLike & { sendCommand?: unknown };

/**
 * Makes the function that hands a client to its integration. OpenTelemetry's instrumentation patches only the plain
 * client, in `file`, which pools, clusters and sentinel clients send through.
 */
function adopterOf(search: Search, instrumentation: string, file: string): (client: Client) => void {
  let plain: Client | undefined;
  search.onModule(file, ({ exports }) => {
    plain = Object(exports).default?.prototype;
  });
  return (client) => {
    if (search.givesWayTo(instrumentation, client.sendCommand, plain?.sendCommand)) return;
    search.observe(() =>
      (require('../../../integrations/db') as typeof import('../../../integrations/db')).observeRedis(client),
    );
  };
}

/**
 * The connections that ioredis makes for a cluster or to sentinels are of the same class. They record nothing by
 * themselves: a command counts in the first client that sees it, and the rest of what they send is housekeeping.
 */
function findIoredis(search: Search): void {
  const adopt = adopterOf(search, 'ioredis', 'ioredis/built/Redis.js');
  const watch = (prototype: object): void => search.atFirstUse(prototype, ['sendCommand', 'pipeline', 'multi'], adopt);
  const common = ['sendCommand', 'pipeline', 'multi', 'defineCommand', 'connect'];
  search.onClass([...common, 'recoverFromFatalError'], watch);
  search.onClass([...common, 'refreshSlotsCache'], watch);
}

function findNodeRedis(search: Search): void {
  const adopt = adopterOf(search, 'redis', '@redis/client/dist/lib/client/index.js');
  /** The clients that have been handed over, and those that a pool, cluster or sentinel client observes as its own. */
  const settled = new WeakSet<object>();
  const watch = (prototype: object, ...methods: string[]): void =>
    // Each `withCommandOptions` makes one more object that inherits from `_self`.
    search.atFirstUse(prototype, methods, ({ _self }: { _self: Client }) => {
      if (settled.has(_self)) return;
      settled.add(_self);
      adopt(_self);
    });

  search.onClass(['sendCommand', '_executeCommand', '_executeMulti', '_executePipeline'], (prototype) => {
    watch(prototype, 'sendCommand', 'MULTI', '_executeMulti', '_executePipeline');
    search.wrap(
      prototype,
      '_setIdentity',
      (setIdentity) =>
        function (...args) {
          settled.add(this._self ?? this);
          return setIdentity.apply(this, args);
        },
    );
  });
  search.onClass(['sendCommand', 'execute', 'idleClients', 'tasksQueueLength'], (pool) =>
    watch(pool, 'connect', 'execute'),
  );
  search.onClass(['sendCommand', '_execute', 'getSlotRandomNode'], (cluster) => watch(cluster, 'connect', '_execute'));
  search.onClass(['sendCommand', '_execute', 'getSentinelNode'], (sentinel) =>
    watch(sentinel, 'connect', '_execute', 'use', 'acquire'),
  );
  search.onClass(['sendCommand', 'multiExecutor', 'executeIsolated'], () => search.skip('redis 4 is too old'));
}

export const REDIS_FINDERS: Readonly<Record<string, Finder>> = {
  redis(search) {
    findIoredis(search);
    findNodeRedis(search);
  },
};
