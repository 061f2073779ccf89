// Each way of ending runs with and without the library. Nothing that can be seen from outside may differ.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { closedPort, endOf, program, startModule } from '../../support/ending';
import { startNode } from '../../support/process';
import { folderInsideCheckout, writeFiles } from '../../support/scratch';
import { receiver } from '../../support/telemetry';

const PRELUDE = `
  const say = (...words) => process.getBuiltinModule('fs').writeSync(1, words.join(' ') + '\\n');
  const live = () => setInterval(() => {}, 1000);
  const raise = (signal = 'SIGTERM') => (process.kill(process.pid, signal), live());
  const library = process.env.OTEL_SERVICE_NAME && process.getBuiltinModule('module').createRequire(process.cwd() + '/')('otel-observation');
  const record = (name) => library?.observe(name, () => {});
  record('done');
  library?.startObservation('running');`;

const WATCHED = `for (const name of ['beforeExit', 'exit', 'uncaughtExceptionMonitor']) process.on(name, (what) => say(name, what));`;

/** The source, and the status or signal that Node ends it with. A name that ends in `.mjs` is an ES module. */
const ENDINGS: Record<string, [string, number | string]> = {
  'running out of work': ['', 0],
  'an exit code, with listeners': [`${WATCHED} process.exitCode = 4;`, 4],
  'a beforeExit listener that finds more work': [
    `let rounds = 0; process.on('beforeExit', () => (say('round'), ++rounds < 3 && setTimeout(record, 1, 'late')));`,
    0,
  ],
  'process.exit while the program loads': ['process.exit(3);', 3],
  'process.exit in a timer, with listeners': [`${WATCHED} setTimeout(() => process.exit(3));`, 3],
  'process.exit in a beforeExit listener': [`process.on('beforeExit', () => process.exit(5));`, 5],
  'an exit listener that records': [`process.on('exit', () => record('late')); process.exit(0);`, 0],
  'an exit listener that exits again': [`process.on('exit', () => (record('late'), process.exit(6)));`, 6],
  'an exit listener that throws': [`process.on('exit', () => { throw 'in exit'; });`, 1],
  'a throw while the program loads': [`Error.stackTraceLimit = 1; throw new RangeError('early');`, 1],
  'a throw in a timer, with listeners': [`${WATCHED} setTimeout(() => { throw new TypeError('broken'); });`, 1],
  'a throw of no error': ['setTimeout(() => { throw null; });', 1],
  'a stack overflow': ['const deep = () => deep() + 1; setTimeout(deep);', 1],
  'an unhandled rejection': [`setTimeout(() => Promise.reject(new Error('rejected')));`, 1],
  'a handler of uncaught errors that exits': [
    `process.on('uncaughtException', ({ message }) => (say(message), process.exit(9))); setTimeout(() => { throw new Error('x'); });`,
    9,
  ],
  'a handler of rejections that goes on': [`process.on('unhandledRejection', say); Promise.reject('ignored');`, 0],
  'a rejected top-level await.mjs': [`Error.stackTraceLimit = 1; await Promise.reject(new Error('top'));`, 1],
  'an unsettled top-level await.mjs': ['await new Promise(() => {});', 13],
  'SIGTERM, with listeners for the exit': [`${WATCHED} raise();`, 'SIGTERM'],
  SIGINT: [`raise('SIGINT');`, 'SIGINT'],
  'a server that closes at SIGTERM and exits': [
    `const server = require('node:http').createServer().listen(0, '127.0.0.1', raise);
    process.on('SIGTERM', () => server.close(() => (record('late'), process.exit(0))));`,
    0,
  ],
  'a handler of SIGTERM that lets the work run out': [
    `${WATCHED} process.on('SIGTERM', () => clearInterval(timer)); const timer = raise();`,
    0,
  ],
  'a handler that raises the signal again': [
    `process.once('SIGTERM', () => (say('again'), raise())); raise();`,
    'SIGTERM',
  ],
};

