import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { packages } from '../../../scripts/packages.mjs';
import { checkLoggers, PROGRAM, REGISTER } from '../../node/discovery/logger-checks';
import { folderInsideCheckout } from '../../support/scratch';

const installed = (name: string): string => join(packages('applications').folder, 'node_modules', name);

test('pino 10 and winston 3.4 are found', (t) =>
  checkLoggers(t, [...REGISTER, PROGRAM], { PINO: installed('pino10'), WINSTON: installed('winston3.4') }));

test('pino 8, which has no diagnostics channel, is found by its file', (t) => {
  // Under its own name, not that of the alias.
  const copy = join(folderInsideCheckout(), 'node_modules/pino');
  cpSync(installed('pino8'), copy, { recursive: true });
  return checkLoggers(t, [...REGISTER, PROGRAM], { PINO: copy, NODE_PATH: installed('') });
});
