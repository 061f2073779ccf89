import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { after, before, type TestContext, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Conventions, defineObservation, type ObservationSpec } from 'otel-observation';
import { observeFetch, observeServer } from 'otel-observation/http';
import { observeSchedule } from 'otel-observation/resources';
import { expanded, generate, targetsOf } from '../../catalog/command';
import { FLAGS, keepBusy, NOT_RUN } from '../../integration/catalog/busy';
import type { Row } from '../../support/prometheus';
import { startPostgres } from '../../support/servers/postgres';
import { startRedis } from '../../support/servers/redis';
import type { Server } from '../../support/servers/server';
import { start } from '../../support/telemetry';
import { JOBS, startPrometheus3 } from './server';

let postgres: Server;
let redis: Server;
before(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
});
after(() => Promise.all([postgres.stop(), redis.stop()]));

/** Repeats `step` until the test ends. */
function repeat(t: TestContext, step: () => unknown): void {
  const timer = setInterval(step, 200);
  t.after(() => clearInterval(timer));
}

/** Generates the catalog, and feeds this process's metrics by all four ways to a Prometheus that has its rules. */
async function monitor(t: TestContext, conventions: Conventions, specs: ObservationSpec[], ...flags: string[]) {
  const { folder, dashboard } = await generate(specs, ...flags, '--conventions', conventions);
  const prometheus = await startPrometheus3(t, [join(folder, 'observations.rules.yml')]);
  const telemetry = await start(t, { ...prometheus.options, conventions });
  repeat(t, () => telemetry.flush());
  return { prometheus, dashboard };
}

const hasNumbers = (rows: Row[]) => rows.some(({ value }) => Number.isFinite(value));

// Half of the operations of each fail, and all take at least 10 ms.
const objectives = { success: 0.99, latency: { seconds: 0.003, share: 0.99 }, maxRunningSeconds: 1 };
const TROUBLED: Record<string, ObservationSpec> = {
  MailSend: { name: 'mail.send', tags: { lane: 'string' }, objectives },
  MailFine: { name: 'mail.fine', tags: { grade: 'string' }, objectives, timer: { buckets: 'exponential' } },
  // Prometheus translates this name in another way than a scrape does.
  MailOutSecondsLeft: { name: 'mail:out.seconds.left', objectives },
};
const calm = { success: 0.99, latency: { seconds: 30, share: 0.99 }, maxRunningSeconds: 600 };
const CALM: ObservationSpec[] = [
  { name: 'page.view', objectives: calm },
  { name: 'page.fine', objectives: calm, timer: { buckets: 'exponential' } },
  { name: 'page.bare', timer: { buckets: false, percentiles: [0.9] } },
];

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`${conventions}: by every way in, the right alerts fire and end, and every panel answers`, async (t) => {
    const { prometheus, dashboard } = await monitor(t, conventions, [...Object.values(TROUBLED), ...CALM]);
    const troubled = Object.values(TROUBLED).map((spec) => {
      const tags = Object.fromEntries(Object.keys(spec.tags ?? {}).map((key) => [key, 'a']));
      return { definition: defineObservation(spec), tags };
    });
    const stuck = troubled.map(({ definition, tags }) => definition.start({ tags }));
    const calmOnes = CALM.map((spec) => defineObservation(spec));
    repeat(t, () => {
      for (const definition of calmOnes) definition.observe(() => sleep(1));
      for (const { definition, tags } of troubled) {
        definition.observe({ tags }, () => sleep(11));
        definition.observe({ tags }, (observation) => sleep(11).then(() => observation.error(new Error('no route'))));
      }
    });

    function waitForAlerts(...endings: string[]) {
      const names = Object.keys(TROUBLED).flatMap((prefix) => endings.map((ending) => prefix + ending));
      const expected = names.flatMap((name) => JOBS.map((job) => `${name} ${job}`)).sort();
      const firing = (rows: Row[]) => rows.map(({ labels }) => `${labels.alertname} ${labels.job}`).sort();
      const alerts = 'group by (alertname, job) (ALERTS{alertstate="firing"})';
      return prometheus.waitFor(alerts, (rows) => firing(rows).join() === expected.join());
    }
    await waitForAlerts('ErrorBudgetBurn', 'LatencyBudgetBurn', 'RunningTooLong');

    for (const job of JOBS) {
      for (const { expr } of targetsOf(dashboard))
        await prometheus.waitFor(expanded(expr, dashboard, { job }), hasNumbers);
      const failedShares = dashboard.panels
        .filter(({ title }) => title === 'Errors')
        .map(({ targets }) => targets?.[0]?.expr ?? '');
      for (const expr of failedShares) {
        const share = expr.includes('mail') ? 0.5 : 0;
        await prometheus.waitFor(`abs(${expanded(expr, dashboard, { job })} - ${share}) < 0.05`);
      }
      for (const { query } of dashboard.templating.list.filter(({ type }) => type === 'query')) {
        const [, names, label] = /^label_values\(\{(.+)\}, (\w+)\)$/.exec(query) ?? assert.fail(query);
        const values = await prometheus.api(`label/${label}/values`, { 'match[]': `{${names}, job="${job}"}` });
        assert.deepEqual(values, [label === 'job' ? job : 'a'], query);
      }
    }
    for (const { expr } of targetsOf(dashboard).filter(({ exemplar }) => exemplar)) {
      for (const job of JOBS.filter((each) => each !== 'text')) {
        const query = expanded(expr, dashboard, { job });
        assert.notDeepEqual(await prometheus.api('query_exemplars', { query }), [], query);
      }
    }

    for (const observation of stuck) observation.stop();
    await waitForAlerts('ErrorBudgetBurn', 'LatencyBudgetBurn');
    assert.deepEqual(await prometheus.query('count_over_time(ALERTS{observation=~"page.*"}[10m])'), []);
  });

  test(`${conventions}: by every way in, the panels of the integrations answer, and an overlap raises its alert`, async (t) => {
    const server = createServer(observeServer((_request, response) => void response.end()));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.after(() => server.close().closeAllConnections());
    const { prometheus, dashboard } = await monitor(t, conventions, [], '--http', ...FLAGS);
    const [url, observedFetch] = [`http://127.0.0.1:${(server.address() as AddressInfo).port}`, observeFetch(fetch)];
    await keepBusy(t, postgres, redis);
    repeat(t, () => observedFetch(url).then((response) => response.text(), String));
    repeat(
      t,
      observeSchedule('report.slow', () => sleep(500)),
    );

    const panels = dashboard.panels.filter(({ targets }) => targets?.some(({ expr }) => !NOT_RUN.test(expr)));
    assert.ok(panels.length >= 10 * 4 + 20, `${panels.length} panels`);
    for (const job of JOBS) {
      for (const { targets = [] } of panels) {
        const queries = targets.map(({ expr }) => `(${expanded(expr, dashboard, { job })})`);
        await prometheus.waitFor(queries.join(' or '), hasNumbers);
      }
      await prometheus.waitFor(`ALERTS{alertname="ScheduledRunsOverlap", alertstate="firing", job="${job}"}`);
    }
    type Rules = { groups: { rules: { health: string }[] }[] };
    const { groups } = await prometheus.api<Rules>('rules');
    assert.deepEqual(new Set(groups.flatMap(({ rules }) => rules.map(({ health }) => health))), new Set(['ok']));
  });
}
