import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { root, run, runNode } from '../../support/process';
import { folderInsideCheckout } from '../../support/scratch';

const RELEASED = '8e311af';
const released = folderInsideCheckout();

before(async () => {
  const archive = join(released, 'source.tar');
  await run('git', ['archive', '--output', archive, RELEASED]);
  await run('tar', ['-xf', archive], { cwd: released });
  const install = ['ci', '--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline'];
  await run('npm', install, { cwd: released, timeoutMillis: 300_000 });
  // As in an application, both copies get the one API: here that of the checkout, which also has the bundler.
  rmSync(join(released, 'node_modules/@opentelemetry/api'), { recursive: true, force: true });
  await runNode(['scripts/bundle.mjs'], { cwd: released });
});

/** Loads the copies in this order, sets one up, and observes with each inside the other. */
const program = (order: string[], host: string, guest: string, bridges: boolean) => `
  const folders = ${JSON.stringify({ released, current: root })};
  const load = (name, entry = '') => require('node:module').createRequire(folders[name] + '/package.json')('otel-observation' + entry);
  ${JSON.stringify(order)}.forEach((name) => load(name));
  const [host, guest] = [load('${host}'), load('${guest}')];
  load('${host}', '/node').setup({ runtimeMetrics: false }).then(async (telemetry) => {
    if (${bridges}) guest.bridge();
    const traces = host.observe('outer', (outer) =>
      guest.observe('middle', (middle) => host.observe('inner', (inner) => [outer, middle, inner].map((each) => each.traceId))));
    guest.meters.counter('jobs').increment();
    console.log(JSON.stringify({ traces, body: (await telemetry.scrape()).body }));
    await telemetry.shutdown();
  });`;

for (const order of [
  ['released', 'current'],
  ['current', 'released'],
]) {
  for (const [host, guest] of [order, order.toReversed()]) {
    test(`with the ${order[0]} build loaded first and the ${host} one set up, one warning says what to do`, async () => {
      const { stdout, stderr } = await runNode(['--eval', program(order, host, guest, false)]);
      assert.match(
        stderr,
        /^otel-observation: Two versions[^\n]*npm dedupe[^\n]*bridge\(\)[^\n]*\[version-conflict\]\n$/,
      );
      const { traces, body } = JSON.parse(stdout);
      assert.equal(traces[2], traces[0]);
      assert.match(body, /^inner_seconds_count\S* 1$/m);
    });

    test(`with the ${order[0]} build loaded first, bridge() of the ${guest} one joins the trace and the scrape`, async () => {
      const { traces, body } = JSON.parse((await runNode(['--eval', program(order, host, guest, true)])).stdout);
      assert.match(traces[0], /^[0-9a-f]{32}$/);
      assert.deepEqual(traces, Array(3).fill(traces[0]));
      for (const name of ['outer_seconds_count', 'middle_seconds_count', 'inner_seconds_count', 'jobs_total']) {
        assert.match(body, new RegExp(`^${name}\\S* 1$`, 'm'));
      }
    });
  }
}
