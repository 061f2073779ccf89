// Installs beside each line of OpenTelemetry, from the npm registry. FULL_MATRIX=1 tries every pairing.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { before, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { conda } from '../../../scripts/conda.mjs';
import { copyPackage } from '../../package/installed';
import { NO_CALLS_HOME, program } from '../../package/programs';
import { freshClone, PREFER_CACHE } from '../../support/clone';
import { root, run, runNode } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { receiver as receiverFor } from '../../support/telemetry';

interface Pairing {
  node: number;
  api: '1.9' | '1.10';
  sdk: 2 | 3 | undefined;
  manager: 'npm' | 'pnpm';
  source: 'tarball' | 'git';
}

const timeoutMillis = 300_000;
const THIS_NODE = Number.parseInt(process.versions.node, 10);
const MANAGERS = ['npm', 'pnpm'] as const;
/** SDK 2 refuses API 1.10, and SDK 3 refuses API 1.9 and Node 20, with or without this package. */
const LINES = [
  { api: '1.9', sdk: undefined },
  { api: '1.10', sdk: undefined },
  { api: '1.9', sdk: 2 },
  { api: '1.10', sdk: 3 },
] as const;

const ALL: Pairing[] = [20, 22, 24, 26].flatMap((node): Pairing[] => [
  ...LINES.filter(({ sdk }) => sdk !== 3 || node > 20).flatMap((line) =>
    MANAGERS.map((manager) => ({ ...line, node, manager, source: 'tarball' as const })),
  ),
  // A git URL is slowly built into the files of the tarball, so the managers take turns.
  { api: '1.10', sdk: node > 20 ? 3 : undefined, node, manager: node % 4 === 0 ? 'pnpm' : 'npm', source: 'git' },
]);
const FEW: Pairing[] = [
  { node: THIS_NODE, api: '1.10', sdk: undefined, manager: 'npm', source: 'tarball' },
  { node: THIS_NODE, api: '1.9', sdk: 2, manager: 'pnpm', source: 'tarball' },
  { node: 24, api: '1.10', sdk: 3, manager: 'npm', source: 'tarball' },
];
const pairings = process.env.FULL_MATRIX ? ALL : FEW;

const sources = { tarball: '', git: '' };
let registry = '';

before(async () => {
  const cwd = folderOutsideCheckout();
  copyPackage(cwd);
  sources.tarball = join(cwd, (await run('npm', ['pack', '--offline', '--silent'], { cwd })).stdout.trim());
  if (pairings.some(({ source }) => source === 'git')) {
    const clone = await freshClone();
    const commit = (await run('git', ['rev-parse', 'HEAD'], { cwd: clone })).stdout.trim();
    sources.git = `git+${pathToFileURL(clone)}#${commit}`;
  }
  registry = (await run('npm', ['config', 'get', 'registry'])).stdout.trim();
});

function nodeOf(major: number): string {
  if (major === THIS_NODE) return process.execPath;
  return process.env[`NODE_${major}`] ?? join(conda(`node-${major}`, `nodejs=${major}`), 'bin/node');
}

async function install({ node, api, sdk, manager, source }: Pairing): Promise<string> {
  const cwd = folderOutsideCheckout();
  const parts = sdk === undefined ? [] : ['sdk-trace', 'sdk-metrics', 'resources', 'context-async-hooks'];
  const dependencies = {
    'otel-observation': source === 'git' ? sources.git : `file:${sources.tarball}`,
    '@opentelemetry/api': api,
    ...Object.fromEntries(parts.map((part) => [`@opentelemetry/${part}`, `^${sdk}`])),
  };
  writeFiles(cwd, { 'package.json': { name: 'shop', version: '1.0.0', private: true, dependencies } });
  if (manager === 'pnpm' && source === 'git') {
    writeFiles(cwd, { 'pnpm-workspace.yaml': { allowBuilds: { [`otel-observation@${sources.git}`]: true } } });
  }
  const PATH = dirname(nodeOf(node)) + delimiter + process.env.PATH;
  const env = {
    ...PREFER_CACHE,
    ...NO_CALLS_HOME,
    PATH,
    pnpm_config_registry: registry,
    npm_config_registry: registry,
  };
  const options = { cwd, env, timeoutMillis };
  const { stdout, stderr } =
    manager === 'npm'
      ? await run('npm', ['install', '--strict-peer-deps', '--engine-strict', '--no-audit', '--no-fund'], options)
      : await run(program('pnpm'), ['install', '--strict-peer-dependencies', '--prefer-offline'], options);
  // Not about a package: a newer npm's remarks on the machine's own settings.
  assert.doesNotMatch(stdout + stderr, /warn(?! Unknown \w+ config)/i);
  if (manager === 'npm') {
    await run('npm', ['ls', '--all'], options);
    await run('npm', ['sbom', '--sbom-format=cyclonedx'], options);
  }
  const { version } = JSON.parse(readFileSync(join(cwd, 'node_modules/@opentelemetry/api/package.json'), 'utf8'));
  assert.ok(version.startsWith(`${api}.`), version);
  return cwd;
}

for (const pairing of pairings) {
  const { node, api, sdk, manager, source } = pairing;
  test(`Node ${node}, API ${api}, SDK ${sdk ?? 'none'}: ${manager} installs the ${source} cleanly, and it works`, async (t) => {
    const cwd = await install(pairing);
    cpSync(join(root, 'test/package/fixtures'), cwd, { recursive: true });
    const receiver = await receiverFor(t);
    const { stdout, stderr } = await run(nodeOf(node), ['main.mjs'], { cwd, env: { RECEIVER_URL: receiver.url } });
    assert.equal(stderr, '');
    assert.match(stdout, /inner_seconds_count/);
    assert.equal(receiver.spans.length, 8);
    assert.equal(new Set(receiver.spans.map(({ traceId }) => traceId)).size, 2);

    const early = await run(nodeOf(node), ['early-tracers.mjs'], { cwd });
    assert.deepEqual([early.stdout, early.stderr], ['imported under job, required under job\n', '']);

    const files = sdk === undefined ? ['no-sdk.mts', 'no-sdk.cts'] : ['sdk-options.mts'];
    const noSdk = `import { setup } from 'otel-observation/node';
      void setup().then(({ meterProvider }) => meterProvider.getMeter('shop').createCounter('orders').add(1));`;
    const typeRoots = [join(root, 'node_modules/@types')];
    const compilerOptions = { strict: true, skipLibCheck: false, module: 'nodenext', types: ['node'], typeRoots };
    writeFiles(cwd, { 'no-sdk.mts': noSdk, 'no-sdk.cts': noSdk, 'tsconfig.json': { compilerOptions, files } });
    await runNode([join(root, 'node_modules/typescript/bin/tsc')], { cwd });
    if (sdk === undefined) return;
    const outcome = await run(nodeOf(node), ['sdk-options.mjs'], { cwd });
    assert.deepEqual([outcome.stdout, outcome.stderr], ['The options work.\n', '']);
  });
}
