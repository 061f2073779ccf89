// Under each option of pino and winston, the logger writes as without us, and the record says what the line says.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { test } from 'node:test';
import { winstonTransport } from 'otel-observation/node';
import { root } from '../../support/process';
import { folderInsideCheckout } from '../../support/scratch';
import { REGISTER, runLogging } from './logger-checks';

const PROGRAM = join(__dirname, 'fixtures/logger-options.cjs');

type Expected = [body: string, severity: number, attributes: object];
const PAID: Expected = ['paid', 13, { order: 42 }];
const MASKED: Expected = ['paid', 13, { order: 42, card: '***' }];
const STACK = /^Error: boom\n +at pay/;
const WITH_CAUSE = /^Error: boom\n +at pay.*Error: root/s;

/** What is not listed is `PAID`. A pattern is that of the stack trace. */
function expectations(isExplicit: boolean): Record<string, Expected | RegExp | null> {
  return {
    'pino severity': ['paid', 13, { order: 42, severity: 'WARN' }],
    'pino own fields': ['paid', 13, { level: 'gold', time: 3, hostname: 'db', pid: 0 }],
    'pino redact': MASKED,
    'pino errorKey': WITH_CAUSE,
    'pino nestedKey': WITH_CAUSE,
    'pino disabled': null,
    'winston replacer': MASKED,
    'winston own format': ['paid', 13, { metadata: MASKED[2] }],
    'winston masked text': [isExplicit ? 'paid' : 'paid ***', 13, {}],
    'winston masked error': ['paid', 13, { err: '***' }],
    'winston colours': isExplicit ? PAID : ['warn: paid {"order":42}', 13, {}],
    'winston metadata': ['paid', 13, { metadata: { order: 42 } }],
    'winston errors': isExplicit ? WITH_CAUSE : STACK,
    'winston error field': isExplicit ? WITH_CAUSE : ['failed', 17, { err: {} }],
    'winston filter': null,
    'winston higher level': null,
    'winston silent': null,
  };
}

/** Discovery adds the ids to each line, which is all that it may change. */
function withoutIds(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value).replace(/,\\?"(trace|span)_id\\?":\\?"[\da-f]+\\?"/g, ''));
}

let plain: Promise<{ lines: unknown[] }> | undefined;

for (const way of ['explicit', 'found', 'both']) {
  test(`pino and winston keep their output, and each record says what its line says: ${way}`, async (t) => {
    plain ??= runLogging(t, [PROGRAM], { WAY: 'plain' });
    const expectedOutput = (await plain).lines[0] as object;
    const { collector, lines } = await runLogging(t, [PROGRAM], { WAY: way, OTEL_LOGS_EXPORTER: 'otlp' });
    assert.deepEqual(way === 'explicit' ? lines[0] : withoutIds(lines[0]), expectedOutput);
    const table = expectations(way !== 'found');
    for (const name of Object.keys(expectedOutput)) {
      const { spanId } = collector.spans.find((span) => span.name === name) ?? assert.fail(name);
      const records = collector.logs.filter((record) => record.spanId === spanId);
      const expected = name in table ? table[name] : PAID;
      if (expected instanceof RegExp) {
        assert.deepEqual([name, ...records.map(({ severityNumber }) => severityNumber)], [name, 17]);
        assert.match(String(records[0]?.attributes['exception.stacktrace']), expected, name);
      } else {
        const got = records.map(({ body, severityNumber, attributes }) => [body, severityNumber, attributes]);
        assert.deepEqual([name, withoutIds(got)], [name, expected ? [expected] : []]);
      }
    }
    assert.ok(collector.logs.every(({ spanId }) => spanId !== ''));
    assert.doesNotMatch(JSON.stringify(collector.logs.map(({ body, attributes }) => [body, attributes])), /hunter2/);
  });
}

test("a busy file's lines are sent once each", async (t) => {
  const source = `
    const { createLogger, transports } = require('winston');
    const file = new transports.File({ filename: process.env.FILE });
    const logger = createLogger({ transports: [file] });
    for (let index = 0; index < 100; index++) logger.info(String(index), { filler: 'x'.repeat(5000) });
    console.log('{}');`;
  const env = { OTEL_LOGS_EXPORTER: 'otlp', FILE: join(folderInsideCheckout(), 'app.log') };
  const { collector } = await runLogging(t, [...REGISTER, '--eval', source], env);
  assert.deepEqual(
    collector.logs.map(({ body }) => Number(body)).sort((a, b) => a - b),
    Array.from({ length: 100 }, (_, index) => index),
  );
});

test('a program that logs through pinoStream outlives the reader of its output', async () => {
  const source = `
    const logger = require('pino')(require('otel-observation/node').pinoStream(process.stdout));
    logger.info('first');
    process.stdin.resume().on('end', async () => {
      for (let turn = 0; turn < 5; turn++) await new Promise((next) => setImmediate(next, [logger.info('a'), logger.info('b')]));
      process.exitCode = 7;
    });`;
  const child = spawn(process.execPath, ['--eval', source], { cwd: root, stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  await Promise.race([once(child.stdout, 'data'), exited]);
  await once(child.stdout.destroy(), 'close');
  child.stdin.end();
  assert.deepEqual(await exited, [7, null]);
});

test('winstonTransport refuses a wrong option', () => {
  assert.throws(() => winstonTransport({ levle: 'warn' } as never), /'levle' is unknown/);
  assert.throws(() => winstonTransport({ format: () => {} }), /format of winstonTransport must be/);
});
