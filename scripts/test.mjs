// Usage: node scripts/test.mjs [--integration [--matrix] | --interop] [files or folders] [--option=value for Node's test runner]
// It lists the files itself, because Node 20 and Node 24 differ in what `--test` finds.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, join, resolve, sep } from 'node:path';
import { DEBIAN_PACKAGES } from './debian-packages.mjs';
import { filesUnder } from './ensure.mjs';
import { fail, root } from './npm.mjs';

const MINUTE = 60_000;

function requireDebianPackages() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const isThere = (path) => folders.some((bin) => existsSync(resolve(bin, path)));
  const hints = Object.entries(DEBIAN_PACKAGES).flatMap(([purpose, packages]) => {
    const missing = Object.keys(packages).filter((name) => !isThere(packages[name]));
    return missing.length > 0 ? [`  for ${purpose}: sudo apt-get install ${missing.join(' ')}`] : [];
  });
  if (hints.length > 0) fail(`The integration tests need more programs:\n${hints.join('\n')}`);
}

const args = process.argv.slice(2);
const integration = args.includes('--integration');
const matrix = args.includes('--matrix');
const interop = args.includes('--interop');
const runnerOptions = args.filter(
  (arg) => arg.startsWith('-') && !['--integration', '--matrix', '--interop'].includes(arg),
);
// A path that exists is matched whole, so that test/integration does not choose test/integrations too.
const chosen = args.filter((arg) => !arg.startsWith('-')).map((path) => resolve(path) + (existsSync(path) ? sep : ''));

const suiteOf = (name) => ['integration', 'interop'].find((suite) => name.startsWith(suite + sep));
const suite = interop ? 'interop' : integration ? 'integration' : undefined;
const files = filesUnder('test')
  .filter((name) => name.endsWith('.test.ts') && suiteOf(name) === suite)
  .map((name) => join('test', name))
  .filter((file) => chosen.length === 0 || chosen.some((path) => join(root, file, sep).startsWith(path)));
if (files.length === 0) fail(`No test file of this suite matches ${chosen.join(', ')}.`);
if (integration && chosen.length === 0) requireDebianPackages();

const [testMinutes, suiteMinutes] = matrix || interop ? [60, 90] : integration ? [10, 25] : [4, 15];
const options = [
  '--import=tsx',
  '--test',
  `--test-concurrency=${Math.min(availableParallelism(), 8)}`,
  `--test-timeout=${testMinutes * MINUTE}`,
  ...(runnerOptions.some((option) => option.startsWith('--test-reporter')) ? [] : ['--test-reporter=spec']),
  ...runnerOptions,
];
// A developer's own collector must neither receive the tests' data nor change their results.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_')));
if (matrix) env.FULL_MATRIX = '1';
// Node 24 applies --test-timeout to each test, so a file that holds a handle open needs this outer limit.
const timeout = suiteMinutes * MINUTE;
const { status, error } = spawnSync(process.execPath, [...options, ...files], {
  cwd: root,
  env,
  stdio: 'inherit',
  timeout,
});
if (error) fail(`The tests did not finish: ${error.message}`);
process.exit(status ?? 1);
