import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { node24 } from '../../../scripts/node-24.mjs';
import { packages } from '../../../scripts/packages.mjs';
import { parseExposition } from '../../support/exposition';
import { run } from '../../support/process';
import { startPostgres } from '../../support/servers/postgres';
import type { Server } from '../../support/servers/server';
import { receiver } from '../../support/telemetry';
import { applicationWith } from './neighbours';

const APP = `
  const { getNodeAutoInstrumentations } = require('@opentelemetry/auto-instrumentations-node');
  const { observe } = require('otel-observation');
  const { observeClients, observeServer } = require('otel-observation/http');
  const { setup } = require('otel-observation/node');
  const [database, withOurs] = process.argv.slice(2);

  setup({ instrumentations: [getNodeAutoInstrumentations()] }).then(async (telemetry) => {
    const http = require('node:http');
    const pg = require('pg');
    const log = require('pino')({}, { write() {} });
    const pool = new pg.Pool({ connectionString: database });
    const handler = (request, response) =>
      observe('order.load', async () => {
        await pool.query('SELECT 1');
        log.info('loaded');
        response.end();
      });
    if (withOurs) observeClients();
    const server = http.createServer(withOurs ? observeServer(handler) : handler).listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    const url = 'http://127.0.0.1:' + server.address().port;
    await (await fetch(url)).text();
    await new Promise((resolve) => http.get(url, (response) => response.resume().on('close', resolve)));
    await new Promise((resolve) => server.close(resolve).closeAllConnections());
    const scrape = await telemetry.scrape();
    const isPatched = () => pg.Client.prototype.query.__wrapped === true;
    const wasPatched = isPatched();
    const { ok } = await telemetry.shutdown();
    await pool.end();
    console.log(JSON.stringify({ scrape, ok, patched: [wasPatched, isPatched()] }));
  });`;

const cwd = applicationWith(packages('instrumentations').folder, { 'app.cjs': APP });
let postgres: Server;
before(async () => {
  postgres = await startPostgres();
});
after(() => postgres.stop());

for (const ours of [[], ['ours']]) {
  test(`auto-instrumentations-node of SDK 3, ${ours.length > 0 ? 'beside' : 'without'} our HTTP integrations`, async (t) => {
    const collector = await receiver(t);
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_LOGS_EXPORTER: 'otlp' };
    const { stdout, stderr } = await run(node24(), ['app.cjs', postgres.url, ...ours], { cwd, env });
    const { scrape, ok, patched } = JSON.parse(stdout);
    assert.deepEqual([stderr, ok, patched], ['', true, [true, false]]);

    const { spans } = collector;
    const parentOf = (id: string | undefined) => spans.find(({ spanId }) => spanId === id);
    assert.deepEqual(
      spans
        .filter(({ name }) => /^pg\.query|^SELECT/.test(name))
        .map(({ parentSpanId }) => parentOf(parentSpanId)?.name),
      ['order.load', 'order.load'],
    );
    const served = spans.filter(({ kind }) => kind === 'server');
    const called = spans.filter(({ kind, attributes }) => kind === 'client' && attributes['http.request.method']);
    assert.deepEqual(served.map(({ parentSpanId }) => parentSpanId).sort(), called.map(({ spanId }) => spanId).sort());
    assert.equal(served.length, 2);

    assert.deepEqual(
      collector.logs.map(({ body, spanId }) => [body, parentOf(spanId)?.name]),
      [1, 2].map(() => ['loaded', 'order.load']),
    );

    const scraped = parseExposition(scrape);
    for (const name of [
      'http.server.request.duration',
      'http.client.request.duration',
      'db.client.operation.duration',
    ]) {
      assert.deepEqual(
        [name, scraped.sum(`${name.replaceAll('.', '_')}_seconds_count`), collector.total(name)],
        [name, 2, 2],
      );
    }
    const scopes = collector.points
      .filter(({ name }) => name === 'nodejs.eventloop.utilization')
      .map(({ scope }) => scope);
    assert.deepEqual(scopes, ['otel-observation']);
  });
}
