import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { startOtlpReceiver } from '../../support/otlp-receiver';
import { runNode } from '../../support/process';
import { folderInsideCheckout } from '../../support/scratch';
import { checkLoggers, PROGRAM, REGISTER, runLogging } from './logger-checks';

test('under register, lines get their ids and are sent once, masked and by their levels', (t) =>
  checkLoggers(t, [...REGISTER, PROGRAM]));

test('setup finds loggers that were made before it', (t) => checkLoggers(t, [PROGRAM], { LATE: '1' }));

test('loggers are found in a minified bundle', async (t) => {
  const outfile = join(folderInsideCheckout(), 'bundle.cjs');
  const external = ['otel-observation', 'otel-observation/node'];
  await build({ entryPoints: [PROGRAM], outfile, external, bundle: true, minify: true, platform: 'node' });
  await checkLoggers(t, [...REGISTER, outfile]);
});

test("Fastify's lines get ids through a transport, and no line is sent unasked", async (t) => {
  const source = `
    import Fastify from 'fastify';
    const app = Fastify({ logger: { transport: { target: 'pino/file' } } });
    app.get('/', async (request) => request.log.info('handled') ?? 'ok');
    await (await fetch(await app.listen({ host: '127.0.0.1', port: 0 }))).text();
    await app.close();`;
  const program = join(folderInsideCheckout(), 'app.mjs');
  await build({ stdin: { contents: source }, outfile: program });
  const { collector, lineOf } = await runLogging(t, [...REGISTER, program], {});
  const span = collector.spans.find(({ kind }) => kind === 'server');
  assert.ok(span);
  assert.equal(lineOf('handled').trace_id, span.traceId);
  assert.deepEqual(collector.logs, []);
});

test('after the shutdown, loggers and their streams are as they were', async (t) => {
  const source = `
    const assert = require('node:assert');
    const logger = require('winston').createLogger();
    const stream = { write: (line) => process.stdout.write(line) };
    const methods = () => [stream.write, logger.write, logger.push, logger._transform];
    const before = methods();
    require('otel-observation/node').setup({ discover: true }).then(async (telemetry) => {
      require('pino')({}, stream).info('found');
      assert.ok(methods().every((method, index) => method !== before[index]));
      await telemetry.shutdown();
      require('pino')({}, stream).info('left alone');
      assert.deepStrictEqual(methods(), before);
    });`;
  assert.equal((await runLogging(t, ['--eval', source], {})).lines.length, 2);
});

test("winston's text and errors are sent as they are written, and a logger that writes none is told of", async (t) => {
  const source = `
    const { createLogger, format, transports, Transport } = require('winston');
    const text = format.combine(format.colorize(), format.printf((info) => info.level + ' ' + info.trace_id?.length));
    const stream = new (require('node:stream').PassThrough)();
    require('otel-observation').observe('work', () => {
      createLogger({ format: text, transports: [new transports.Stream({ stream })] }).warn('hunter2');
      const withStack = format.combine(format.errors({ stack: true }), format.json());
      createLogger({ transports: [new transports.Console({ format: withStack })] }).error('failed:', new Error('no'));
      createLogger({ transports: [new Transport({ log: (_info, done) => done() })] }).info('hunter2');
    });`;
  const collector = await startOtlpReceiver();
  t.after(collector.close);
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_LOGS_EXPORTER: 'otlp', OTEL_LOG_LEVEL: 'info' };
  const { stdout, stderr } = await runNode([...REGISTER, '--eval', source], { env });
  const spanId = collector.spans[0]?.spanId;
  assert.deepEqual(
    collector.logs.map((record) => [record.body, record.severityNumber, record.spanId]),
    [
      ['warn 32', 13, spanId],
      ['failed: no', 17, spanId],
    ],
  );
  assert.match(String(collector.logs[1]?.attributes['exception.stacktrace']), /^Error: no\n/);
  assert.match(stdout + stderr, /needs winstonTransport\(\)/);
});

test("winston's transports can read an error with private fields, and a spy on pino's stream keeps counting", async (t) => {
  const source = `
    const { createLogger, Transport } = require('winston');
    class Refusal extends Error { #code = 7; get code() { return this.#code; } }
    const log = ({ code }, done) => done(console.log(JSON.stringify({ code })));
    const logger = createLogger({ transports: [new Transport({ log })] });
    const write = Object.assign(() => void write.callCount++, { callCount: 0 });
    const stream = { write };
    require('otel-observation').observe('work', () => {
      logger.error(new Refusal('refused'));
      require('pino')({}, stream).info('counted');
    });
    setImmediate(() => console.log(JSON.stringify({ calls: stream.write.callCount })));`;
  assert.deepEqual((await runLogging(t, [...REGISTER, '--eval', source], {})).lines, [{ code: 7 }, { calls: 1 }]);
});
