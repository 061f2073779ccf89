import assert from 'node:assert/strict';
import http from 'node:http';
import { type TestContext, test } from 'node:test';
import { observations, observe } from 'otel-observation';
import { type HttpClientOptions, type ObservedFetch, observeClients, observeFetch } from 'otel-observation/http';
import undici from 'undici';
import { listen, record, TRACEPARENT } from './harness';

const TRACE_HEADERS = ['traceparent', 'tracestate', 'baggage'];

/** Redirects to the URL in its query. Without one, it answers with the headers that it got. */
async function host(t: TestContext): Promise<string> {
  const server = http.createServer((request, response) => {
    const location = request.url?.split('?to=')[1];
    if (location === undefined) response.end(JSON.stringify(request.headers));
    else response.writeHead(307, { location }).end();
  });
  return `127.0.0.1:${await listen(t, server)}`;
}

async function hosts(t: TestContext) {
  const [api, friend, stranger] = [await host(t), await host(t), await host(t)];
  return { api, friend, stranger, options: { propagateTo: [api, friend] } };
}

/** The headers with which a call, made for a message with baggage, arrives after one redirect. */
function arriving(send: ObservedFetch, from: string, to: string, init?: object): Promise<Record<string, string>> {
  const carrier = { traceparent: TRACEPARENT, tracestate: 'a=1', baggage: 'user=7' };
  return observe('caller', { kind: 'consumer', carrier }, async () => {
    const response = await send(`http://${from}/?to=http://${to}/`, init);
    assert.ok(response.redirected);
    return response.json() as never;
  });
}

const traceHeadersIn = (headers: object): string[] => TRACE_HEADERS.filter((name) => name in headers);

const clients: Record<string, (t: TestContext, options: HttpClientOptions) => ObservedFetch> = {
  observeFetch: (_, options) => observeFetch(undefined, options),
  "observeFetch of undici's": (_, options) => observeFetch(undici.fetch, options),
  'observeFetch beside observeClients': (t, options) => {
    t.after(observeClients());
    return observeFetch(undefined, options);
  },
  observeClients: (t, options) => {
    t.after(observeClients(options));
    return fetch;
  },
};

for (const [name, create] of Object.entries(clients)) {
  test(`${name} takes trace headers through a redirect only to hosts in propagateTo`, async (t) => {
    const [{ telemetry }, { api, friend, stranger, options }] = [await record(t), await hosts(t)];
    const send = create(t, options);
    const init = { method: 'POST', body: 'text', headers: { 'x-own': 'kept' } };
    for (const to of [api, friend]) assert.deepEqual(traceHeadersIn(await arriving(send, api, to)), TRACE_HEADERS);
    const outside = await arriving(send, api, stranger, init);
    assert.deepEqual([traceHeadersIn(outside), outside['x-own'], outside['content-length']], [[], 'kept', '4']);
    assert.deepEqual(telemetry.warnings, []);
  });
}

test('that holds for calls that wait in a pool', async (t) => {
  await record(t);
  const { api, friend, stranger, options } = await hosts(t);
  const [send, dispatcher] = [observeFetch(undici.fetch, options), new undici.Agent({ connections: 1 })];
  const targets = [stranger, friend, stranger, friend, stranger, stranger];
  const arrived = await Promise.all(targets.map((to) => arriving(send, api, to, { dispatcher })));
  assert.deepEqual(
    arrived.map(traceHeadersIn),
    targets.map((to) => (to === friend ? TRACE_HEADERS : [])),
  );
});

test('that holds for calls without a span of their own', async (t) => {
  await record(t, { tracing: false });
  const { api, friend, stranger, options } = await hosts(t);
  const send = observeFetch(undefined, options);
  for (const isRefused of [false, true]) {
    if (isRefused) t.after(observations.addPredicate(({ kind }) => kind !== 'client'));
    const arrived = await Promise.all([stranger, friend, stranger].map((to) => arriving(send, api, to)));
    assert.deepEqual(arrived.map(traceHeadersIn), [[], TRACE_HEADERS, []]);
  }
});

test("the caller's own baggage header is left alone, and so is a call that a wrapper sends elsewhere", async (t) => {
  await record(t);
  const { api, stranger, options } = await hosts(t);
  const own = await observeFetch(undefined, options)(`http://${api}/?to=http://${stranger}/`, {
    headers: { baggage: 'own=1' },
  });
  assert.deepEqual(traceHeadersIn((await own.json()) as object), ['baggage']);
  const viaGateway = observeFetch((_url: string, init?: RequestInit) => fetch(`http://${stranger}/`, init), options);
  assert.deepEqual(traceHeadersIn((await (await viaGateway(`http://${api}/`)).json()) as object), ['traceparent']);
});
