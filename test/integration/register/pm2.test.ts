import assert from 'node:assert/strict';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { packages } from '../../../scripts/packages.mjs';
import { eventually, REGISTER, workAt } from '../../register/scene';
import { closedPort } from '../../support/ending';
import { startNode } from '../../support/process';
import { receiver as receiverFor } from '../../support/telemetry';
import { applicationWith } from '../node/neighbours';

/** `pm2-runtime` is PM2's daemon in the foreground, so that ending its process group leaves nothing behind. */
function startPm2(t: TestContext, app: object, variables: NodeJS.ProcessEnv = {}) {
  const cwd = applicationWith(packages('neighbours').folder, {
    'app.cjs': "require('otel-observation').observe('work', () => {}); setInterval(() => {}, 1000);",
    'ecosystem.config.cjs': `module.exports = ${JSON.stringify({ apps: [{ script: 'app.cjs', pmx: false, ...app }] })};`,
  });
  // These keep PM2 from looking for updates, and from starting its agent.
  const quiet = { PM2_DISABLE_VERSION_CHECK: '1', PM2_DISCRETE_MODE: '1', PM2_NO_INTERACTION: 'true' };
  const env = { PM2_HOME: join(cwd, 'pm2'), ...quiet, ...variables };
  const pm2 = startNode(['node_modules/pm2/bin/pm2-runtime', 'start', 'ecosystem.config.cjs'], { cwd, env });
  // Asked to stop, it also ends the instances, which have process groups of their own.
  const stop = () => {
    pm2.child.kill('SIGINT');
    return pm2.ended;
  };
  t.after(() => stop().finally(() => pm2.kill()));
  return stop;
}

const CLUSTER = { exec_mode: 'cluster', instances: 2 };

test("in cluster mode, each instance sends to the endpoint in the application's env", async (t) => {
  const receiver = await receiverFor(t);
  const env = { OTEL_SERVICE_NAME: 'shop', OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url, OTEL_BSP_SCHEDULE_DELAY: 10 };
  const stop = startPm2(t, { ...CLUSTER, node_args: REGISTER, kill_timeout: 30_000, env });
  await eventually(async () => receiver.spans.length === 2);
  const { stdout, stderr } = await stop();
  assert.doesNotMatch(stdout + stderr, /otel-observation:/);
  assert.deepEqual(
    receiver.spans.map(({ resource }) => resource['service.name']),
    ['shop', 'shop'],
  );
  assert.equal(receiver.total('work'), 2);
});

for (const [mode, app, total] of [
  ['fork', {}, 1],
  ['cluster', CLUSTER, 2],
] as const) {
  test(`with NODE_OPTIONS for pm2-runtime in ${mode} mode, both ports show the application`, async (t) => {
    const [scrapePort, actuatorPort] = [await closedPort(), await closedPort()];
    const stop = startPm2(t, app, {
      NODE_OPTIONS: REGISTER.join(' '),
      OTEL_METRICS_EXPORTER: 'prometheus',
      OTEL_EXPORTER_PROMETHEUS_PORT: `${scrapePort}`,
      OTEL_OBSERVATION_ACTUATOR_PORT: `${actuatorPort}`,
    });
    for (const path of [`${scrapePort}/metrics`, `${actuatorPort}/actuator/prometheus`]) {
      await eventually(async () => (await workAt(`http://127.0.0.1:${path}`)) === total);
    }
    const { stdout, stderr } = await stop();
    assert.doesNotMatch(stdout + stderr, /otel-observation:/);
  });
}
