// Endings after the bug reports of other libraries. Each runs with and without ours, and nothing visible may differ.
import assert from 'node:assert/strict';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { root, runNode, startNode } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { receiver } from '../../support/telemetry';

const PRELUDE = `
  const fs = require('node:fs');
  const say = (...words) => fs.writeSync(1, words.join(' ') + '\\n');
  const live = setInterval(() => {}, 1000);
  const raise = () => process.kill(process.pid, 'SIGTERM');
  const observe = process.env.OTEL_SERVICE_NAME ? require('otel-observation').observe : (_, work) => work();
  const record = () => observe('job', () => {});
  const reject = () => observe('job', () => new Promise(() => void Promise.reject(new Error('broken'))));
  const fail = (message) => setTimeout(() => { throw new Error(message); });
  Error.stackTraceLimit = 1;`;

/** The source, how Node ends it, and each span that arrives, with the messages of its errors. */
const REPORTS: Record<string, [string, number | string, ...string[]]> = {
  // open-telemetry/opentelemetry-js#1521, nodejs/node#28502: a listener for a signal changes how the process ends.
  'a handler closes everything and then sends the signal again, as NestJS does': [
    `process.once('SIGTERM', () => setTimeout(() => (clearInterval(live), record(), raise()))); raise();`,
    'SIGTERM',
    'job',
  ],
  'a handler removes all listeners and sends the signal again': [
    `process.on('SIGTERM', () => setTimeout(() => (record(), process.removeAllListeners('SIGTERM'), raise()))); raise();`,
    'SIGTERM',
    'job',
  ],
  'a signal comes during the last piece of work': ['record(); clearInterval(live); raise();', 'SIGTERM', 'job'],
  // getsentry/sentry-javascript#1661: the application has handlers of its own for errors.
  'a handler of uncaught errors throws': [
    `process.on('uncaughtException', (error) => { throw error; }); fail('broken');`,
    7,
    'process.crash broken',
  ],
  'a handler of uncaught errors sends a signal': [
    `process.on('uncaughtException', raise); fail('broken');`,
    'SIGTERM',
    'process.crash broken',
  ],
  'a second error comes while the application closes': [
    `process.on('uncaughtException', ({ message }) => message === 'cause' ? fail('effect') : process.exit(1)); fail('cause');`,
    1,
    'process.crash cause',
    'process.crash effect',
  ],
  'a handler of rejections exits if it is alone': [
    `process.on('unhandledRejection', () => process.exit(process.listenerCount('unhandledRejection'))); reject();`,
    1,
    'job broken',
  ],
  'a handler of rejections throws them on': [
    `process.on('unhandledRejection', (error) => { throw error; }); reject();`,
    1,
    'job broken',
  ],
  'a rejection is fatal again once its handlers are gone': [
    `process.on('unhandledRejection', say);
    setTimeout(() => {
      process.removeAllListeners('unhandledRejection').once('unhandledRejection', () => setTimeout(reject));
      Promise.reject('handled');
    });`,
    1,
    'job broken',
    'process.crash handled',
  ],
  // tapjs/signal-exit#12: its handlers run after all listeners.
  'a handler of signal-exit records at the end of work': [`onExit(record); clearInterval(live);`, 0, 'job'],
  'a handler of signal-exit records at process.exit': [`onExit(record); process.exit(2);`, 2, 'job'],
  'a handler of signal-exit records at a signal': [`onExit(record); raise();`, 'SIGTERM', 'job'],
  // DataDog/dd-trace-js#708: a short job sends nothing.
  'the working directory is gone': [
    `record(); process.chdir(fs.mkdtempSync('old')); fs.rmdirSync(process.cwd()); process.exit(0);`,
    0,
    'job',
  ],
};

function install(): string {
  const cwd = folderOutsideCheckout();
  const copy = join(cwd, 'node_modules/otel-observation');
  for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(copy, name), { recursive: true });
  symlinkSync(join(root, 'node_modules/@opentelemetry'), join(cwd, 'node_modules/@opentelemetry'));
  return cwd;
}

function envFor({ url }: { url: string }): NodeJS.ProcessEnv {
  const NODE_OPTIONS = '--require otel-observation/register';
  return { OTEL_SERVICE_NAME: 'shop', OTEL_EXPORTER_OTLP_ENDPOINT: url, NODE_OPTIONS };
}

describe('a process ends as it does without the library, and all arrives', { concurrency: 3 }, () => {
  const cwd = install();
  // Jest brings it along. Version 3 exports the function itself.
  const path = JSON.stringify(require.resolve('signal-exit'));
  const signalExit = `const onExit = (handler) => (require(${path}).onExit ?? require(${path}))(handler);`;
  for (const [index, [name, [source, end, ...spans]]] of Object.entries(REPORTS).entries()) {
    test(name, async (t) => {
      const [collector, file] = [await receiver(t), `${index}.cjs`];
      writeFiles(cwd, { [file]: `${PRELUDE}\n${signalExit}\n${source}` });
      const runs = [{}, envFor(collector)].map((env) => startNode([file], { cwd, env }).ended);
      const [plain, observed] = await Promise.all(runs);
      assert.equal(plain?.signal ?? plain?.code, end, plain?.stderr);
      assert.deepEqual(observed, plain);
      const arrived = collector.spans.map(({ name, events }) =>
        [name, ...events.map(({ attributes }) => attributes['exception.message'])].join(' '),
      );
      assert.deepEqual(arrived.sort(), spans);
    });
  }

  // open-telemetry/opentelemetry-js#3835: the span that was open at a crash.
  test("an error that a request's handler throws is told on that request", async (t) => {
    const collector = await receiver(t);
    const source = `
      const http = require('node:http');
      const server = http.createServer(() => { throw new Error('broken'); });
      server.listen(0, '127.0.0.1', () => http.get('http://127.0.0.1:' + server.address().port));`;
    const { code } = await startNode(['--eval', source], { cwd, env: envFor(collector) }).ended;
    const blamed = collector.spans.filter(({ events }) => events.length > 0);
    assert.deepEqual([code, blamed.map(({ kind }) => kind)], [1, ['server']]);
  });

  test('a deployment deletes the library under a process that has run and exported for a while', async (t) => {
    const collector = await receiver(t);
    const source = `${PRELUDE}
      require('otel-observation/node').setup().then(async ({ flush }) => {
        record();
        await flush();
        await new Promise((resolve) => setTimeout(resolve, 3000));
        fs.rmSync('node_modules/otel-observation', { recursive: true });
        record();
        process.exit(0);
      });`;
    const { stderr } = await runNode(['--eval', source], { cwd: install(), env: envFor(collector) });
    assert.deepEqual([stderr, collector.spans.length, collector.total('job')], ['', 2, 2]);
  });
});