describe('with the library, a process ends as it does without, and all arrives once', { concurrency: 3 }, () => {
  for (const [name, [source, end]] of Object.entries(ENDINGS)) {
    test(name.replace('.mjs', ''), async (t) => {
      const [collector, cwd] = [await receiver(t), folderInsideCheckout()];
      const file = name.endsWith('.mjs') ? 'app.mjs' : 'app.cjs';
      writeFiles(cwd, { [file]: `${PRELUDE}\n${source}` });
      const env = {
        OTEL_SERVICE_NAME: 'shop',
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
        NODE_OPTIONS: '--require otel-observation/register',
      };
      const [plain, observed] = await Promise.all([{}, env].map((env) => startNode([file], { cwd, env }).ended));
      assert.equal(plain?.signal ?? plain?.code, end, plain?.stderr);
      assert.deepEqual(observed, plain);
      const count = (wanted: string) => collector.spans.filter((span) => span.name === wanted).length;
      const late = source.includes("'late'") ? (source.includes('rounds') ? 2 : 1) : 0;
      assert.deepEqual([count('done'), count('running'), count('late')], [1, 1, late]);
      assert.deepEqual([collector.total('done'), collector.total('running'), collector.total('late')], [1, 0, late]);
    });
  }
});

test('with the port closed, a script does not wait out the flush, and warns once of what was lost', async () => {
  const { code, stderr } = await endOf(
    `otlp: { url: 'http://127.0.0.1:${await closedPort()}' }, flushTimeoutMillis: 600_000`,
    '',
  );
  assert.equal(code, 0);
  assert.match(stderr, /^[^\n]*traces \(spans: 1 lost\).*data points: \d+ lost.*ECONNREFUSED.*\[flush-failed\]\n$/);
});

test('a collector that hangs is given up after 2 seconds, however long a flush may take', async (t) => {
  const collector = await receiver(t);
  collector.behaviour = 'hang';
  const { code, stderr } = await endOf(
    `otlp: { url: '${collector.url}' }, flushTimeoutMillis: 600_000`,
    'process.exit(2)',
  );
  assert.equal(code, 2);
  assert.match(stderr, /^[^\n]*spans: 1 sent without an answer.*within 2000 ms[^\n]*\n$/);
});

test('at SIGTERM with the collector down, a job does no more work, and ends by the signal', async () => {
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await closedPort()}` };
  const source = `
    import { observe } from 'otel-observation';
    observe('job', async () => {
      process.kill(process.pid, 'SIGTERM');
      await new Promise((resolve) => setTimeout(resolve, 100));
      console.log('committed');
    });`;
  const { signal, stdout, stderr } = await startModule(source, ['--import', 'otel-observation/register'], { env })
    .ended;
  assert.deepEqual([signal, stdout], ['SIGTERM', '']);
  assert.match(stderr, /^[^\n]*spans: 1 lost[^\n]*\n$/);
});

test('flushOnExit: false sends nothing at a crash either, and adds no listener', async (t) => {
  const collector = await receiver(t);
  const rest = `console.log(process.listenerCount('uncaughtExceptionMonitor')); throw new Error('broken');`;
  const { stdout } = await endOf(`otlp: { url: '${collector.url}' }, flushOnExit: false`, rest);
  assert.deepEqual([stdout, collector.requests], ['0\n', []]);
});

for (const ending of ['', 'process.exit(0);']) {
  test(`with nothing waiting, no thread is started and no request made: ${ending || 'the end of work'}`, async (t) => {
    const collector = await receiver(t);
    const imports = `import { createHook } from 'node:async_hooks'; import { writeSync } from 'node:fs';`;
    const watch = `createHook({ init: (_, type) => type === 'WORKER' && writeSync(1, type) }).enable(); ${ending}`;
    const otlp = `otlp: { url: '${collector.url}' }`;
    assert.equal((await endOf(otlp, `await telemetry.flush(); ${watch}`, imports)).stdout, '');
    assert.equal(collector.requests.length, 2);
    assert.equal((await endOf(otlp, watch, imports)).stdout, 'WORKER');
  });
}

test('an exit in the middle of a shutdown loses nothing', async (t) => {
  const collector = await receiver(t);
  await endOf(`otlp: { url: '${collector.url}', temporality: 'delta' }`, 'telemetry.shutdown(); process.exit(0);');
  assert.deepEqual([collector.spans.length, collector.total('job')], [1, 1]);
});

test("the application's own exporter still gets everything at the end of work and at a signal", async (t) => {
  const own = `{ export: (spans, done) => setTimeout(() => (console.log(spans[0].name), done({ code: 0 })), 20), async shutdown() {} }`;
  for (const rest of ['', `process.kill(process.pid, 'SIGTERM'); setInterval(() => {}, 1000);`]) {
    const collector = await receiver(t);
    const options = `otlp: { url: '${collector.url}' }, spanExporters: [${own}], shutdownOn: ['SIGTERM']`;
    const { stdout, stderr } = await startModule(program(options, rest)).ended;
    assert.deepEqual([stdout, stderr, collector.spans.length, collector.total('job')], ['job\n', '', 1, 1]);
  }
});
