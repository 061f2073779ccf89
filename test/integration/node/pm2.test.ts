import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { get } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { packages } from '../../../scripts/packages.mjs';
import { parseExposition } from '../../support/exposition';
import { runNode, startNode } from '../../support/process';
import { applicationWith } from './neighbours';

const files = {
  'telemetry.cjs': `
    module.exports = require('otel-observation/node').setup({
      cluster: { socket: __dirname + '/metrics.sock', timeoutMillis: 20_000 },
      prometheus: { port: 0 },
      shutdownOn: ['SIGINT'],
    });`,
  'metrics.cjs': `
    require('./telemetry.cjs').then(({ prometheusUrl }) => require('node:fs').writeFileSync('scrape-url', prometheusUrl));
    process.on('disconnect', () => process.exit());
    setInterval(() => {}, 2 ** 30);`,
  'server.cjs': `
    require('./telemetry.cjs');
    const { observe } = require('otel-observation');
    const server = require('node:http').createServer((_, response) => observe('order', () => response.end()));
    server.listen(0, '127.0.0.1', () => require('node:fs').writeFileSync('port-' + require('node:cluster').worker.id, String(server.address().port)));`,
  'ecosystem.config.cjs': `
    module.exports = {
      apps: [
        { name: 'shop', script: 'server.cjs', exec_mode: 'cluster', instances: 2, kill_timeout: 30_000, pmx: false },
        { name: 'metrics', script: 'metrics.cjs', exec_mode: 'fork', pmx: false },
      ],
    };`,
};

test("under PM2's cluster mode, one scrape has the totals of all instances, across a restart", async (t) => {
  const cwd = applicationWith(packages('neighbours').folder, files);
  // The last three keep PM2 from looking for updates, and from starting its agent.
  const env = {
    PM2_HOME: join(cwd, 'pm2'),
    PM2_DISABLE_VERSION_CHECK: '1',
    PM2_DISCRETE_MODE: '1',
    PM2_NO_INTERACTION: 'true',
  };
  const options = { cwd, env, timeoutMillis: 120_000 };
  const pm2 = 'node_modules/pm2/bin/pm2';
  const daemon = startNode([pm2, 'start', 'ecosystem.config.cjs', '--no-daemon'], options);
  t.after(async () => {
    await runNode([pm2, 'kill'], options).catch(() => {});
    await daemon.kill();
  });
  const signal = AbortSignal.timeout(90_000);
  const written = async (name: string): Promise<string> =>
    (await readFile(join(cwd, name), 'utf8').catch(() => '')) || sleep(100, name, { signal }).then(written);
  const url = await written('scrape-url');

  const scrape = async () => {
    const response = await fetch(url);
    return parseExposition({ body: await response.text(), contentType: response.headers.get('content-type') ?? '' });
  };
  const untilUp = async (workers: string[]): Promise<void> => {
    const up = async () => (await scrape()).samples.filter(({ name }) => name === 'otel_observation_cluster_up');
    while (String((await up()).map(({ labels }) => labels.cluster_worker).sort()) !== String(workers))
      await sleep(100, 0, { signal });
  };
  const order = async (worker: number, count: number): Promise<void> => {
    const port = await written(`port-${worker}`);
    for (let index = 0; index < count; index++) {
      await new Promise((resolve, reject) =>
        get(`http://127.0.0.1:${port}`, { agent: false }, resolve).on('error', reject),
      );
    }
  };

  await untilUp(['1', '2']);
  await order(2, 10);
  assert.equal((await scrape()).sum('order_seconds_count'), 10);
  await order(2, 6);
  await runNode([pm2, 'restart', 'shop'], options);
  await untilUp(['3', '4']);
  assert.equal((await scrape()).sum('order_seconds_count'), 16);
  await order(4, 4);
  assert.equal((await scrape()).sum('order_seconds_count'), 20);
});
