import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runNode } from '../support/process';
import { folderInsideCheckout, writeFiles } from '../support/scratch';
import { REGISTER } from './scene';

const cwd = folderInsideCheckout();
writeFiles(cwd, { '.env': 'OTEL_SERVICE_NAME=secret-name\nOTEL_OBSERVATION_DISCOVER=false\nOTHER=1\n' });

async function warningsOf(rest: string, ...flags: string[]): Promise<string> {
  return (await runNode([...flags, ...REGISTER, '--eval', `process.loadEnvFile(); ${rest}`], { cwd })).stderr;
}

test('variables that are loaded after register are named in one warning, without their values', async () => {
  const stderr = await warningsOf('');
  assert.match(stderr, /^[^\n]*: OTEL_\w+, OTEL_\w+\. Load them first[^\n]*\[late-variable\]\n$/);
  assert.doesNotMatch(stderr, /secret-name/);
});

test('a process that goes on running gets the warning too', async () => {
  const exitAtWarning = `require('otel-observation').setWarningHandler(({ code }) => { console.error(code); clearInterval(work); });
    const work = setInterval(() => {}, 1000);`;
  assert.equal(await warningsOf(exitAtWarning), 'late-variable\n');
});

test('variables that were loaded first, or that a later setup reads, get no warning', async () => {
  assert.equal(await warningsOf('', '--env-file=.env'), '');
  assert.match(await warningsOf("require('otel-observation/node').setup()"), /no effect: OTEL_OBSERVATION_DISCOVER\. /);
});
