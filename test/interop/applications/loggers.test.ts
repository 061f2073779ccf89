import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { packages } from '../../../scripts/packages.mjs';
import { checkLoggers, PROGRAM, REGISTER, runLogging } from '../../node/discovery/logger-checks';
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

for (const isGivenToSetup of [true, false]) {
  test(`OpenTelemetry's instrumentations of pino and winston double nothing, ${isGivenToSetup ? 'in' : 'beside'} setup`, async (t) => {
    const source = `
      const otel = (name) => require(${JSON.stringify(packages('instrumentations').folder)} + '/node_modules/' + name);
      const instrumentations = [
        new (otel('@opentelemetry/instrumentation-pino').PinoInstrumentation)(),
        new (otel('@opentelemetry/instrumentation-winston').WinstonInstrumentation)({ disableLogSending: true }),
      ];
      const options = { discover: true, instrumentations: ${isGivenToSetup} ? instrumentations : [] };
      require('otel-observation/node').setup(options).then((telemetry) => {
        const { createLogger, transports } = require('winston');
        require('otel-observation').observe('work', () => {
          require('pino')({}, process.stdout).info('pino');
          createLogger({ transports: [new transports.Console()] }).info('winston');
        });
        return telemetry.shutdown();
      });`;
    const { collector, lines } = await runLogging(t, ['--eval', source], { OTEL_LOGS_EXPORTER: 'otlp' });
    // Only those instrumentations write the flags.
    assert.deepEqual(
      lines.map((line) => line.trace_flags),
      ['01', '01'],
    );
    assert.deepEqual(
      collector.logs.map(({ body }) => body),
      ['pino'],
    );
  });
}
