import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { inspect } from 'node:util';
import { currentObservation, meters, observe, type Tags } from 'otel-observation';
import { type Capture, type CaptureOptions, captureObservations } from 'otel-observation/testing';
import { packages } from '../../../../scripts/packages.mjs';
import { runExample } from '../../../support/examples';
import { examplesIn, readPage } from '../../../support/markdown';
import { root, runModule } from '../../../support/process';
import { eventually, freePort } from '../../../support/prometheus';
import type { Server } from '../../../support/servers/server';

// biome-ignore lint/suspicious/noExplicitAny: the drivers are loaded at run time, in two versions
export type Untyped = any;

export const SECRET = 'hunter2secret';
export const REQUESTS = 200;
export const WAIT = 'db.client.connection.wait';
export const POOL_NAME = 'db.client.connection.pool.name';

/** The current major version of each library, and the one before. */
export const SETS = ['db', 'db-previous'].map((name) => {
  const { folder, require } = packages(name);
  const versionOf = (library: string) => require(join(folder, 'node_modules', library, 'package.json')).version;
  return { folder, require, titleOf: (library: string) => `${library} ${versionOf(library)}` };
});
export const CURRENT = SETS[0] as (typeof SETS)[number];

export function capture(t: TestContext, options?: CaptureOptions): Capture {
  const captured = captureObservations({ realTime: true, allow: ['differing-tag-keys'], ...options });
  t.after(() => {
    captured.restore();
    assert.deepEqual(captured.warnings, []);
  });
  return captured;
}

export function clientCalls(captured: Capture) {
  return captured.observations.filter(({ kind }) => kind === 'client');
}

export function spanNames(captured: Capture): string[] {
  return clientCalls(captured).map(({ spanName }) => spanName);
}

export async function until(condition: () => unknown): Promise<void> {
  await eventually(
    async () => (await condition()) || undefined,
    () => String(condition),
  );
}

/** The server's URL with a port on which nothing listens. */
export async function deadUrl({ url, port }: Server): Promise<string> {
  return url.replace(`:${port}`, `:${await freePort()}`);
}

export function assertNoSecret({ spans }: Capture): void {
  assert.ok(spans.length > 0);
  const recorded = spans.map(({ name, attributes, events, status }) => ({ name, attributes, events, status }));
  assert.doesNotMatch(inspect(recorded, { depth: 9, maxStringLength: null, maxArrayLength: null }), new RegExp(SECRET));
}

/** Runs concurrent requests, and checks that each has exactly these spans beneath it, apart from waits. */
export async function assertOwnChildren(captured: Capture, expected: string[], work: (id: number) => unknown) {
  const ids = Array.from({ length: REQUESTS }, (_, id) => id);
  const before = captured.spans.length;
  await Promise.all(ids.map((id) => observe('request', async () => work(id))));
  const spans = captured.spans.slice(before).filter(({ name }) => name !== WAIT);
  const requests = spans.filter(({ name }) => name === 'request');
  assert.equal(requests.length, REQUESTS);
  assert.equal(spans.length, REQUESTS * (expected.length + 1));
  for (const request of requests) {
    const children = spans.filter((span) => span.parentSpanContext?.spanId === request.spanContext().spanId);
    assert.deepEqual(
      children.map(({ name }) => name),
      expected,
    );
  }
}

/** Calls a function that takes a callback, and rejects if the callback runs outside the present observation. */
export function calledBack<Result>(start: (done: (error: unknown, result: Result) => void) => void): Promise<Result> {
  const caller = currentObservation();
  return new Promise((resolve, reject) =>
    start((error, result) => {
      if (currentObservation() !== caller) reject(new Error('The callback ran in the wrong context'));
      else if (error) reject(error);
      else resolve(result);
    }),
  );
}

export async function gauge(name: string, tags: Tags = {}): Promise<number | undefined> {
  const rows = (await Promise.all(meters.findAll(name).map((meter: Untyped) => meter.read()))).flat();
  return rows.find((row) => Object.entries(tags).every(([key, value]) => row.tags[key] === value))?.value;
}

export async function poolState(name: string) {
  const tags = { [POOL_NAME]: name };
  return {
    used: await gauge('db.client.connection.count', { ...tags, 'db.client.connection.state': 'used' }),
    idle: await gauge('db.client.connection.count', { ...tags, 'db.client.connection.state': 'idle' }),
    waiting: await gauge('db.client.connection.pending_requests', tags),
    max: await gauge('db.client.connection.max', tags),
  };
}

/** The number of recordings of a timer, or the total of a counter, over all series with these tags. */
export function countOf(name: string, tags?: Tags): number {
  return meters.findAll(name, tags).reduce((sum, meter: Untyped) => sum + meter.count, 0);
}

export function activeCalls(tags?: Tags): number {
  const timers = meters.findAll('db.client.operation.duration.active', tags);
  return timers.reduce((sum, timer: Untyped) => sum + timer.active, 0);
}

/** `program` leaves one failing call unawaited. It has `db` (the entry point) and `require` (from the set). */
export async function assertRejectionIsReported(folder: string, program: string, isDiscovered = false): Promise<void> {
  const { stdout } = await runModule(`
    ${isDiscovered ? "import 'otel-observation/register';" : ''}
    import { createRequire } from 'node:module';
    import * as db from 'otel-observation/db';
    import { captureObservations } from 'otel-observation/testing';
    const require = createRequire(${JSON.stringify(`${folder}/`)});
    const { observations } = captureObservations();
    let reports = 0;
    process.on('unhandledRejection', () => {
      reports++;
      setTimeout(() => {
        console.log(reports, observations.filter(({ errorType }) => errorType).length);
        process.exit();
      }, 20);
    });
    ${program}`);
  assert.equal(stdout, '1 1\n');
}

/** Runs the examples of the manual and of the doc comments that need this server. */
export async function runExamples(server: string, env: NodeJS.ProcessEnv): Promise<void> {
  const folder = 'lib/integrations/db';
  const sources = readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => readPage(join(folder, name)).replace(/^ \* ?/gm, ''));
  const examples = [readPage('docs/databases.md'), ...sources]
    .flatMap(examplesIn)
    .filter(({ needs }) => needs === server);
  assert.ok(examples.length > 0);
  for (const example of examples) await runExample(example, { env, packages: CURRENT.folder });
}
