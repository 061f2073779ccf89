// How discovery knows the clients of queues, and pools of worker threads.
import { attachOnce } from '../../../base/attach';
import { observations } from '../../../core';
import { separateTraces } from '../../../integrations/connection-context';
import { leaveOutKeysUnder, recordAllKeys } from '../../../integrations/db/redis/library-keys';
import type { AmqpChannelLike, BullMQLike } from '../../../integrations/messaging';
import type { WorkerPoolLike } from '../../../integrations/resources';
import type { Finder, Search } from '../search';

/** A depth takes requests to the broker, which may need rights, cost money, or keep a queue from expiring. */
const WITHOUT_REQUESTS = { depth: false };

function messaging(): typeof import('../../../integrations/messaging') {
  return require('../../../integrations/messaging');
}

interface BullMQClient extends BullMQLike {
  readonly name?: string;
  readonly opts?: { prefix?: string; telemetry?: unknown };
}

/** BullMQ may share a connection with the application, so its commands are known by their keys. */
function leaveOutBullMQCommands(search: Search): void {
  search.hold(recordAllKeys);
  search.onClass(['loadCommands', 'checkBlockingOptions', 'reconnect'], (connection) => {
    leaveOutKeysUnder('bull:');
    // These send commands that have no key.
    for (const method of ['getRedisVersion', 'getRedisVersionAndType', 'loadCommands']) {
      search.wrap(
        connection,
        method,
        (original) =>
          function (...args) {
            return observations.observe('bullmq.connect', { muted: true }, () => original.apply(this, args));
          },
      );
    }
  });
}

/** A prefix of the application's choice may begin its own keys too, so only the queue's are left out. */
function leaveOutQueue(prefix: unknown, name: unknown): void {
  if (typeof prefix === 'string' && prefix !== 'bull' && typeof name === 'string') {
    leaveOutKeysUnder(`${prefix}:${name}:`);
  }
}

function findBullMQ(search: Search): void {
  leaveOutBullMQCommands(search);
  const adopt = (client: BullMQClient): void => {
    if (client.opts?.telemetry) search.skip('it was given the option telemetry');
    else search.observe(() => messaging().observeBullMQ(client, WITHOUT_REQUESTS));
  };
  search.onClass(['checkConnectionError', 'waitUntilReady', 'close'], (prototype) => {
    search.atFirstUse(prototype, ['waitUntilReady', 'run', 'getNextJob', 'callProcessJob'], (client: BullMQClient) => {
      leaveOutQueue(client.opts?.prefix, client.name);
      if ('callProcessJob' in client || 'consumeEvents' in client) adopt(client);
    });
    if (!('addBulk' in prototype)) return;
    search.beneath(prototype, ['add', 'addBulk'], (queue: BullMQClient) => {
      leaveOutQueue(queue.opts?.prefix, queue.name);
      adopt(queue);
    });
  });
  search.onClass(['add', 'addBulk', 'getFlow', 'queueFromNode'], (flowProducer) => {
    search.beneath(flowProducer, ['add', 'addBulk'], adopt);
    search.wrap(
      flowProducer,
      'queueFromNode',
      (queueFromNode) =>
        function (...args) {
          leaveOutQueue(args.at(-1), args[0]?.queueName);
          return queueFromNode.apply(this, args);
        },
    );
  });
}

function findAmqp(search: Search): void {
  const adopt = (channel: AmqpChannelLike): void => {
    if (search.givesWayTo('amqplib', channel.publish, channel.consume)) return;
    search.observe(() => {
      // The application's connection is never seen, but it hands on the events and callbacks of this inner one.
      const { connection } = channel as unknown as { connection: object };
      attachOnce(connection, 'amqp.connection.v1', () => separateTraces(connection, { callbacks: ['close'] }));
      return messaging().observeAmqp(channel, WITHOUT_REQUESTS);
    });
  };
  search.onClass(['sendToQueue', 'assertQueue', 'dispatchMessage', 'registerConsumer'], (prototype) =>
    // A channel is opened before the application gets it, and so before it can bind a method.
    search.atFirstUse(prototype, ['open', 'assertQueue', 'publish', 'consume', 'get'], adopt),
  );
}

/** Each producer and consumer is handed over by itself, so that a call for it or for its `Kafka` can still win. */
function findKafka(search: Search): void {
  search.onModule('kafkajs/src/index.js', ({ exports }) => {
    for (const method of ['producer', 'consumer']) {
      search.wrap(
        Object(exports).prototype,
        method,
        (create) =>
          function (...args) {
            const client = create.apply(this, args);
            if (search.givesWayTo('kafkajs', this?.[method])) return client;
            search.observe(() => messaging().observeKafka(client, WITHOUT_REQUESTS));
            return client;
          },
      );
    }
  });
}

/** A pool is named after its worker's file: `resize` for `workers/resize.mjs`. */
function findPiscina(search: Search): void {
  const adopt = (pool: WorkerPoolLike & { options?: { filename?: unknown } }): void => {
    const name = /(?:^|[\\/])([\w.-]{1,64})\.[cm]?[jt]s$/.exec(String(pool.options?.filename))?.[1];
    const resources: typeof import('../../../integrations/resources') = require('../../../integrations/resources');
    search.observe(() => resources.observeWorkerPool(pool, { name }));
  };
  search.onClass(['run', 'destroy', 'threads', 'queueSize', 'utilization', 'needsDrain'], (prototype) =>
    search.beneath(prototype, ['run'], adopt),
  );
}

export const MESSAGING_FINDERS: Readonly<Record<string, Finder>> = {
  bullmq: findBullMQ,
  amqplib: findAmqp,
  kafkajs: findKafka,
  piscina: findPiscina,
};
