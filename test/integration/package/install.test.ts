// These install from the npm registry, into folders outside the checkout.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { freshClone, PREFER_CACHE } from '../../support/clone';
import { entryPoints } from '../../support/entry-points';
import { examplesIn, matchesOutput, readPage } from '../../support/markdown';
import { root, run, runNode } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';

const timeoutMillis = 300_000;
let repository = '';
let tarball = '';
let packed: string[] = [];

before(async () => {
  repository = await freshClone();
  const { stdout } = await run('npm', ['pack', '--json'], { cwd: repository, env: PREFER_CACHE, timeoutMillis });
  const [{ filename, files }] = JSON.parse(stdout) as [{ filename: string; files: { path: string }[] }];
  tarball = join(repository, filename);
  packed = files.map(({ path }) => path);
});

async function install(...specifiers: string[]): Promise<string> {
  const cwd = folderOutsideCheckout();
  writeFiles(cwd, { 'package.json': { private: true } });
  const args = ['install', '--no-audit', '--no-fund', ...specifiers];
  const { stderr } = await run('npm', args, { cwd, env: PREFER_CACHE, timeoutMillis });
  assert.doesNotMatch(stderr, /install-scripts|ERESOLVE/);
  return cwd;
}

async function assertUsable(cwd: string): Promise<void> {
  const example = examplesIn(readPage('README.md')).find(({ language }) => language === 'js');
  assert.ok(example?.output, "the README's first example shows its output");
  writeFiles(cwd, { 'example.mjs': example.source });
  const { stdout, stderr } = await runNode(['example.mjs'], { cwd });
  assert.equal(stderr, '');
  assert.ok(matchesOutput(stdout, example.output), stdout);

  await runNode(['--eval', `${JSON.stringify(entryPoints)}.forEach((entry) => require(entry))`], { cwd });
  assert.match((await run(join(cwd, 'node_modules/.bin/otel-observation'), ['--help'], { cwd })).stdout, /catalog/);
}

test('the tarball holds the built code, the README and the licence, and nothing else', () => {
  const rest = packed.filter((path) => !/^dist\/.*\.(m?js|d\.m?ts)$/.test(path));
  assert.deepEqual(rest.sort(), [
    'CHANGELOG.md',
    'LICENSE',
    'README.md',
    'dist/THIRD-PARTY-NOTICES.txt',
    'package.json',
  ]);
});

test("installed from npm pack, it runs the README's example and its command", async () => {
  await assertUsable(await install(tarball));
});

test("installed from a git URL, it runs the README's example and its command", async () => {
  await assertUsable(await install(`git+${pathToFileURL(repository)}`));
});

test('bridge works on Node 24 against OTel SDK 3, with providers given or registered later', async () => {
  const node24 = (await runNode(['scripts/node-24.mjs'], { timeoutMillis })).stdout.trim();
  const sdk = ['api@1.10', 'sdk-trace@3', 'sdk-metrics@3', 'context-async-hooks@3'];
  const cwd = await install(tarball, ...sdk.map((name) => `@opentelemetry/${name}`));
  assert.match(readFileSync(join(cwd, 'node_modules/@opentelemetry/api/package.json'), 'utf8'), /"version": "1\.10\./);
  cpSync(join(root, 'test/package/fixtures/sdk-3.mjs'), join(cwd, 'app.mjs'));
  for (const providers of ['given', 'global']) {
    const { stdout, stderr } = await run(node24, ['app.mjs', providers], { cwd });
    assert.equal(stderr, '');
    assert.match(stdout, /^Node 24\.\S+, SDK 3\./);
  }
});
