// The cluster and sentinel clients of `redis`. They hand each command to the client of one server, which records it.

import { wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import { attachTo, hasMethods, Members, type Undo } from '../recording/attachments';
import type { AnyFunction } from '../recording/call';
import { type NodeRedisClient, observeNodeRedis } from './node-redis';

type Adopt = (client: NodeRedisClient) => void;

/** A subscription opens a connection of its own, which later ones share. */
const OPENERS = ['connect', 'subscribe', 'pSubscribe', 'sSubscribe', 'SUBSCRIBE', 'PSUBSCRIBE', 'SSUBSCRIBE'];

function adopterFor(members: Members, name: string | undefined, isCluster: boolean): Adopt {
  const observeMember = (client: NodeRedisClient): Undo =>
    attachTo(client, () => observeNodeRedis(client, name, isCluster));
  return (client) => {
    if (client?._self !== undefined) members.add(client._self, observeMember);
  };
}

/** Wraps a method that takes a function, and calls it with a client. */
function watchTasks(target: object, method: string, adopt: Adopt): Undo {
  const adopting =
    (task: AnyFunction): AnyFunction =>
    (client, ...rest) => {
      adopt(client);
      return task(client, ...rest);
    };
  return wrapMethod(
    target,
    method,
    (execute) =>
      function (...args) {
        return execute.apply(
          this,
          args.map((argument) => (typeof argument === 'function' ? adopting(argument) : argument)),
        );
      },
  );
}

/** Wraps a method that resolves to a client, or to a client with the number of its slot. */
function watchAnswers(target: object, method: string, adopt: Adopt): Undo {
  return wrapMethod(
    target,
    method,
    (get) =>
      async function (...args) {
        const answer = await get.apply(this, args);
        adopt(answer?._self === undefined ? answer?.client : answer);
        return answer;
      },
  );
}

export function observeNodeRedisCluster(cluster: { _slots: object }, name: string | undefined): Undo[] {
  const members = new Members();
  const adopt = adopterFor(members, name, true);
  // A pipeline asks the slots for its client, and does not pass through `_execute`.
  const getters = ['getClientAndSlotNumber', 'getClient'].filter((method) => hasMethods(cluster._slots, method));
  return [
    members.undo,
    separateTraces(cluster, { shared: OPENERS }),
    watchTasks(cluster, '_execute', adopt),
    ...getters.map((method) => watchAnswers(cluster._slots, method, adopt)),
  ];
}

export function observeNodeRedisSentinel(sentinel: object, name: string | undefined): Undo[] {
  const members = new Members();
  const adopt = adopterFor(members, name, false);
  // A lease ends with its work, and adopts nothing once the members are undone, so it needs no undo of its own.
  const watchLease: Adopt = (lease) => void watchTasks(lease._self, '_execute', adopt);
  return [
    members.undo,
    separateTraces(sentinel, { shared: OPENERS }),
    watchTasks(sentinel, '_execute', adopt),
    watchTasks(sentinel, 'use', watchLease),
    watchAnswers(sentinel, 'acquire', watchLease),
  ];
}
