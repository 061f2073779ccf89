import assert from 'node:assert/strict';
import http from 'node:http';
import { json } from 'node:stream/consumers';
import { describe, type TestContext, test } from 'node:test';
import Fastify from 'fastify';
import { observe, withBaggage } from 'otel-observation';
import { observeAgent, observeClients, observeFastify, observeFetch, observeHandler } from 'otel-observation/http';
import { gate, listen, record, TRACE_ID, TRACEPARENT } from './harness';

type Headers = Record<string, string>;
type Call = (url: string, headers?: Headers) => Promise<Headers>;

async function echo(t: TestContext, host = '127.0.0.1'): Promise<string> {
  const server = http.createServer((request, response) => response.end(JSON.stringify(request.headers)));
  return `http://${host}:${await listen(t, server)}/`;
}

const through =
  (send: typeof fetch): Call =>
  async (url, headers) =>
    (await send(url, { headers })).json() as Promise<Headers>;

const clients: Record<string, (t: TestContext) => Call> = {
  observeFetch: () => through(observeFetch() as typeof fetch),
  observeClients(t) {
    t.after(observeClients());
    return through(fetch);
  },
  observeAgent() {
    const agent = observeAgent(new http.Agent());
    return (url, headers) =>
      new Promise((resolve) => http.get(url, { agent, headers }, (response) => resolve(json(response) as never)));
  },
};

for (const [name, create] of Object.entries(clients)) {
  describe(name, () => {
    test('an ignored route passes on baggage, and a trace that is not sampled', async (t) => {
      const { spans } = await record(t);
      const [url, call] = [await echo(t), create(t)];
      const handle = observeHandler(async () => Response.json(await call(url)), { ignore: ['/health'] });
      const ask = async (headers: Headers) =>
        (await handle(new Request('http://shop.test/health', { headers }))).json() as Promise<Headers>;
      const continued = await ask({ traceparent: TRACEPARENT, baggage: 'tenant=acme' });
      assert.match(continued.traceparent, new RegExp(`^00-${TRACE_ID}-[0-9a-f]{16}-00$`));
      assert.equal(continued.baggage, 'tenant=acme');
      assert.match((await ask({})).traceparent, /-00$/);
      await spans(0);
    });

    test("the application's own baggage goes out beside the context's", async (t) => {
      await record(t);
      const [url, call] = [await echo(t), create(t)];
      const { baggage } = await withBaggage({ tenant: 'acme' }, () => call(url, { Baggage: 'lane=canary' }));
      assert.deepEqual(baggage.split(',').sort(), ['lane=canary', 'tenant=acme']);
    });

    test('a traceparent that a signature covers is left alone, and the call is still observed', async (t) => {
      const { spans } = await record(t);
      const [url, call] = [await echo(t), create(t)];
      const authorization = 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=host;traceparent, Signature=c';
      const signed = await call(url, { traceparent: TRACEPARENT, authorization });
      const presigned = await call(`${url}?X-Amz-SignedHeaders=host%3Btraceparent`, { traceparent: TRACEPARENT });
      assert.deepEqual([signed.traceparent, presigned.traceparent], [TRACEPARENT, TRACEPARENT]);
      await spans(2);
    });
  });
}

test("a redirect out of propagateTo keeps the application's baggage, and loses the context's", async (t) => {
  await record(t);
  const location = await echo(t);
  const redirecting = http.createServer((_request, response) => response.writeHead(302, { location }).end());
  const host = `127.0.0.1:${await listen(t, redirecting)}`;
  const call = through(observeFetch(undefined, { propagateTo: [host] }) as typeof fetch);
  const arrived = await withBaggage({ tenant: 'acme' }, () => call(`http://${host}/`, { baggage: 'lane=canary' }));
  assert.deepEqual([arrived.baggage, arrived.traceparent], ['lane=canary', undefined]);
});

test('of two calls of observeClients, the later one gives the options, until it is undone', async (t) => {
  const { nextSpan } = await record(t);
  const url = await echo(t);
  t.after(observeClients({ tags: { by: 'first' } }));
  const undo = observeClients({ tags: { by: 'second' } });
  for (const expected of ['second', 'first']) {
    await through(fetch)(url);
    assert.equal((await nextSpan()).attributes.by, expected);
    undo();
  }
});

test("the option errorType tells Fastify's errors apart, and a time-out from an abort", async (t) => {
  const errorType = ({ code, name }) => (typeof code === 'string' ? code : name);
  const { nextSpan } = await record(t, { errorType });
  const app = observeFastify(Fastify()).get('/', (_request, reply) => reply.code(1000));
  await app.inject('/');
  assert.equal((await nextSpan()).attributes['error.type'], 'FST_ERR_BAD_STATUS_CODE');

  for (const name of ['TimeoutError', 'AbortError']) {
    await assert.rejects(observe('wait', () => Promise.reject(new DOMException('ended', name))));
    assert.equal((await nextSpan()).attributes['error.type'], name);
  }

  const arrived = gate();
  const port = await listen(t, http.createServer(arrived.open as never));
  const controller = new AbortController();
  const call = observeFetch()(`http://127.0.0.1:${port}/`, { signal: controller.signal });
  await arrived.opened;
  controller.abort(Object.assign(new Error(), { code: 'too-slow' }));
  await assert.rejects(call);
  assert.equal((await nextSpan()).attributes['error.type'], 'too-slow');
});
