import assert from 'node:assert/strict';
import http from 'node:http';
import { type TestContext, test } from 'node:test';
import fc from 'fast-check';
import { ObservationRegistry, observations } from 'otel-observation';
import * as entry from 'otel-observation/http';
import { type HttpExchange, type HttpServerOptions, observeHandler, observeServer } from 'otel-observation/http';
import { setVariables } from '../../support/telemetry';
import { clientOf, listen, record, SERVER_COUNT, type SendOptions, TRACE_ID, TRACEPARENT } from './harness';

async function serve(t: TestContext, options: HttpServerOptions) {
  const recording = await record(t);
  const listener = observeServer(
    (_request, response) => response.writeHead(200, { 'X-Cache': 'hit' }).end('ok'),
    options,
  );
  const { send } = clientOf(t, await listen(t, http.createServer(listener)));
  const attributesOf = async (path: string, sendOptions?: SendOptions) => {
    await send(path, sendOptions);
    return (await recording.nextSpan()).attributes;
  };
  return { ...recording, send, attributesOf };
}

test('only the headers that are asked for are recorded', async (t) => {
  const { attributesOf } = await serve(t, { requestHeaders: ['X-Id', 'x-absent'], responseHeaders: ['x-cache'] });
  const attributes = await attributesOf('/', { headers: { 'x-id': '7', 'x-other': '8' } });
  assert.deepEqual(
    Object.entries(attributes).filter(([key]) => key.includes('.header.')),
    [
      ['http.request.header.x-id', ['7']],
      ['http.response.header.x-cache', ['hit']],
    ],
  );
});

test('proxy headers count only with trustProxy, and cannot invent a scheme', async (t) => {
  const keys = ['client.address', 'server.address', 'server.port', 'url.scheme'];
  const proxied = { host: 'inner:81', 'x-forwarded-for': '192.0.2.1, 10.0.0.1', 'x-forwarded-proto': 'https' };
  for (const [trustProxy, headers, expected] of [
    [false, proxied, ['127.0.0.1', 'inner', 81, 'http']],
    [true, { ...proxied, 'x-forwarded-host': 'shop.test' }, ['192.0.2.1', 'shop.test', 443, 'https']],
    [
      true,
      { host: 'a', 'x-forwarded-for': '2001:db8::2', 'x-forwarded-proto': 'odd' },
      ['2001:db8::2', 'a', 80, 'http'],
    ],
    [true, { forwarded: 'For="[2001:db8::1]:47";proto=https;host="b:1", for=c' }, ['2001:db8::1', 'b', 1, 'https']],
  ] as const) {
    await t.test(JSON.stringify(headers), async (t) => {
      const attributes = await (await serve(t, { trustProxy })).attributesOf('/', { headers });
      assert.deepEqual(
        keys.map((key) => attributes[key]),
        expected,
      );
    });
  }
});

test('trustTraceHeaders: false starts a new trace', async (t) => {
  const { send, span } = await serve(t, { trustTraceHeaders: false });
  await send('/', { headers: { traceparent: TRACEPARENT } });
  assert.notEqual((await span()).spanContext().traceId, TRACE_ID);
});

test('the known methods can be replaced by the variable, and by the option over it', async (t) => {
  setVariables(t, { OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: 'PURGE, LOCK' });
  for (const [options, expected] of [
    [{}, '_OTHER LOCK'],
    [{ knownMethods: ['GET'] }, 'GET _OTHER'],
  ] as const) {
    await t.test(expected, async (t) => {
      const { attributesOf } = await serve(t, options);
      const methodOf = async (method: string) => (await attributesOf('/', { method }))['http.request.method'];
      assert.equal(`${await methodOf('GET')} ${await methodOf('LOCK')}`, expected);
    });
  }
});

