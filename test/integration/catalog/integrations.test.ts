import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, type TestContext, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { observePg, observeRedis } from 'otel-observation/db';
import { grpcClientInterceptor, grpcServerInterceptor } from 'otel-observation/grpc';
import { observeBullMQ } from 'otel-observation/messaging';
import { observeCache, observeSchedule, observeWorkerPool } from 'otel-observation/resources';
import { packages } from '../../../scripts/packages.mjs';
import { manage, sectionOf, textsOf } from '../../actuator/harness';
import { expanded, generate } from '../../catalog/command';
import { run } from '../../support/process';
import { requireProgram, startPrometheus } from '../../support/prometheus';
import { folderInsideCheckout, writeFiles } from '../../support/scratch';
import { startPostgres } from '../../support/servers/postgres';
import { startRedis } from '../../support/servers/redis';
import type { Server } from '../../support/servers/server';

const FLAGS = ['--db', '--messaging', '--grpc', '--resources'];
/** Under Micrometer's conventions these have names of their own, and need servers that this file does not start. */
const NOT_RUN = /mongodb|spring/;

let postgres: Server;
let redis: Server;
before(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
});
after(() => Promise.all([postgres.stop(), redis.stop()]));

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
async function keepBusy(t: TestContext): Promise<void> {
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

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`every panel has data from real pools, caches, queues, calls and schedules, and so has the live page (${conventions})`, async (t) => {
    const { dashboard } = await generate([], ...FLAGS, '--conventions', conventions);
    const { telemetry, get } = await manage(t, { expose: ['ui'] }, { conventions, prometheus: { port: 0 } });
    await keepBusy(t);
    const prometheus = await startPrometheus([telemetry.prometheusUrl as string]);
    t.after(() => prometheus.stop());

    const panels = dashboard.panels.filter(({ targets }) => targets?.some(({ expr }) => !NOT_RUN.test(expr)));
    assert.ok(panels.length >= 8 * 4 + 20, `${panels.length} panels`);
    for (const { targets = [] } of panels) {
      const queries = targets.map(({ expr }) => `(${expanded(expr, dashboard)})`);
      await prometheus.waitFor(queries.join(' or '), (rows) => rows.some(({ value }) => Number.isFinite(value)));
    }

    const rows = textsOf(sectionOf(await get('/ui'), 'resources'), 'tr');
    const TIME = String.raw`[\d.]+ \S?s`;
    for (const row of [
      `main [0-2] [0-2] 2 0 ${TIME} 0`,
      String.raw`sessions \d+ 0% – –`,
      String.raw`prices \d+ 0% \d+ 2`,
      String.raw`orders \d+ ${TIME} \d+ \d+`,
      `images [01] 1 [01] ${TIME}`,
      `report.build ${TIME} 0`,
    ]) {
      assert.ok(
        rows.some((shown) => new RegExp(`^${row}$`).test(shown)),
        `${row} in\n${rows.join('\n')}`,
      );
    }
  });

  test(`the alerts of pools, queues and schedules fire for lasting trouble only (${conventions})`, async () => {
    requireProgram('promtool', 'prometheus');
    const { folder: cwd } = await generate([], ...FLAGS, '--conventions', conventions);
    assert.match(
      (await run('promtool', ['check', 'rules', '--lint-fatal', 'observations.rules.yml'], { cwd })).stdout,
      /SUCCESS/,
    );
    const [waiting, timeouts, pool] = {
      otel: [
        'db_client_connection_pending_requests',
        'db_client_connection_timeouts_total',
        'db_client_connection_pool_name',
      ],
      micrometer: ['hikaricp_connections_pending', 'hikaricp_connections_timeout_total', 'pool'],
    }[conventions];
    const depth = (state: string, job: string) =>
      `messaging_queue_depth{job="${job}", messaging_destination_name="orders", messaging_message_state="${state}"}`;
    // The job of each series says whether it should raise an alert.
    const series = {
      [`${waiting}{job="bad", ${pool}="main"}`]: '0x20 3x9',
      [`${waiting}{job="spike", ${pool}="main"}`]: '0x27 3x2',
      [`${timeouts}{job="bad", ${pool}="main"}`]: '0x25 1x4',
      [`${timeouts}{job="earlier", ${pool}="main"}`]: '0 4x29',
      [depth('waiting', 'bad')]: '0+5x30',
      [depth('waiting', 'draining')]: '900-5x30',
      [depth('failed', 'other')]: '7x30',
      'executor_queued_tasks{job="bad", name="images"}': '2x30',
      'executor_queued_tasks{job="idle", name="images"}': '0x30',
      'tasks_scheduled_overlaps_total{job="bad", task_name="report"}': '_x25 1x4',
      'tasks_scheduled_overlaps_total{job="none", task_name="report"}': '0x30',
    };
    const alerts = [
      'ConnectionPoolExhausted',
      'ConnectionPoolTimeouts',
      'QueueNotDraining',
      'WorkerPoolExhausted',
      'ScheduledRunsOverlap',
    ];
    const story = {
      interval: '1m',
      input_series: Object.entries(series).map(([name, values]) => ({ series: name, values })),
      promql_expr_test: [
        {
          expr: 'count by (alertname, job) (ALERTS{alertstate="firing"})',
          eval_time: '30m',
          exp_samples: alerts.map((alert) => ({ labels: `{alertname="${alert}", job="bad"}`, value: 1 })),
        },
      ],
    };
    writeFiles(cwd, {
      'story.yml': { rule_files: ['observations.rules.yml'], evaluation_interval: '1m', tests: [story] },
    });
    assert.match((await run('promtool', ['test', 'rules', 'story.yml'], { cwd })).stdout, /SUCCESS/);
  });
}
