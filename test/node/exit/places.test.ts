// The last flush outside a plain main thread.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { closedPort, program, startModule } from '../../support/ending';
import { root, runNode, startNode } from '../../support/process';
import { folderInsideCheckout, folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { receiver } from '../../support/telemetry';

for (const format of ['esm', 'cjs'] as const) {
  test(`a minified ${format} bundle, with no file beside it, sends at a crash`, async (t) => {
    const [collector, cwd] = [await receiver(t), folderOutsideCheckout()];
    const contents = `
      import { observe } from 'otel-observation';
      import { setup } from 'otel-observation/node';
      setup({ otlp: { url: '${collector.url}', compression: 'gzip' } });
      observe('job', () => { throw new Error('broken'); });`;
    const outfile = join(cwd, format === 'esm' ? 'app.mjs' : 'app.cjs');
    const options = { bundle: true, minify: true, keepNames: true, platform: 'node', format, outfile } as const;
    await build({ ...options, stdin: { contents, resolveDir: root } });
    const { code } = await startNode([outfile], { cwd }).ended;
    assert.deepEqual([code, collector.spans.length, collector.total('job')], [1, 1, 1]);
  });
}

const STARTS = {
  'a cluster worker': `require('node:cluster').fork({ IS_WORKER: '1' })`,
  'a worker thread': `new (require('node:worker_threads').Worker)(__filename, { env: { ...process.env, IS_WORKER: '1' } }).on('error', () => {})`,
};

for (const [place, start] of Object.entries(STARTS)) {
  for (const [ending, code] of [
    ['process.exit(3)', 3],
    [`setTimeout(() => { throw new Error('broken'); })`, 1],
    ['process.disconnect && !require("node:worker_threads").threadId && process.disconnect()', 0],
  ] as const) {
    test(`${place} sends as it ends with status ${code}`, async (t) => {
      const [collector, cwd] = [await receiver(t), folderInsideCheckout()];
      writeFiles(cwd, {
        'app.cjs': `
          if (!process.env.IS_WORKER) ${start}.on('exit', (code) => console.log(code));
          else {
            require('otel-observation/node').setup({ otlp: { url: '${collector.url}' } });
            require('otel-observation').observe('job', () => {});
            ${ending};
          }`,
      });
      const { stdout } = await runNode(['app.cjs'], { cwd });
      const jobs = collector.spans.filter(({ name }) => name === 'job');
      assert.deepEqual([stdout, jobs.length, collector.total('job')], [`${code}\n`, 1, 1]);
    });
  }
}

test("the exit thread runs none of the application's preloads", async (t) => {
  const [collector, cwd] = [await receiver(t), folderInsideCheckout()];
  const preload = `require('node:fs').writeSync(1, 'loaded\\n');`;
  writeFiles(cwd, { 'a.cjs': preload, 'b.cjs': preload });
  const source = program(`otlp: { url: '${collector.url}' }`, 'process.exit(0);');
  const { stdout } = await startModule(source, ['--require', './a.cjs'], {
    cwd,
    env: { NODE_OPTIONS: '--require ./b.cjs' },
  }).ended;
  assert.deepEqual([stdout, collector.spans.length], ['loaded\nloaded\n', 1]);
});

test('where threads are forbidden, an exit is quiet, and a script that ends still delivers', async (t) => {
  const collector = await receiver(t);
  const known = (flag: string) => process.allowedNodeEnvironmentFlags.has(flag);
  const flags = [
    known('--permission') ? '--permission' : '--experimental-permission',
    '--allow-fs-read=*',
    '--no-warnings',
  ];
  if (known('--allow-net')) flags.push('--allow-net');
  const run = (rest: string) => startModule(program(`otlp: { url: '${collector.url}' }`, rest), flags).ended;
  const { code, stderr } = await run('process.exit(3);');
  assert.deepEqual([code, stderr, collector.requests], [3, '', []]);
  assert.deepEqual([(await run('')).stderr, collector.spans.length, collector.total('job')], ['', 1, 1]);
});

test('a Jest file that never shuts down does not fail the run', async () => {
  const cwd = folderInsideCheckout();
  const file = `
    const { observe } = require('otel-observation');
    const { setup } = require('otel-observation/node');
    test('records', async () => {
      await new Promise((resolve) => setTimeout(resolve, 700));
      await setup({ otlp: { url: 'http://127.0.0.1:${await closedPort()}', intervalMillis: 300 } });
      observe('job', () => {});
    });`;
  writeFiles(cwd, { 'a.test.js': file, 'b.test.js': file });
  const config = { rootDir: root, roots: [cwd], cacheDirectory: folderOutsideCheckout(), transform: {} };
  const args = [join(root, 'node_modules/jest/bin/jest.js'), '--runInBand', '--config', JSON.stringify(config)];
  const { stderr } = await runNode(args, { env: { OTEL_BSP_SCHEDULE_DELAY: '300' }, timeoutMillis: 180_000 });
  assert.match(stderr, /Tests: +2 passed/);
  assert.doesNotMatch(stderr, /torn down|Cannot log/);
});