test('ignore takes patterns, even global ones; fixed tags reach the timer', async (t) => {
  const { send, span, scrape } = await serve(t, { ignore: [/^\/static\//g], tags: { listener: 'public' } });
  for (const path of ['/static/a', '/static/b', '/page']) await send(path);
  assert.equal((await span()).attributes['url.path'], '/page');
  assert.equal((await scrape()).value(SERVER_COUNT, { listener: 'public' }), 1);
});

test('a function among the options that throws or rejects is reported once, and nothing else is lost', async (t) => {
  const fail = (): never => {
    throw new Error('slip');
  };
  const { attributesOf, telemetry } = await serve(t, {
    ignore: fail,
    trustTraceHeaders: fail,
    tags: (async () => fail()) as never,
  });
  for (const _ of [1, 2]) assert.equal((await attributesOf('/'))['http.response.status_code'], 200);
  assert.deepEqual(telemetry.warnings.map(({ message }) => /option (\w+)/.exec(message)?.[1]).sort(), [
    'ignore',
    'tags',
    'trustTraceHeaders',
  ]);
});

test('a global convention can claim HTTP observations by their data', async (t) => {
  const { send, span } = await serve(t, {});
  const supports = (data: unknown) => (data as HttpExchange | undefined)?.side === 'server';
  t.after(observations.addConvention<HttpExchange>({ supports, spanName: ({ url }) => url }));
  await send('/a?password=hush');
  assert.equal((await span()).name, '/a?password=REDACTED');
});

function queryReader(options: HttpServerOptions = {}) {
  const registry = new ObservationRegistry();
  let seen: string | undefined;
  registry.addHandler<void, HttpExchange>({
    onStop({ data }) {
      seen = data.query;
    },
  });
  const handle = observeHandler(() => new Response(null), { ...options, registry });
  return (query: string) => {
    handle(new Request(`http://shop.test/?${query}`));
    return seen;
  };
}

test('secret query values are redacted in any spelling, and the rest stays as written', () => {
  const query = 'flag&a=%7e+b&Access_Token=x=y&%73ig=1&%zz=2&pin=3&token=';
  assert.equal(queryReader()(query), 'flag&a=%7e+b&Access_Token=REDACTED&%73ig=REDACTED&%zz=2&pin=3&token=REDACTED');
  assert.equal(queryReader({ redactQuery: ['PIN'] })('pin=3&sig=1&a=2'), 'pin=REDACTED&sig=REDACTED&a=2');
  assert.equal(queryReader({ redactQuery: 'all' })('a=1&b&c=3'), 'a=REDACTED&b&c=REDACTED');
});

test('a secret key is known in camel case, with hyphens, and as a field in brackets', () => {
  const secret = ['accessToken', 'client-secret', 'apiKey', 'auth_token', 'user[password]', 'user%5Bpwd%5D', 'token[]'];
  for (const key of secret) assert.equal(queryReader()(`${key}=hush`), `${key}=REDACTED`);
  assert.equal(queryReader()('user[name]=a&tokens=2'), 'user[name]=a&tokens=2');
});

test('redaction agrees with URLSearchParams on any query', () => {
  const read = queryReader();
  const pieces = fc.array(fc.constantFrom('sig', 'a', '=', '&', '%', '%26', '?'), { minLength: 1, maxLength: 14 });
  const agrees = (parts: string[]) => {
    const query = `x&${parts.join('')}`;
    const [before, after] = [query, read(query)].map((text) => [...new URLSearchParams(text)]);
    assert.equal(after?.length, before?.length);
    before?.forEach(([key, value], index) => {
      if (key !== 'sig') assert.deepEqual(after?.[index], [key, value]);
      else if (value !== '') assert.deepEqual(after?.[index], [key, 'REDACTED']);
    });
  };
  fc.assert(fc.property(pieces, agrees), { seed: 4, numRuns: 500 });
});

test('a convention that is spread from the default one has its own attributes checked', async (t) => {
  const { attributesOf } = await serve(t, {});
  const seen = [];
  t.after(observations.addHandler({ onStop: (context) => seen.push(context) }));
  await attributesOf('/');
  const attributes = () => ({ kept: 1, unusable: {} });
  t.after(observations.addConvention({ ...seen[0].definition.convention, supports: () => true, attributes }));
  await attributesOf('/');
  assert.deepEqual(seen[1].attributes, { kept: 1 });
});

test('a wrong option throws at once, and names itself', () => {
  const wrong = {
    ignore: ['health'],
    tags: 'a',
    convention: 'otel',
    requestHeaders: ['a b'],
    responseHeaders: 'a',
    redactQuery: true,
    knownMethods: 'GET',
    maxUris: 0,
    registry: {},
    trustTraceHeaders: 'no',
    trustProxy: 1,
  };
  for (const [key, value] of Object.entries(wrong)) {
    assert.throws(() => observeServer(() => {}, { [key]: value }), new RegExp(`${key} of observeServer must be`));
  }
  assert.throws(() => entry.observeClients({ propagateTo: ['https://api'] }), /propagateTo of observeClients must be/);
  assert.throws(() => entry.observeFetch(undefined, { urlTemplate: '/a' as never }), /urlTemplate of observeFetch/);
  assert.throws(() => observeServer(() => {}, { ignored: [] } as never), /'ignored' is unknown.*Use one of: ignore/);
  for (const [name, observeIt] of Object.entries(entry).filter(([name]) => name.startsWith('observe'))) {
    assert.throws(() => observeIt(null as never), new RegExp(`of ${name}\\b.* must be`));
  }
});
