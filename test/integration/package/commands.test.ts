// These install from the npm registry. They share one clone, and run in order.
import assert from 'node:assert/strict';
import { appendFileSync, existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { freshClone, PREFER_CACHE } from '../../support/clone';
import { run, startNode, startProgram } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';

const QUICK_TEST = ['test', '--', 'test/context/other-formats.test.ts'];
let cwd = '';
const options = () => ({ cwd, env: { ...PREFER_CACHE, NODE_ENV: 'production' }, timeoutMillis: 300_000 });

before(async () => {
  cwd = await freshClone();
});

test('in a fresh clone, npm start installs, builds and runs the demo, even with NODE_ENV=production', async () => {
  const { stdout, stderr } = await run('npm', ['start', '--', '--once'], options());
  assert.match(stderr, /Installing dependencies[\s\S]*Building/);
  assert.match(stdout, /stock\.reserve +warehouse/);
  assert.equal((await run('git', ['status', '--porcelain'], { cwd })).stdout, '');
});

test('a second command installs and builds nothing, and needs no network', async () => {
  const { stdout, stderr } = await run('npm', ['--offline', ...QUICK_TEST], options());
  assert.doesNotMatch(stderr, /Installing|Building/);
  assert.match(stdout, /pass [1-9]/);
});

test('Ctrl-C under npm start flushes and ends both processes', async () => {
  const demo = startProgram('npm', ['start'], options());
  await demo.waitFor(/Press Ctrl-C/);
  demo.signalGroup('SIGINT');
  assert.match((await demo.ended).stdout, /Both processes have ended/);
});

test('an output that was deleted, edited, left over or outdated is put right', async () => {
  const entry = join(cwd, 'dist/index.js');
  const built = readFileSync(entry, 'utf8');
  for (const spoil of [
    () => rmSync(join(cwd, 'dist'), { recursive: true }),
    () => writeFiles(cwd, { 'dist/index.js': 'stale' }),
    () => writeFiles(cwd, { 'dist/left-over.js': '' }),
  ]) {
    spoil();
    await run('npm', ['run', 'build'], options());
    assert.equal(readFileSync(entry, 'utf8'), built);
    assert.ok(!existsSync(join(cwd, 'dist/left-over.js')));
  }
  appendFileSync(join(cwd, 'lib/index.ts'), 'export const added: number = 1;\n');
  await run('npm', ['run', 'build'], options());
  assert.match(readFileSync(entry, 'utf8'), /exports\.added = /);
});

test('npm test installs what is missing, and fails when a test fails', async () => {
  rmSync(join(cwd, 'node_modules/tsx'), { recursive: true });
  writeFiles(cwd, { 'test/failing.test.ts': "require('node:test').test('fails', () => { throw new Error(); });" });
  const { code, stdout, stderr } = await startProgram('npm', [...QUICK_TEST, 'test/failing.test.ts'], options()).ended;
  assert.match(stderr, /Installing dependencies/);
  assert.match(stdout, /pass [1-9][\s\S]*fail 1/);
  assert.equal(code, 1);
});

test('the integration tests fail with an install hint when a Debian package is missing', async () => {
  const PATH = folderOutsideCheckout();
  for (const name of ['prometheus', 'promtool']) symlinkSync(process.execPath, join(PATH, name));
  const { code, stderr } = await startNode(['scripts/test.mjs', '--integration'], { cwd, env: { PATH } }).ended;
  assert.match(stderr, /apt-get install victoria-metrics chromium\n/);
  assert.equal(code, 1);
});
