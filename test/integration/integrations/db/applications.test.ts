import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { packages } from '../../../../scripts/packages.mjs';
import { runModule, runNode } from '../../../support/process';
import { folderInsideCheckout, typeCheck, writeFiles } from '../../../support/scratch';
import { startPostgres } from '../../../support/servers/postgres';
import type { Server } from '../../../support/servers/server';
import { CURRENT } from './harness';

let server: Server;
before(async () => {
  server = await startPostgres();
});
after(() => server.stop());

function prelude(folder: string): string {
  return `
    import { createRequire } from 'node:module';
    import { observe } from 'otel-observation';
    import { observePg } from 'otel-observation/db';
    import { setup } from 'otel-observation/node';
    const require = createRequire(${JSON.stringify(`${folder}/`)});
    const newPool = () => new (require('pg').Pool)({ connectionString: '${server.url}' });`;
}

test("the drivers' own types are accepted", async () => {
  const folder = folderInsideCheckout();
  symlinkSync(join(CURRENT.folder, 'node_modules'), join(folder, 'node_modules'));
  const source = `
    import { Cluster, Redis } from 'ioredis';
    import knex from 'knex';
    import { MongoClient } from 'mongodb';
    import mysql from 'mysql2';
    import { actuator } from 'otel-observation/actuator';
    import * as db from 'otel-observation/db';
    import { setup } from 'otel-observation/node';
    import pg from 'pg';
    import postgres from 'postgres';
    import { createClient, createClientPool } from 'redis';

    for (const client of [new pg.Pool(), new pg.Client()]) db.observePg(client);
    const [pool, connection] = [mysql.createPool(''), mysql.createConnection('')] as const;
    for (const client of [pool, pool.promise(), connection, connection.promise()]) db.observeMysql(client);
    db.observePostgres(postgres());
    db.observeKnex(knex({}));
    db.observeMongo(new MongoClient(''));
    for (const client of [new Redis(), new Cluster([]), createClient(), createClientPool()]) db.observeRedis(client);
    actuator(await setup(), { health: { checks: { db: db.pgHealth(new pg.Pool()) } } });
    // @ts-expect-error
    db.observePg(new Redis());`;
  writeFiles(folder, { 'application.mts': source });
  await typeCheck(folder, ['application.mts'], { skipLibCheck: true });
});

test('a pool that is observed before setup takes its conventions, and one that is dropped is let go', async () => {
  const source = `${prelude(CURRENT.folder)}
    const pool = newPool();
    observePg(pool, { name: 'kept' });
    observePg(newPool(), { name: 'dropped' });
    await pool.query('SELECT 1');
    for (const conventions of ['micrometer', 'otel']) {
      const telemetry = await setup({ conventions });
      await pool.query('SELECT 1');
      gc();
      const { body } = await telemetry.scrape();
      console.log(...body.match(/^\\w+connections?_max\\b|kept(?="} 10)|dropped/gm));
      await telemetry.shutdown();
    }
    await pool.end();`;
  const { stdout } = await runNode(['--expose-gc', '--input-type=module', '--eval', source]);
  assert.equal(stdout, 'hikaricp_connections_max kept\ndb_client_connection_max kept\n');
});

test("beside OTel's instrumentation of pg, a query has two sibling spans and two timings", async () => {
  const { stdout } = await runModule(`${prelude(packages('db-peers').folder)}
    const spans = [];
    const done = async () => {};
    const collect = { onStart() {}, onEnd: (span) => spans.push(span), forceFlush: done, shutdown: done };
    const telemetry = await setup({ spanProcessors: [collect] });
    new (require('@opentelemetry/instrumentation-pg').PgInstrumentation)();
    const pool = newPool();
    observePg(pool);
    const parent = await observe('request', async ({ spanId }) => (await pool.query('SELECT 1'), spanId));
    const queries = spans.filter(({ name }) => name.includes('SELECT'));
    const timings = (await telemetry.scrape()).body.match(/(?<=^db_client_operation_duration\\w*_count.* )\\d+$/gm);
    console.log(queries.map((span) => span.parentSpanContext.spanId === parent).join(), timings.join());
    await pool.end();`);
  assert.equal(stdout, 'true,true 1,1\n');
});
