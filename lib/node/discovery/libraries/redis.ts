// How discovery knows the clients of `ioredis` and `redis`.
import type { RedisLike } from '../../../integrations/db';
import { WeakList } from '../../../integrations/db/recording/weak-list';
import type { Finder, Search } from '../search';

type Client = RedisLike & { sendCommand?: unknown };
type Cluster = Client & { nodes(role: 'all'): Client[] };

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

/** The connections that ask for a cluster's slots or for a sentinel's master are found too, but send only housekeeping. */
function findIoredis(search: Search): void {
  const adopt = adopterOf(search, 'ioredis', 'ioredis/built/Redis.js');
  const clusters = new WeakList<Cluster>();
  const marks = ['sendCommand', 'pipeline', 'multi', 'defineCommand', 'connect'];
  const methods = ['sendCommand', 'pipeline', 'multi'];
  search.onClass([...marks, 'refreshSlotsCache', 'nodes'], (prototype) =>
    search.atFirstUse(prototype, methods, (cluster: Cluster) => {
      clusters.add(cluster);
      adopt(cluster);
    }),
  );
  search.onClass([...marks, 'recoverFromFatalError'], (prototype) =>
    search.atFirstUse(prototype, methods, (client: Client) => {
      if (!clusters.items().some((cluster) => cluster.nodes('all').includes(client))) adopt(client);
    }),
  );
}

function findNodeRedis(search: Search): void {
  const adopt = adopterOf(search, 'redis', '@redis/client/dist/lib/client/index.js');
  const adopted = new WeakSet<object>();
  const watch = (prototype: object, ...methods: string[]): void =>
    // Each `withCommandOptions` makes one more object that inherits from `_self`.
    search.atFirstUse(prototype, methods, ({ _self }: { _self: Client }) => {
      if (adopted.has(_self)) return;
      adopted.add(_self);
      adopt(_self);
    });

  search.onClass(['sendCommand', '_executeCommand', '_executeMulti', '_executePipeline'], (client) =>
    search.beneath(
      client,
      ['connect', 'sendCommand', '_executeMulti', '_executePipeline'],
      adopt,
      (view?: { _self: Client }) => view?._self as Client,
    ),
  );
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
