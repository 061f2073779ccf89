// Clients of several Redis servers: of a cluster, and of a master that a sentinel names.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { after, before, type TestContext, test } from 'node:test';
import { observeRedis } from 'otel-observation/db';
import { withDiscovery } from '../../../support/discovering';
import { freePort } from '../../../support/prometheus';
import { folderOutsideCheckout, writeFiles } from '../../../support/scratch';
import { startRedis } from '../../../support/servers/redis';
import { HOST, type Server, startServer } from '../../../support/servers/server';
import {
  assertOwnChildren,
  CURRENT,
  capture,
  clientCalls,
  countOf,
  REQUESTS,
  SETS,
  type Untyped,
  until,
} from './harness';

const cli = ({ url }: Server, ...args: unknown[]) =>
  execFileSync('redis-cli', ['-u', url, ...args.map(String)], { encoding: 'utf8' }).trim();
const addressOf = ({ host, port }: Server) => ({ host, port });

async function startNode(slots: readonly number[]): Promise<Server & { bus: number }> {
  const bus = await freePort();
  const node = await startRedis('--cluster-enabled', 'yes', '--cluster-port', `${bus}`, '--cluster-announce-ip', HOST);
  cli(node, 'CLUSTER', 'ADDSLOTSRANGE', ...slots);
  return { ...node, bus };
}

function startSentinel({ port: master }: Server): Promise<Server> {
  const folder = folderOutsideCheckout();
  writeFiles(folder, { 'sentinel.conf': `sentinel monitor main ${HOST} ${master} 1\n` });
  const settings = join(folder, 'sentinel.conf');
  return startServer({
    name: 'redis-sentinel',
    install: 'sudo apt-get install redis-server',
    command: (_folder, port) => ['redis-server', settings, '--sentinel', '--bind', HOST, '--port', `${port}`],
    ready: /\+monitor master/,
    url: (port) => `redis://${HOST}:${port}`,
  });
}

let first: Server;
let second: Server & { bus: number };
let master: Server;
let sentinel: Server;
before(async () => {
  first = await startNode([0, 8191]);
  second = await startNode([8192, 16383]);
  cli(first, 'CLUSTER', 'MEET', HOST, second.port, second.bus);
  master = await startRedis();
  sentinel = await startSentinel(master);
  await until(() => [first, second].every((node) => cli(node, 'CLUSTER', 'INFO').includes('cluster_state:ok')));
});
after(() => Promise.all([first, second, master, sentinel].map((server) => server?.stop())));

/** Each gives a client that has not finished connecting. */
const CLIENTS: Record<string, [library: string, create: (library: Untyped) => Untyped]> = {
  ioCluster: ['ioredis', ({ Cluster }) => new Cluster([addressOf(first)], { lazyConnect: true })],
  ioSentinel: ['ioredis', (Redis) => new Redis({ name: 'main', sentinels: [addressOf(sentinel)], lazyConnect: true })],
  cluster: ['redis', (redis) => redis.createCluster({ rootNodes: [{ url: first.url }] })],
  sentinel: ['redis', (redis) => redis.createSentinel({ name: 'main', sentinelRootNodes: [addressOf(sentinel)] })],
};

let moves = 0;

/** Gives the slot of a new key to the other node, which no client knows of yet. */
function keyThatMoved(): string {
  const key = `{moved${++moves}}`;
  const slot = Number(cli(first, 'CLUSTER', 'KEYSLOT', key));
  const [from, to] = slot < 8192 ? [first, second] : [second, first];
  const id = cli(to, 'CLUSTER', 'MYID');
  cli(to, 'CLUSTER', 'SETSLOT', slot, 'IMPORTING', cli(from, 'CLUSTER', 'MYID'));
  for (const node of [to, from]) cli(node, 'CLUSTER', 'SETSLOT', slot, 'NODE', id);
  return key;
}

function groupTests(isDiscovered: boolean): void {
  for (const set of isDiscovered && !process.env.FULL_MATRIX ? [CURRENT] : SETS) {
    for (const [kind, [library, create]] of Object.entries(CLIENTS)) {
      const isCluster = /cluster/i.test(kind);
      const title = `${set.titleOf(library)}, ${isCluster ? 'cluster' : 'sentinel'}`;
      async function open(t: TestContext): Promise<Untyped> {
        const client = create(set.require(library));
        if (!isDiscovered) observeRedis(client);
        await client.connect();
        t.after(() => (library === 'redis' ? client.destroy() : client.disconnect()));
        return client;
      }

      test(`${title}: each command counts once, under its request, and the client's own do not`, async (t) => {
        const captured = capture(t);
        const client = await open(t);
        await assertOwnChildren(captured, ['PIPELINE GET', 'GET', 'MULTI'], async (id) => {
          const key = `key${id}`;
          if (library === 'redis') await client.multi().get(key).get(key).execAsPipeline();
          else await client.pipeline().get(key).get(key).exec();
          assert.equal(await client.get(key), null);
          await client.multi().incr(key).del(key).exec();
        });
        assert.equal(clientCalls(captured).length, 3 * REQUESTS);
        assert.equal(countOf('cache.gets', { result: 'miss' }), 3 * REQUESTS);
      });

      test(`${title}: a redirected or leased command counts once, until the undo`, async (t) => {
        const captured = capture(t);
        const client = await open(t);
        const undo = observeRedis(client, { name: 'sessions' });
        if (isCluster) await client.get(keyThatMoved());
        else if (library === 'redis') await client.use((lease: Untyped) => lease.get('a'));
        else await client.get('a');
        undo();
        await client.get('a');
        assert.deepEqual(
          clientCalls(captured).map(({ spanName, errorType }) => [spanName, errorType]),
          [['GET', undefined]],
        );
        assert.equal(countOf('cache.gets', { cache: isDiscovered ? 'sessions' : 'redis' }), 1);
      });
    }
  }
}

groupTests(false);
withDiscovery(['redis'], () => groupTests(true));
