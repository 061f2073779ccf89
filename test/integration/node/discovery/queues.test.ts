// Discovery of Redis clients, queues and worker pools. The contract suites of their integrations also run through it.
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { buildSync } from 'esbuild';
import { setup } from 'otel-observation/node';
import { packages } from '../../../../scripts/packages.mjs';
import { capture } from '../../../integrations/messaging/support';
import { withDiscovery } from '../../../support/discovering';
import { root, runNode } from '../../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../../support/scratch';
import { startRedis } from '../../../support/servers/redis';
import type { Server } from '../../../support/servers/server';

let redis: Server;
before(async () => {
  redis = await startRedis();
});
after(() => redis.stop());

const folder = folderOutsideCheckout();
mkdirSync(join(folder, 'node_modules'));
symlinkSync(root, join(folder, 'node_modules/otel-observation'));
for (const [set, name] of [
  ['messaging', 'bullmq'],
  ['messaging', 'ioredis'],
  ['db', 'redis'],
  ['resources', 'piscina'],
] as const) {
  symlinkSync(join(packages(set).folder, 'node_modules', name), join(folder, 'node_modules', name));
}

const IMPORTS = {
  bullmq: 'Queue, Worker',
  ioredis: 'Redis',
  redis: 'createClient',
  piscina: 'Piscina',
  'otel-observation/node': 'setup',
  'otel-observation/testing': 'captureObservations',
};
const APPLICATION = `(async () => {
  const io = new Redis(process.env.REDIS_URL, { maxRetriesPerRequest: null });
  const client = await createClient({ url: process.env.REDIS_URL }).connect();
  class Mail extends Queue { add(data) { return super.add('welcome', data); } }
  const queue = new Mail('mail', { connection: io });
  const worker = new Worker('mail', () => io.get('a'), { connection: io });
  const pool = new Piscina({ filename: process.cwd() + '/resize.mjs', execArgv: [], maxThreads: 1 });
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);
  if (process.env.LATE) await setup({ discover: true });
  const captured = captureObservations();
  const [send, run] = [client.sendCommand.bind(client), pool.run.bind(pool)];
  await client.set('a', 'b');
  await send(['DEL', 'b']);
  await client.multi().get('a').get('a').exec();
  await io.pipeline().get('a').get('a').exec();
  await pool.run(1);
  await run(2);
  await Promise.all([queue.add({}), new Promise((done) => worker.once('completed', done))]);
  await Promise.all([worker.close(), queue.close(), pool.destroy(), client.close()]);
  await io.quit();
  console.log(JSON.stringify(captured.spans.map(({ name }) => name).sort().concat(captured.warnings)));
})();`;
const sourceWith = (line: (names: string, from: string) => string) =>
  Object.entries(IMPORTS).reduce((rest, [from, names]) => `${line(names, from)}\n${rest}`, APPLICATION);
writeFiles(folder, {
  'resize.mjs': 'export default (value) => value;',
  'app.cjs': sourceWith((names, from) => `const { ${names} } = require('${from}');`),
  'app.mjs': sourceWith((names, from) => `import { ${names} } from '${from}';`),
});
buildSync({
  entryPoints: [join(folder, 'app.cjs')],
  outfile: join(folder, 'bundle.cjs'),
  bundle: true,
  minify: true,
  platform: 'node',
  logLevel: 'error',
  // Piscina starts its threads from a file beside its own.
  external: ['otel-observation', 'piscina'],
});

for (const [file, isLate] of [
  ['app.cjs', false],
  ['app.mjs', false],
  ['bundle.cjs', false],
  ['app.cjs', true],
] as const) {
  test(`the clients of ${file} are found ${isLate ? 'by a setup after their construction' : 'under register'}`, async () => {
    const { stdout, stderr } = await runNode([...(isLate ? [] : ['--import', 'otel-observation/register']), file], {
      cwd: folder,
      env: { REDIS_URL: redis.url, LATE: isLate ? 'yes' : '' },
    });
    const expected = [
      'DEL',
      'GET',
      'MULTI GET',
      'PIPELINE GET',
      'SET',
      'process mail',
      'run resize',
      'run resize',
      'send mail',
    ];
    assert.deepEqual([JSON.parse(stdout), stderr], [expected, '']);
  });
}

