// Beside whatever else traces the same request.
import assert from 'node:assert/strict';
import http from 'node:http';
import { test } from 'node:test';
import { SpanKind, trace } from '@opentelemetry/api';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import express from 'express';
import { observeAgent, observeExpress, observeHandler, observeServer, observeServers } from 'otel-observation/http';
import { CLIENT_COUNT, clientOf, listen, record, SERVER_COUNT, until } from './harness';

const inSpan = <Result>(kind: SpanKind, work: () => Promise<Result>): Promise<Result> =>
  trace.getTracer('host').startActiveSpan('host', { kind }, (span) => work().finally(() => span.end()));

for (const depth of [1, 2]) {
  test(`a handler ${depth} deep in a host's server span gives one trace, one server span and the metric`, async (t) => {
    const { spans, scrape } = await record(t);
    const handle = observeHandler(() => new Response('ok'));
    const call = () => handle(new Request('http://shop.test/')).text();
    await inSpan(SpanKind.SERVER, depth === 1 ? call : () => inSpan(SpanKind.INTERNAL, call));
    const all = await spans(depth + 1);
    assert.equal(new Set(all.map((span) => span.spanContext().traceId)).size, 1);
    assert.equal(all.filter(({ kind }) => kind === SpanKind.SERVER).length, 1);
    assert.equal((await scrape()).sum(SERVER_COUNT), 1);
  });
}

test('a span that was active when the server started is no host', async (t) => {
  const { nextSpan } = await record(t);
  const start = async () => {
    const server = http.createServer(observeServer((_request, response) => response.end()));
    await clientOf(t, await listen(t, server)).send('/');
    const { kind, parentSpanContext } = await nextSpan();
    assert.deepEqual([kind, parentSpanContext], [SpanKind.SERVER, undefined]);
  };
  await inSpan(SpanKind.INTERNAL, () => inSpan(SpanKind.INTERNAL, start));
});

const instrumentation = new HttpInstrumentation({ enabled: false });

for (const way of ['observeExpress', 'observeServers']) {
  test(`beside instrumentation-http, ${way} and observeAgent give one span and one count on each side`, async (t) => {
    const { spans, scrape } = await record(t, { instrumentations: [instrumentation] });
    // The instrumentation patches the module when it is required.
    const patched: typeof http = require('node:http');
    const app = express().get('/users/:id', (_request, response) => response.end());
    if (way === 'observeServers') t.after(observeServers());
    else observeExpress(app);
    const port = await listen(t, patched.createServer(app));
    patched.get({ host: '127.0.0.1', port, path: '/users/7', agent: observeAgent(new http.Agent()) }, (response) =>
      response.resume(),
    );
    const all = await spans(3);
    const [client, server, ours] = [SpanKind.CLIENT, SpanKind.SERVER, SpanKind.INTERNAL].map((kind) =>
      all.find((span) => span.kind === kind),
    );
    assert.equal(server?.parentSpanContext?.spanId, client?.spanContext().spanId);
    assert.equal(ours?.parentSpanContext?.spanId, server?.spanContext().spanId);
    assert.equal(server?.name, 'GET /users/:id');
    await until(async () => (await scrape()).sum(CLIENT_COUNT) > 0, 'the count');
    const after = await scrape();
    assert.deepEqual([after.sum(SERVER_COUNT), after.sum(CLIENT_COUNT)], [1, 1]);
  });
}
