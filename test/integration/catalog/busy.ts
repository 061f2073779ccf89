import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { observePg, observeRedis } from 'otel-observation/db';
import { grpcClientInterceptor, grpcServerInterceptor } from 'otel-observation/grpc';
import { observeBullMQ } from 'otel-observation/messaging';
import { observeCache, observeSchedule, observeWorkerPool } from 'otel-observation/resources';
import { packages } from '../../../scripts/packages.mjs';
import { folderInsideCheckout, writeFiles } from '../../support/scratch';
import type { Server } from '../../support/servers/server';

export const FLAGS = ['--db', '--messaging', '--grpc', '--resources'];
/** Under Micrometer's conventions these have names of their own, and need servers that `keepBusy` does not use. */
export const NOT_RUN = /mongodb|spring/;

type Closers = (() => unknown)[];

async function grpcCall(closers: Closers): Promise<() => Promise<unknown>> {
  const same = (bytes: Buffer) => bytes;
  const server = new grpc.Server({ interceptors: [grpcServerInterceptor()] });
  server.register('/shop.Stock/Count', (call, done) => done(null, call.request), same, same, 'unary');
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
    interceptors: [grpcClientInterceptor()],
  });
  closers.push(
    () => client.close(),
    () => server.forceShutdown(),
  );
  return () => promisify(client.makeUnaryRequest.bind(client))('/shop.Stock/Count', same, same, Buffer.from('x'));
}

/** Keeps one of each kind of client busy until the test ends. */
export async function keepBusy(t: TestContext, postgres: Server, redis: Server): Promise<void> {
  const { require } = packages('messaging');
  const { Queue, Worker } = require('bullmq');
  const { Piscina } = packages('resources').require('piscina');
  const { LRUCache } = packages('resources').require('lru-cache');
  const folder = folderInsideCheckout();
  writeFiles(folder, { 'task.cjs': 'module.exports = () => 1;' });
  const connection = { host: redis.host, port: redis.port };
  const pool = new (require('pg').Pool)({ connectionString: postgres.url, max: 2 });
  const sessions = new (require('ioredis').Redis)(connection);
  const [queue, worker] = [new Queue('orders', { connection }), new Worker('orders', async () => {}, { connection })];
  const threads = new Piscina({ filename: join(folder, 'task.cjs'), minThreads: 1, maxThreads: 1 });
  const prices = new LRUCache({ max: 2, fetchMethod: async () => 1 });
  const closers: Closers = [
    observePg(pool, { name: 'main' }),
    observeRedis(sessions, { name: 'sessions' }),
    observeBullMQ(queue),
    observeBullMQ(worker),
    observeWorkerPool(threads, { name: 'images' }),
    observeCache(prices, { name: 'prices' }),
    () => Promise.all([pool.end(), sessions.quit(), queue.close(), worker.close(), threads.destroy()]),
  ];
  const [call, report] = [await grpcCall(closers), observeSchedule('report.build', async () => {})];
  let isBusy = true;
  const busy = (async () => {
    for (let n = 0; isBusy; n++) {
      await Promise.all([
        pool.query('select 1'),
        sessions.get('a'),
        queue.add('place', n),
        threads.run(),
        prices.fetch(n),
        call(),
        report(),
      ]);
      await sleep(100);
    }
  })();
  t.after(async () => {
    isBusy = false;
    await busy;
    for (const close of closers) await close();
  });
}
