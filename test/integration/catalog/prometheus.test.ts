import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { defineObservation, type ObservationSpec } from 'otel-observation';
import { observeFetch, observeServer } from 'otel-observation/http';
import { type Dashboard, expanded, generate, HOSTILE, targetsOf } from '../../catalog/command';
import { root, startProgram } from '../../support/process';
import {
  type Database,
  eventually,
  freePort,
  type Row,
  requireProgram,
  startPrometheus,
} from '../../support/prometheus';
import { writeFiles } from '../../support/scratch';
import { startShop } from '../../support/shop';
import { start } from '../../support/telemetry';

/** Not NaN, which a quantile or a share is while nothing happens. */
const hasNumbers = (rows: Row[]) => rows.length > 0 && rows.every(({ value }) => Number.isFinite(value));

function queryOf(dashboard: Dashboard, row: string, panel: string, chosen?: Record<string, string>): string {
  const below = dashboard.panels.slice(dashboard.panels.findIndex(({ title }) => title === row));
  return expanded(
    below.find(({ title }) => title === panel)?.targets?.[0]?.expr ?? assert.fail(panel),
    dashboard,
    chosen,
  );
}

/** What Grafana would offer for each variable. */
async function choicesOf(dashboard: Dashboard, prometheus: Database): Promise<Record<string, string[]>> {
  const choices: Record<string, string[]> = {};
  for (const { name, query } of dashboard.templating.list.filter(({ type }) => type === 'query')) {
    const [, match = '', label] = /^label_values\((.+), (\w+)\)$/.exec(query) ?? assert.fail(query);
    choices[name] = await prometheus.api(`label/${label}/values`, { 'match[]': match });
  }
  return choices;
}

test('every query of the dashboard returns data from a Prometheus that scrapes the demo', async (t) => {
  const { dashboard } = await generate([], join(root, 'examples/shop/observations.mjs'), '--http');
  const shop = await startShop();
  t.after(() => shop.program.kill());
  const prometheus = await startPrometheus([shop.metricsUrl, shop.warehouseMetricsUrl]);
  t.after(() => prometheus.stop());

  const targets = targetsOf(dashboard);
  assert.equal(targets.length, 6 * 6);
  for (const { expr } of targets) await prometheus.waitFor(expanded(expr, dashboard), hasNumbers);

  const withExemplars = targets.filter(({ exemplar }) => exemplar);
  assert.equal(withExemplars.length, 6);
  for (const { expr } of withExemplars) {
    type Found = { exemplars: { labels: { trace_id: string } }[] }[];
    const [series] = await prometheus.api<Found>('query_exemplars', { query: expanded(expr, dashboard) });
    assert.match(series?.exemplars[0]?.labels.trace_id ?? '', /^[0-9a-f]{32}$/, expr);
  }

  const choices = await choicesOf(dashboard, prometheus);
  assert.deepEqual(choices.payment, ['card', 'invoice']);
  assert.deepEqual(choices.job, ['job0', 'job1']);
  const errorsFor = (item: string) =>
    prometheus.waitFor(queryOf(dashboard, 'stock.reserve', 'Errors', { item }), hasNumbers);
  assert.equal((await errorsFor('teapot'))[0]?.value, 1);
  assert.equal((await errorsFor('(kettle|lamp)'))[0]?.value, 0);
  await prometheus.waitFor(`${queryOf(dashboard, 'report.build', 'Oldest running')} > 3`);
});

test("every query returns data under Micrometer's conventions, for odd tags and for a timer without buckets", async (t) => {
  const spec: ObservationSpec = {
    name: '9 odd "name"',
    tags: { job: [HOSTILE], le: 'number', 'a-b': 'string' },
    timer: { buckets: false, percentiles: [0.9] },
  };
  const { dashboard } = await generate([spec], '--http', '--conventions', 'micrometer');
  const telemetry = await start(t, { conventions: 'micrometer', prometheus: { port: 0 } });
  const server = createServer(observeServer((_request, response) => void response.writeHead(500).end()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const [odd, observedFetch] = [defineObservation(spec), observeFetch(fetch)];
  const call = async () => (await observedFetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)).text();
  const tags = { job: HOSTILE, le: 5, 'a-b': 'x' };
  const traffic = setInterval(() => odd.observe({ tags }, call).catch(() => {}), 200);
  t.after(() => {
    clearInterval(traffic);
    server.close().closeAllConnections();
  });
  const prometheus = await startPrometheus([telemetry.prometheusUrl ?? '']);
  t.after(() => prometheus.stop());

  const chosen = { exported_job: '(?s).+', exported_le: '5', a_b: 'x' };
  for (const { expr } of targetsOf(dashboard)) await prometheus.waitFor(expanded(expr, dashboard, chosen), hasNumbers);
  assert.deepEqual((await choicesOf(dashboard, prometheus)).exported_job, [HOSTILE]);
  for (const row of ['http.server.requests', 'http.client.requests']) {
    await prometheus.waitFor(`${queryOf(dashboard, row, 'Errors')} == 1`);
  }
});

test('a running Prometheus raises the alerts of a stuck task and of failures, and ends the first with the task', async (t) => {
  requireProgram('prometheus', 'prometheus');
  const stuck: ObservationSpec = { name: 'import.run', tags: { job: 'string' }, objectives: { maxRunningSeconds: 1 } };
  // No default bucket ends at this bound.
  const failing: ObservationSpec = {
    name: 'mail.send',
    objectives: { success: 0.99, latency: { seconds: 0.003, share: 0.99 } },
  };
  const { folder } = await generate([stuck, failing]);
  const telemetry = await start(t, { prometheus: { port: 0 } });
  const task = defineObservation(stuck).start({ tags: { job: 'prices' } });
  const mail = defineObservation(failing);
  const traffic = setInterval(() => {
    const observation = mail.start();
    observation.error(new Error('no route'));
    setTimeout(() => observation.stop(), 10);
  }, 100);
  t.after(() => clearInterval(traffic));

  writeFiles(folder, {
    'config.yml': {
      global: { scrape_interval: '1s', evaluation_interval: '1s' },
      rule_files: ['observations.rules.yml'],
      scrape_configs: [
        { job_name: 'app', static_configs: [{ targets: [new URL(telemetry.prometheusUrl ?? '').host] }] },
      ],
    },
  });
  const address = `127.0.0.1:${await freePort()}`;
  const flags = ['--config.file=config.yml', `--web.listen-address=${address}`];
  const prometheus = startProgram('prometheus', flags, { cwd: folder, timeoutMillis: 180_000 });
  t.after(() => prometheus.kill());

  let firing: Record<string, string>[] = [];
  const waitForAlerts = (names: string[]) =>
    eventually(
      async () => {
        type Answer = { data: { alerts: { state: string; labels: Record<string, string> }[] } };
        const { data } = (await (await fetch(`http://${address}/api/v1/alerts`)).json()) as Answer;
        firing = data.alerts.filter(({ state }) => state === 'firing').map(({ labels }) => labels);
        return [...new Set(firing.map(({ alertname }) => alertname))].sort().join() === names.join() || undefined;
      },
      () => `${names}, with ${JSON.stringify(firing)} firing`,
    );
  const burns = ['MailSendErrorBudgetBurn', 'MailSendLatencyBudgetBurn'];
  await waitForAlerts(['ImportRunRunningTooLong', ...burns]);
  assert.ok(firing.some((labels) => labels.exported_job === 'prices' && labels.observation === 'import.run'));
  assert.doesNotMatch((await telemetry.scrape()).body, /^import_run_seconds_count\S* [1-9]/m);
  task.stop();
  await waitForAlerts(burns);
});
