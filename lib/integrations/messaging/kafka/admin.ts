// KafkaJS retries for an admin client as the whole `Kafka` was told to, whatever the client's own options say, and its
// `disconnect` waits for the broker. Both keep the process alive. No option changes that, so this file reaches into
// KafkaJS 1 and 2. Where it does not find what it expects, it gives a plain admin client.
import { wrapMethod } from '../../../integration';

export interface Admin {
  connect(): Promise<void>;
  disconnect(): Promise<void>;
  fetchTopicOffsets(topic: string): Promise<{ partition: number; high: string; low: string }[]>;
  fetchOffsets(query: {
    groupId: string;
    topics: string[];
  }): Promise<{ partitions: { partition: number; offset: string }[] }[]>;
}

export interface AdminMaker {
  admin(config: { retry: { retries: number } }): Admin;
}

interface Socket {
  destroy(error?: Error): unknown;
  once(event: 'close', listener: () => void): unknown;
}

interface Connection {
  logError?: () => void;
  /** In version 2, what is built is a pool of connections. */
  readonly pool?: readonly Connection[];
}

type Attempt = (bail: (error: Error) => void, retries: number, millis: number) => Promise<unknown>;

/** Our warning tells of a failure once. KafkaJS would log it to the application's logger at each scrape. */
const SILENT = { error() {}, warn() {}, info() {}, debug() {} };

/** KafkaJS needs a further attempt to load its metadata, and one for each broker of its list that is down. */
const ATTEMPTS = 3;

/** Tries again with no pause, whose timer would keep the process alive. */
function tryWithoutPauses(attempt: Attempt): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const run = (retries: number): Promise<unknown> =>
      attempt(reject, retries, 0).then(resolve, (error) =>
        error?.retriable && retries + 1 < ATTEMPTS ? run(retries + 1) : reject(error),
      );
    void run(0);
  });
}

/** Calls `onConnection` with each connection that the cluster makes, before it connects. */
function tame(cluster: Record<string, object | undefined>, onConnection: (connection: Connection) => void): void {
  const builder = cluster.connectionPoolBuilder ?? cluster.connectionBuilder;
  if (builder === undefined || !('build' in builder) || cluster.brokerPool === undefined) return;
  Object.assign(cluster, { retrier: tryWithoutPauses });
  Object.assign(cluster.brokerPool, { retrier: tryWithoutPauses, logger: SILENT });
  wrapMethod(
    builder,
    'build',
    (build) =>
      async function (...args) {
        const built: Connection = await build.apply(this, args);
        for (const connection of built.pool ?? [built]) onConnection(connection);
        return built;
      },
  );
}

/** An admin client that never pauses between attempts. `breakOff` fails all its requests at once, those that come later too. */
export function impatientAdmin(kafka: AdminMaker): { admin: Admin; breakOff(): void } {
  const sockets = new Set<Socket>();
  let reason: Error | undefined;
  const onConnection = (connection: Connection): void => {
    connection.logError = SILENT.error;
    if (!('socketFactory' in connection)) return;
    wrapMethod(
      connection,
      'socketFactory',
      (connect) =>
        function (...args) {
          if (reason !== undefined) throw reason;
          const socket: Socket = connect.apply(this, args);
          sockets.add(socket);
          socket.once('close', () => sockets.delete(socket));
          return socket;
        },
    );
  };
  const maker: AdminMaker = Object.create(kafka);
  for (const key of Object.getOwnPropertySymbols(kafka).filter(({ description }) =>
    description?.includes('createCluster'),
  )) {
    const value = (settings: unknown): unknown => {
      const cluster = Reflect.get(kafka, key)(settings);
      tame(cluster, onConnection);
      return cluster;
    };
    Object.defineProperty(maker, key, { value });
  }
  return {
    admin: maker.admin({ retry: { retries: 0 } }),
    breakOff() {
      reason = new Error('its consumer has stopped');
      for (const socket of sockets) socket.destroy(reason);
    },
  };
}
