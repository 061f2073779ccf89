import assert from 'node:assert/strict';
import { after, before, type TestContext, test } from 'node:test';
import { meters, observe, type Timer } from 'otel-observation';
import { bullMQHealth, observeBullMQ } from 'otel-observation/messaging';
import { packages } from '../../../../scripts/packages.mjs';
import { capture, countOf, gaugeValues, until } from '../../../integrations/messaging/support';
import { startRedis } from '../../../support/servers/redis';
import type { Server } from '../../../support/servers/server';
import { contextContract } from '../connection-context';
import { newQueueName, ofKind, PROCESS, processed, queueContract, SEND, waitingIn } from './contract';
import { runSamples } from './samples';

let redis: Server;
before(async () => {
  redis = await startRedis();
});
after(() => redis.stop());

runSamples('redis', 'messaging', () => ({ REDIS_URL: redis.url }));

for (const name of ['bullmq', 'bullmq-5']) {
  const { Queue, Worker, FlowProducer, DelayedError } = packages('messaging').require(name);
  const settings = (server = redis) => ({ connection: { host: server.host, port: server.port } });
  const closing = <T extends { close(): Promise<void> }>(t: TestContext, client: T): T => {
    t.after(() => client.close());
    return client;
  };

  queueContract(name, {
    system: 'bullmq',
    micrometerNames: [SEND, PROCESS],
    async open(t, queueName) {
      let handler = async (_body: string) => {};
      const queue = closing(t, new Queue(queueName, settings()));
      const processor = (job: { data: string }) => handler(job.data);
      const worker = closing(t, new Worker(queueName, processor, { ...settings(), autorun: false }));
      await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);
      return {
        targets: [queue],
        observe(options) {
          const undos = [observeBullMQ(queue, options), observeBullMQ(worker, options)];
          return () => undos.map((undo) => undo());
        },
        send: (body) => queue.add('place', body, Object.freeze({ attempts: 2 })),
        async consume(given) {
          handler = given;
          worker.run();
        },
      };
    },
  });

  test(`${name}: bulk jobs and flows carry the trace, unless a job says not to`, async (t) => {
    const captured = capture(t);
    const [parents, children] = [newQueueName(), newQueueName()];
    const queue = closing(t, new Queue(children, settings()));
    const flows = closing(t, new FlowProducer(settings()));
    const workers = [parents, children].map((each) => closing(t, new Worker(each, async () => {}, settings())));
    for (const client of [queue, flows, ...workers]) observeBullMQ(client);
    const traceId = await observe('request', async (request) => {
      const jobs = await queue.addBulk([
        { name: 'bulk' },
        { name: 'apart', opts: { telemetry: { omitContext: true } } },
      ]);
      assert.equal(jobs.length, 2);
      const flow = await flows.add({
        name: 'parent',
        queueName: parents,
        children: [{ name: 'child', queueName: children }],
      });
      assert.equal(flow.children.length, 1);
      return request.traceId;
    });
    const inTrace = (await processed(captured, 4)).filter((job) => job.traceId === traceId);
    assert.deepEqual(inTrace.map(({ attributes }) => attributes['bullmq.job.name']).sort(), [
      'bulk',
      'child',
      'parent',
    ]);
    const sends = ofKind(captured, 'producer').map((send) => [
      send.spanName,
      send.attributes['messaging.batch.message_count'],
    ]);
    assert.deepEqual(sends, [
      [`send ${children}`, 2],
      ['send', 2],
    ]);
    assert.equal(countOf('messaging.client.sent.messages', { 'messaging.destination.name': children }), 3);
  });

  test(`${name}: a job that puts itself back has not failed, and has one age`, async (t) => {
    const captured = capture(t);
    const queue = closing(t, new Queue(newQueueName(), settings()));
    // biome-ignore lint/suspicious/noExplicitAny: the library is loaded without types
    const processor = async (job: any, token: string) => {
      if (job.attemptsStarted > 1) return 'done';
      await job.moveToDelayed(Date.now(), token);
      throw new DelayedError();
    };
    observeBullMQ(closing(t, new Worker(queue.name, processor, settings())));
    const { id } = await queue.add('twice', {});
    const attempts = (await processed(captured, 2)).map((job) => [job.attributes['bullmq.job.attempt'], job.errorType]);
    assert.deepEqual(attempts, [
      [1, undefined],
      [2, undefined],
    ]);
    assert.equal(countOf('messaging.message.age'), 1);
    assert.equal(await until(async () => (await queue.getJob(id)).returnvalue), 'done');
  });

  test(`${name}: a job that stalled too often is a failure, and one that threw is only one`, async (t) => {
    const captured = capture(t);
    const queue = closing(t, new Queue(newQueueName(), settings()));
    await queue.add('stalls', {});
    const lost = closing(t, new Worker(queue.name, null, { ...settings(), lockDuration: 1, skipStalledCheck: true }));
    await lost.getNextJob('token');
    await queue.add('throws', {});
    const options = { ...settings(), stalledInterval: 50, maxStalledCount: 0 };
    const worker = closing(t, new Worker(queue.name, () => Promise.reject(new RangeError('no')), options));
    observeBullMQ(worker);
    let failed = 0;
    worker.on('failed', () => failed++);
    await until(() => failed === 2);
    const ends = ofKind(captured, 'consumer').map((job) => [job.attributes['bullmq.job.name'], job.errorType]);
    assert.deepEqual(Object.fromEntries(ends), { stalls: 'UnrecoverableError', throws: 'RangeError' });
    assert.equal(ends.length, 2);
  });

  test(`${name}: an age includes neither a changed delay nor the work of children`, async (t) => {
    const captured = capture(t);
    const queue = closing(t, new Queue(newQueueName(), settings()));
    const worker = closing(t, new Worker(queue.name, async () => {}, { ...settings(), autorun: false }));
    const flows = closing(t, new FlowProducer(settings()));
    for (const client of [worker, flows]) observeBullMQ(client);
    const job = await queue.add('later', {}, { delay: 1000, timestamp: Date.now() - 3_600_000 });
    await job.changeDelay(3_600_000);
    worker.run();
    await until(() => worker.waiting !== null);
    await job.changeDelay(100);
    await processed(captured, 1);
    await flows.add({ name: 'parent', queueName: queue.name, children: [{ name: 'child', queueName: queue.name }] });
    await processed(captured, 3);
    const [age] = meters.findAll('messaging.message.age') as Timer[];
    assert.equal(age?.count, 2);
    assert.ok(age.max < 600, `${age.max}`);
  });

  test(`${name}: two clients of one queue report its depth once, by state, until both are closed`, async (t) => {
    const captured = capture(t);
    const queueName = newQueueName();
    const [first, second] = [1, 2].map(() => closing(t, new Queue(queueName, settings())));
    for (const queue of [first, second]) observeBullMQ(queue);
    for (const options of [{}, { priority: 1 }, { delay: 3_600_000 }]) await first.add('job', {}, options);
    await first.pause();
    assert.deepEqual(await waitingIn(queueName), [2]);
    assert.deepEqual(await gaugeValues('messaging.queue.depth', { 'messaging.message.state': 'delayed' }), [1]);
    await second.close();
    assert.deepEqual(await waitingIn(queueName), [2]);
    await assert.rejects(first.add('job', {}, { jobId: '0' }), /JobId cannot be/);
    assert.equal(countOf('messaging.client.sent.messages', { 'error.type': 'Error' }), 1);
    await first.close();
    assert.deepEqual([await waitingIn(queueName), captured.warnings], [[], []]);
  });

  test(`${name}: the health check follows Redis`, async (t) => {
    const server = await startRedis();
    t.after(() => server.stop());
    const connection = { ...settings(server).connection, retryStrategy: () => null };
    const queue = closing(
      t,
      new Queue('health', { connection }).on('error', () => {}),
    );
    const check = bullMQHealth(queue);
    assert.deepEqual(await check(), { status: 'UP', details: { paused: false } });
    await server.stop();
    await assert.rejects(check());
  });
}

contextContract('bullmq', () => redis);