test("Redis clients are left to OpenTelemetry's instrumentations, even if setup was not given them", async () => {
  const source = `
    for (const name of ['ioredis', 'redis']) {
      const exported = require(process.env.PEERS + '/node_modules/@opentelemetry/instrumentation-' + name);
      new (exported.IORedisInstrumentation ?? exported.RedisInstrumentation)();
    }
    (async () => {
      const captured = require('otel-observation/testing').captureObservations();
      const io = new (require(process.env.DRIVERS + '/node_modules/ioredis'))(process.env.REDIS_URL);
      const pool = require(process.env.DRIVERS + '/node_modules/redis').createClientPool({ url: process.env.REDIS_URL });
      await pool.connect();
      await Promise.all([io.get('a'), pool.get('a')]);
      await Promise.all([io.quit(), pool.close()]);
      console.log(captured.observations.length);
    })();`;
  const { stdout } = await runNode(['--require', 'otel-observation/register', '--eval', source], {
    cwd: folder,
    env: {
      REDIS_URL: redis.url,
      PEERS: packages('instrumentations').folder,
      DRIVERS: packages('db-previous').folder,
      OTEL_LOG_LEVEL: 'info',
    },
  });
  assert.match(stdout, /^0$/m);
});

test('the end of discovery restores the classes and their instances', async () => {
  const { Redis } = packages('messaging').require('ioredis');
  const { Queue, RedisConnection } = packages('messaging').require('bullmq');
  const { Kafka } = packages('messaging').require('kafkajs');
  const io = new Redis(redis.url);
  const queue = new Queue('restored', { connection: io });
  await queue.waitUntilReady();
  const methods = () => [io.sendCommand, queue.add, RedisConnection.prototype.loadCommands, Kafka.prototype.producer];
  const original = methods();
  const telemetry = await setup({ discover: true, runtimeMetrics: false });
  await queue.add('job', {});
  const wrapped = methods();
  await telemetry.shutdown();
  await queue.close();
  await io.quit();
  assert.ok(wrapped.every((method, index) => method !== original[index]));
  assert.deepEqual(methods(), original);
});

withDiscovery(['redis', 'bullmq'], () => {
  test('a class that only has the public methods of a client is left alone', (t) => {
    const captured = capture(t);
    class Fake extends EventEmitter {}
    const send = () => 'sent';
    const names = ['sendCommand', 'pipeline', 'multi', 'defineCommand', 'connect', 'add', 'addBulk', 'close'];
    Object.assign(Fake.prototype, Object.fromEntries(names.map((name) => [name, send])));
    const fake = new Fake();
    assert.ok(names.every((name) => Reflect.get(fake, name) === send));
    assert.deepEqual(captured.warnings, []);
  });

  const { Redis } = packages('messaging').require('ioredis');
  for (const name of ['bullmq', 'bullmq-5']) {
    for (const [isShared, prefix] of [
      [false, 'bull'],
      [true, 'bull'],
      [true, 'shop'],
    ] as const) {
      test(`${name}: only the application's commands count, under ${prefix} on ${isShared ? 'its' : 'no shared'} connection`, async (t) => {
        const { Queue, Worker, FlowProducer, QueueEvents } = packages('messaging').require(name);
        const captured = capture(t);
        const io = new Redis(redis.url, { maxRetriesPerRequest: null });
        const options = { connection: isShared ? io : { host: redis.host, port: redis.port }, prefix };
        const queueName = `${name}-${isShared}`;
        const flows = new FlowProducer(options);
        await flows.add({ name: 'flow', queueName });
        const queue = new Queue(queueName, options);
        const events = new QueueEvents(queueName, options);
        const processor = (job: { updateProgress(percent: number): Promise<void> }) =>
          job.updateProgress(50).then(() => io.get('shop:a'));
        const worker = new Worker(queueName, processor, options);
        try {
          await once(worker, 'completed');
          await Promise.all([once(worker, 'completed'), queue.addBulk([{ name: 'bulk' }])]);
          await io.set('shop:a', 'bull:a');
        } finally {
          await Promise.all([worker, queue, flows, events].map((client) => client.close()));
          await io.quit();
        }
        const [send, process] = [`send ${queueName}`, `process ${queueName}`];
        assert.deepEqual(
          captured.observations.map(({ spanName, parent }) => [spanName, parent?.spanName].join(' in ')).sort(),
          [
            `GET in ${process}`,
            `GET in ${process}`,
            'SET in ',
            ...[process, process, send, send].map((each) => `${each} in `),
          ],
        );
      });
    }
  }
});
