import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { packages } from '../../../scripts/packages.mjs';
import { startNode } from '../../support/process';
import { receiver } from '../../support/telemetry';
import { applicationWith } from './neighbours';

const USERS = ['ann', 'bob', 'cyd'];

/** Each request names its user to Sentry, and reports an error only once all of them have. */
const APP = `
  const Sentry = require('@sentry/node');
  const { observe } = require('otel-observation');
  const { observeServer } = require('otel-observation/http');
  const { setup } = require('otel-observation/node');
  const [order, dsn, tracesSampleRate] = process.argv.slice(2);
  const init = () => Sentry.init({ dsn, tracesSampleRate: tracesSampleRate && Number(tracesSampleRate) });
  if (order === 'Sentry first') init();
  const ready = setup({ runtimeMetrics: false });
  if (order === 'setup first') init();

  let open;
  let waiting = 0;
  const allArrived = new Promise((resolve) => (open = resolve));
  const handler = observeServer(async (request, response) => {
    const id = request.url.slice(1);
    Sentry.setUser({ id });
    Sentry.withScope((scope) => scope.setTag('leaked', id));
    if (++waiting === ${USERS.length}) open();
    await observe('work', { attributes: { id } }, () => allArrived.then(() => Sentry.captureException(new Error(id))));
    response.end();
  });
  const server = require('node:http').createServer(handler).listen(0, '127.0.0.1', () => console.log('port', server.address().port));
  process.stdin.resume().on('end', async () => {
    Sentry.captureException(new Error('nobody'));
    await Promise.all([Sentry.close(), (await ready).shutdown()]);
    process.exit();
  });`;

const cwd = applicationWith(packages('neighbours').folder, { 'app.cjs': APP });
const traceIdOf = (user: string): string => Buffer.from(user).toString('hex').padStart(32, '0');

for (const order of ['setup first', 'Sentry first']) {
  for (const rate of [[], ['1']]) {
    test(`${order}, ${rate.length > 0 ? 'with' : 'without'} Sentry's tracing: requests do not mix`, async (t) => {
      const events: { user?: { id: string }; tags?: object; exception: { values: { value: string }[] } }[] = [];
      const sentry = createServer(async (request, response) => {
        const items = (await text(request)).split('\n').map((line) => JSON.parse(line || '{}'));
        events.push(...items.filter((item) => item.exception));
        response.end('{}');
      }).listen(0, '127.0.0.1');
      t.after(() => sentry.close().closeAllConnections());
      await once(sentry, 'listening');
      const collector = await receiver(t);
      const dsn = `http://key@127.0.0.1:${(sentry.address() as AddressInfo).port}/1`;
      const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url };
      const program = startNode(['app.cjs', order, dsn, ...rate], { cwd, env });
      t.after(() => program.kill());
      const [, port] = await program.waitFor(/port (\d+)/);
      const headersOf = (user: string) => ({ traceparent: `00-${traceIdOf(user)}-${'b'.repeat(16)}-01` });
      await Promise.all(USERS.map((user) => fetch(`http://127.0.0.1:${port}/${user}`, { headers: headersOf(user) })));
      program.child.stdin.end();
      const { stderr } = await program.ended;

      assert.deepEqual(events.map(({ exception, user, tags }) => [exception.values[0]?.value, user?.id, tags]).sort(), [
        ...USERS.map((user) => [user, user, undefined]),
        ['nobody', undefined, undefined],
      ]);
      assert.equal(collector.total('work'), USERS.length);
      const work = collector.spans.filter(({ name }) => name === 'work');
      assert.equal(new Set(work.map(({ traceId }) => traceId)).size, USERS.length);
      if (order === 'Sentry first') return assert.match(stderr, /call setup\(\) before Sentry\.init\(\)/);
      assert.deepEqual(
        work.map(({ attributes, traceId }) => [attributes.id, traceId]).sort(),
        USERS.map((user) => [user, traceIdOf(user)]),
      );
      assert.equal(stderr, '');
    });
  }
}
