// The contract of routes, context and errors, at every stage of every framework.
import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import type http from 'node:http';
import { describe, type TestContext, test } from 'node:test';
import { SpanStatusCode } from '@opentelemetry/api';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { currentObservation } from 'otel-observation';
import { observeServers } from 'otel-observation/http';
import { Refusal } from './adapters';
import { clientOf, gate, listen, record, SERVER_COUNT } from './harness';
import { plainApps, ROUTE, type Script, type StagedApp, stagedApps } from './staged-apps';

const PATH = '/orgs/acme/users/7';
const traceOf = (id: string): string => id.repeat(32);

const post = (id = '1', body = '{}') => ({
  method: 'POST',
  headers: { 'x-id': id, 'content-type': 'application/json', traceparent: `00-${traceOf(id)}-${'b'.repeat(16)}-01` },
  body: Promise.resolve(body),
});

function contract(app: StagedApp, isForAll: boolean): void {
  async function serve(t: TestContext, script: Partial<Script>, setup = {}) {
    const recording = await record(t, setup);
    if (isForAll) t.after(observeServers());
    // Hono's server prints the error of a body.
    t.mock.method(console, 'error', () => {});
    t.mock.method(console, 'info', () => {});
    const defaults: Script = { stage: (_name, _id, go) => go(), see() {}, body: () => 'ok', type: 'text/plain' };
    const server = await app.create({ ...defaults, ...script });
    const port = await listen(t, server);
    t.after(() => assert.deepEqual(recording.telemetry.warnings, []));
    return { ...recording, ...clientOf(t, port, app.protocol), server };
  }

  test("every stage has its own request, though each goes on from a callback in another's context", async (t) => {
    const seen: string[] = [];
    const wrong: string[] = [];
    const see = (name: string, id: string): void => {
      seen.push(name);
      if (currentObservation()?.traceId !== traceOf(id)) wrong.push(`${name} of ${id}`);
    };
    // The last of the three requests to reach a stage sends all of them on. One of them then fails.
    const pool = new EventEmitter();
    const stage: Script['stage'] = (name, id, go) => {
      see(name, id);
      pool.once(name, () => go(id === '2' && name === app.stages.at(-1) ? new RangeError() : undefined));
      if (pool.listenerCount(name) === 3) pool.emit(name);
    };
    async function* stream(id: string) {
      see('body', id);
      yield 'ok';
    }
    const body = (id: string) => {
      see('handler', id);
      return stream(id);
    };
    const { port, spans } = await serve(t, { stage, see, body });
    for (const last of ['1', '2', '3']) {
      const ids = [...['1', '2', '3'].filter((id) => id !== last), last];
      await Promise.all(ids.map((id) => clientOf(t, port, app.protocol).send(PATH, post(id))));
    }
    assert.deepEqual(wrong, []);
    for (const name of [...app.stages, 'handler', 'body']) assert.ok(seen.includes(name), name);
    assert.equal(new Set((await spans(9)).map((span) => span.spanContext().traceId)).size, 3);
  });

  if (app.routes) {
    test('a request that any stage refuses or fails has the route that it was meant for', async (t) => {
      let stop: { name: string; error: Error };
      const { send, nextSpan } = await serve(t, {
        stage: (name, _id, go) => go(name === stop.name ? stop.error : undefined),
      });
      const found: unknown[] = [];
      const expected: unknown[] = [];
      for (const name of app.stages) {
        for (const error of [new Refusal(403), new RangeError('broken')]) {
          stop = { name, error };
          await send(PATH, post());
          const { attributes } = await nextSpan();
          found.push([name, attributes['http.route'], attributes['error.type']]);
          // Nest answers a guard's exception before anything of ours can see it.
          expected.push([name, ROUTE, error instanceof Refusal ? undefined : name === 'guard' ? '500' : 'RangeError']);
        }
      }
      assert.deepEqual(found, expected);
    });

    test('so has one whose body cannot be parsed; one for no endpoint has none', async (t) => {
      const { send, nextSpan } = await serve(t, {});
      assert.equal((await send(PATH, post('1', '{'))).status, 400);
      assert.equal((await nextSpan()).name, `POST ${ROUTE}`);
      assert.equal((await send('/orgs/acme/nothing', post())).status, 404);
      assert.equal((await nextSpan()).name, 'POST');
      assert.match(String((await send(PATH, { ...post(), method: 'PUT' })).status), /^40[45]$/);
      assert.equal((await nextSpan()).name, 'PUT');
    });
  }

  test('a body that fails half way is recorded with its error', async (t) => {
    const read = gate();
    async function* body() {
      yield 'first';
      await read.opened;
      throw new RangeError('broken');
    }
    const { open, span } = await serve(t, { body });
    await open(PATH, post()).firstChunk;
    read.open();
    const { name, attributes, events } = await span();
    assert.deepEqual(
      [name, attributes['error.type'], events.map((event) => event.attributes?.['exception.type'])],
      [`POST ${ROUTE}`, 'RangeError', ['RangeError']],
    );
  });

  test('a client that leaves an event stream has ended it in the ordinary way', async (t) => {
    async function* body() {
      yield 'data: first\n\n';
      await gate().opened;
    }
    const { open, span, scrape } = await serve(t, { body, type: 'text/event-stream' });
    const request = open(PATH, post());
    await request.firstChunk;
    request.abort();
    const { status, attributes } = await span();
    assert.deepEqual([status.code, attributes['error.type']], [SpanStatusCode.UNSET, undefined]);
    assert.equal((await scrape()).value(SERVER_COUNT, { http_route: ROUTE }), 1);
  });

  if (app.protocol === undefined) {
    test('a request that closeAllConnections cuts just before shutdown is exported, as aborted', async (t) => {
      async function* body() {
        yield 'first';
        await gate().opened;
      }
      const exporter = new InMemorySpanExporter();
      exporter.shutdown = async () => {};
      const { open, server, telemetry } = await serve(
        t,
        { body },
        { spanProcessors: [new SimpleSpanProcessor(exporter)] },
      );
      await open(PATH, post()).firstChunk;
      (server.close() as http.Server).closeAllConnections();
      await telemetry.shutdown();
      assert.deepEqual(
        exporter.getFinishedSpans().map(({ attributes }) => attributes['error.type']),
        ['aborted'],
      );
    });
  }
}

for (const app of stagedApps) describe(app.name, { timeout: 120_000 }, () => contract(app, false));
for (const app of plainApps)
  describe(`${app.name} under observeServers`, { timeout: 120_000 }, () => contract(app, true));
