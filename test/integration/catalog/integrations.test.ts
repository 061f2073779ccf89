import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { manage, sectionOf, textsOf } from '../../actuator/harness';
import { expanded, generate } from '../../catalog/command';
import { run } from '../../support/process';
import { requireProgram, startPrometheus } from '../../support/prometheus';
import { writeFiles } from '../../support/scratch';
import { startPostgres } from '../../support/servers/postgres';
import { startRedis } from '../../support/servers/redis';
import type { Server } from '../../support/servers/server';
import { FLAGS, keepBusy, NOT_RUN } from './busy';

let postgres: Server;
let redis: Server;
before(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
});
after(() => Promise.all([postgres.stop(), redis.stop()]));

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`every panel has data from real pools, caches, queues, calls and schedules, and so has the live page (${conventions})`, async (t) => {
    const { dashboard } = await generate([], ...FLAGS, '--conventions', conventions);
    const { telemetry, get } = await manage(t, { expose: ['ui'] }, { conventions, prometheus: { port: 0 } });
    await keepBusy(t, postgres, redis);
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
