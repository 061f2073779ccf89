import assert from 'node:assert/strict';
import { test } from 'node:test';
import { packages } from '../../../scripts/packages.mjs';
import { startNode } from '../../support/process';
import { receiver } from '../../support/telemetry';
import { applicationWith } from './neighbours';

const APP = `
  import { observe } from 'otel-observation';
  import { setup } from 'otel-observation/node';
  import { onExit } from 'signal-exit';
  onExit(() => console.log('cleaned up'));
  await setup({ shutdownOn: ['SIGTERM'] });
  observe('job', () => console.log('ready'));
  setInterval(() => {}, 1000);`;

test('beside signal-exit, which leaves the exit to any other listener, a signal still ends the process', async (t) => {
  const collector = await receiver(t);
  const cwd = applicationWith(packages('neighbours').folder, { 'app.mjs': APP });
  const program = startNode(['app.mjs'], { cwd, env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url } });
  t.after(() => program.kill());
  await program.waitFor(/ready/);
  program.child.kill('SIGTERM');
  const { signal, stdout } = await program.ended;
  assert.deepEqual([signal, stdout, collector.spans.length], ['SIGTERM', 'ready\ncleaned up\n', 1]);
});
