import assert from 'node:assert/strict';
import { channel } from 'node:diagnostics_channel';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { describe, type TestContext, test } from 'node:test';
import { context, propagation, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import axios from 'axios';
import { observations, observe } from 'otel-observation';
import { type HttpClientOptions, observeAgent, observeClients, observeFetch } from 'otel-observation/http';
import undici from 'undici';
import { receiver } from '../../support/telemetry';
import { CLIENT_COUNT, gate, listen, record, TLS_CLIENT, TLS_SERVER, TRACEPARENT } from './harness';

const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
const NODE_ADDS_HEADERS = major > 22 || (major === 22 && minor >= 12);

interface Init {
  method?: string;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** Resolves to the status, once the body has been read. */
type Send = (url: string, init?: Init) => Promise<number | undefined>;

const byFetch =
  (fetch: (url: string, init?: Init) => Promise<{ status: number; text(): Promise<string> }>): Send =>
  async (url, init) => {
    const response = await fetch(url, init);
    await response.text();
    return response.status;
  };

const byNode =
  (agent?: http.Agent): Send =>
  async (url, init) => {
    const [response] = await once(http.request(url, { ...init, agent }).end(), 'response');
    await text(response);
    return response.statusCode;
  };

const byAxios =
  (httpAgent?: http.Agent): Send =>
  async (url, init) =>
    (await axios({ url, ...init, httpAgent, proxy: false, validateStatus: null })).status;

const byUndici: Send = async (url, init) => {
  const response = await undici.request(url, init as never);
  await response.body.dump();
  return response.statusCode;
};

interface Client {
  name: string;
  create(t: TestContext, options: HttpClientOptions): Send;
  propagates?: boolean;
  seesSocket?: boolean;
}

const onChannels =
  (send: Send): Client['create'] =>
  (t, options) => {
    t.after(observeClients(options));
    return send;
  };

const clients: Client[] = [
  { name: 'observeFetch', create: (_, options) => byFetch(observeFetch(undefined, options)), seesSocket: false },
  {
    name: "observeFetch of undici's",
    create: (_, options) => byFetch(observeFetch(undici.fetch, options)),
    seesSocket: false,
  },
  {
    name: 'observeFetch twice, and observeClients twice',
    create(t, options) {
      for (const _ of [1, 2]) t.after(observeClients(options));
      return byFetch(observeFetch(observeFetch(undefined, options), options));
    },
    seesSocket: false,
  },
  { name: 'observeClients: fetch', create: onChannels(byFetch(fetch)) },
  { name: 'observeClients: undici', create: onChannels(byUndici) },
  { name: 'observeClients: node:http', create: onChannels(byNode()), propagates: NODE_ADDS_HEADERS },
  { name: 'observeClients: axios', create: onChannels(byAxios()), propagates: NODE_ADDS_HEADERS },
  { name: 'observeAgent: node:http', create: (_, options) => byNode(observeAgent(new http.Agent(), options)) },
  {
    name: 'observeAgent and observeClients: axios',
    create: (t, options) => onChannels(byAxios(observeAgent(new http.Agent(), options)))(t, options),
  },
];

/** Answers `/status/<code>`, never answers `/hang`, drops `/drop`, and keeps the headers of each request. */
async function upstream(t: TestContext) {
  const seen: Record<string, string[] | undefined>[] = [];
  const hanging = gate<http.ServerResponse>();
  const server = http.createServer((request, response) => {
    seen.push(request.headersDistinct);
    if (request.url === '/hang') return hanging.open(response);
    if (request.url === '/drop') return request.socket.destroy();
    if (request.url === '/hints') response.writeEarlyHints({ link: '</a>; rel=preload' });
    if (request.url === '/moved') return response.writeHead(302, { location: '/' }).end();
    response.writeHead(Number(/^\/status\/(\d+)/.exec(request.url ?? '')?.[1] ?? 200), { 'X-Cache': 'hit' }).end('ok');
  });
  const port = await listen(t, server);
  return { server, port, url: `http://127.0.0.1:${port}`, seen, hanging: hanging.opened };
}

function contract({ name: clientName, create, propagates = true, seesSocket = true }: Client): void {
  async function begin(t: TestContext, options: HttpClientOptions = {}) {
    const recording = await record(t);
    t.after(() => assert.deepEqual(recording.telemetry.warnings, []));
    return { ...recording, ...(await upstream(t)), send: create(t, options) };
  }

  test("makes one child span and one recording, with exactly OTel's attributes and labels", async (t) => {
    const { send, url, port, spans, scrape, seen } = await begin(t);
    await observe('caller', () => send(`${url}/users/7?a=1&sig=hush`, { headers: { authorization: 'Bearer x' } }));
    const [call, caller] = await spans(2);
    assert.deepEqual([call?.name, call?.kind, call?.status.code], ['GET', SpanKind.CLIENT, SpanStatusCode.UNSET]);
    assert.equal(call?.parentSpanContext?.spanId, caller?.spanContext().spanId);
    assert.deepEqual(call?.attributes, {
      'http.request.method': 'GET',
      'server.address': '127.0.0.1',
      'server.port': port,
      'url.full': `${url}/users/7?a=1&sig=REDACTED`,
      'http.response.status_code': 200,
      ...(seesSocket && {
        'network.protocol.version': '1.1',
        'network.peer.address': '127.0.0.1',
        'network.peer.port': port,
      }),
    });
    const labels = {
      http_request_method: 'GET',
      server_address: '127.0.0.1',
      server_port: String(port),
      http_response_status_code: '200',
      ...(seesSocket && { network_protocol_version: '1.1' }),
    };
    assert.deepEqual((await scrape()).all(CLIENT_COUNT), [{ name: CLIENT_COUNT, labels, value: 1 }]);
    assert.equal(seen[0]?.traceparent?.[0]?.split('-')[2], propagates ? call?.spanContext().spanId : undefined);
  });

  test("sends exactly one traceparent over the caller's, whose headers stay as they were", async (t) => {
    const { send, url, span, seen } = await begin(t);
    const headers = Object.freeze({ Traceparent: TRACEPARENT, TraceState: 'old=1', 'x-id': '7' });
    await send(url, { headers });
    const { traceId, spanId } = (await span()).spanContext();
    const { traceparent, tracestate, 'x-id': id } = seen[0] ?? {};
    assert.deepEqual(
      [traceparent?.map((value) => value.slice(0, -3)), tracestate, id],
      propagates ? [[`00-${traceId}-${spanId}`], undefined, ['7']] : [[TRACEPARENT.slice(0, -3)], ['old=1'], ['7']],
    );
  });

  test('takes a 4xx, a 5xx and a fault of the network for failures', async (t) => {
    const { send, url, nextSpan, server } = await begin(t);
    for (const status of [404, 503]) {
      assert.equal(await send(`${url}/status/${status}`), status);
      const { attributes, status: spanStatus } = await nextSpan();
      assert.deepEqual([attributes['error.type'], spanStatus.code], [String(status), SpanStatusCode.ERROR]);
    }
    await assert.rejects(send(`${url}/drop`));
    const { attributes, events } = await nextSpan();
    assert.match(String(attributes['error.type']), /^(ECONNRESET|UND_ERR_SOCKET)$/);
    assert.deepEqual([attributes['http.response.status_code'], events[0]?.name], [undefined, 'exception']);
    await new Promise((closed) => server.close(closed).closeAllConnections());
    await assert.rejects(send(url));
    assert.equal((await nextSpan()).attributes['error.type'], 'ECONNREFUSED');
  });

  test('counts a running call, and ends one that is cancelled', async (t) => {
    const { send, url, span, scrape, hanging } = await begin(t);
    const controller = new AbortController();
    const call = send(`${url}/hang`, { signal: controller.signal });
    await hanging;
    assert.equal((await scrape()).value('http_client_active_requests'), 1);
    controller.abort();
    await assert.rejects(call);
    const { attributes } = await span();
    // axios gives this one error for a cancellation and for a signal's time-out, so it has to count as a failure.
    const errorType = clientName.endsWith('axios') ? 'ERR_CANCELED' : undefined;
    assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], [errorType, undefined]);
    assert.equal((await scrape()).value('http_client_active_requests'), 0);
  });

  test('sends trace and baggage to the named hosts only, and observes all', async (t) => {
    const other = await upstream(t);
    const { send, url, spans, seen } = await begin(t, { propagateTo: ['*.internal', `127.0.0.1:${other.port}`] });
    const withBaggage = propagation.setBaggage(context.active(), propagation.createBaggage({ plan: { value: 'pro' } }));
    await context.with(withBaggage, () => Promise.all([send(url), send(other.url)]));
    await spans(2);
    assert.deepEqual([seen[0]?.traceparent, seen[0]?.baggage], [undefined, undefined]);
    assert.deepEqual(other.seen[0]?.baggage, propagates ? ['plan=pro'] : undefined);
  });

  test('takes ignore, a template, tags and headers to record', async (t) => {
    const { send, url, span, seen } = await begin(t, {
      ignore: ['/ping'],
      urlTemplate: ({ path }) => path.replace(/\d+/, '{id}'),
      tags: (call) => ({ cache: call.responseHeader('x-cache') }),
      requestHeaders: ['x-id'],
    });
    await send(`${url}/ping`);
    await send(`${url}/users/7`, { method: 'PURGE', headers: { 'X-Id': '7' } });
    const { name, attributes } = await span();
    const keys = ['url.template', 'http.request.method', 'http.request.method_original', 'cache'];
    assert.deepEqual(
      [name, ...keys.map((key) => attributes[key]), attributes['http.request.header.x-id']],
      ['HTTP /users/{id}', '/users/{id}', '_OTHER', 'PURGE', 'hit', ['7']],
    );
    assert.equal(seen[0]?.traceparent, undefined);
  });

  test('waits for the final status after an informational one', async (t) => {
    const { send, url, span } = await begin(t);
    await send(`${url}/hints`);
    assert.equal((await span()).attributes['http.response.status_code'], 200);
  });

  test('keeps its meters where only spans are muted, and is silent where all is', async (t) => {
    const { send, url, spans, scrape } = await begin(t);
    t.after(observations.addPredicate(({ name }) => (name.startsWith('mute') ? (name as 'mute') : true)));
    for (const name of ['mute', 'mute-spans']) await observe(name, () => send(url));
    await spans(0);
    assert.equal((await scrape()).sum(CLIENT_COUNT), 1);
  });
}

for (const client of clients) describe(client.name, () => contract(client));

describe('observeFetch', () => {
  test('takes a template for one call', async (t) => {
    const [{ span, scrape }, { url }] = [await record(t), await upstream(t)];
    await observeFetch()(new URL('/users/7', url), { method: 'delete', urlTemplate: '/users/{id}' });
    assert.equal((await span()).name, 'DELETE /users/{id}');
    assert.equal((await scrape()).value(CLIENT_COUNT, { url_template: '/users/{id}' }), 1);
  });

  test('sends a Request, also as init, with all that it holds, and changes no Headers', async (t) => {
    await record(t);
    const echo = http.createServer(async (request, response) => {
      const { referer, traceparent, 'x-id': id } = request.headers;
      response.end([request.method, id, referer, traceparent?.length, await text(request)].join(' '));
    });
    const url = `http://127.0.0.1:${await listen(t, echo)}/`;
    const headers = new Headers({ 'x-id': '7' });
    const init = { method: 'PUT', headers, body: 'data', referrer: `${url}from` };
    const request = new Request(url, init);
    for (const args of [[request], [url, init], [url, new Request(url, init)]] as [string, RequestInit][]) {
      assert.equal(await (await observeFetch()(...args)).text(), `PUT 7 ${url}from 55 data`);
    }
    assert.deepEqual([headers.has('traceparent'), request.headers.has('traceparent')], [false, false]);
  });

  test('leaves what fetch refuses, or needs no network for, to fetch', async (t) => {
    const [{ spans }, { url }] = [await record(t), await upstream(t)];
    await assert.rejects(observeFetch()('/relative'), /Failed to parse URL/);
    await assert.rejects(observeFetch()(url, { headers: { 'a b': 'c' } }), TypeError);
    assert.equal(await (await observeFetch()('data:,text')).text(), 'text');
    await spans(0);
  });

  test('records no credentials, not even from an error that quotes them', async (t) => {
    const [{ span }, { url, port }] = [await record(t), await upstream(t)];
    await assert.rejects(observeFetch()(`${url.replace('//', '//ann:hush@')}/#access_token=hush`), /hush/);
    const { attributes, events, status } = await span();
    assert.equal(attributes['url.full'], `http://REDACTED:REDACTED@127.0.0.1:${port}/#access_token=REDACTED`);
    assert.equal(status.code, SpanStatusCode.ERROR);
    assert.doesNotMatch(JSON.stringify([attributes, events, status]), /hush/);
  });

  test('a call that it ignores is not observed by observeClients instead', async (t) => {
    const [{ span }, { url, seen }] = [await record(t), await upstream(t)];
    t.after(observeClients());
    await byFetch(observeFetch(undefined, { ignore: ['/hook'] }))(`${url}/hook`);
    await byFetch(fetch)(`${url}/other`);
    assert.equal((await span()).attributes['url.full'], `${url}/other`);
    assert.equal(seen[0]?.traceparent, undefined);
  });

  test('is one observation over a redirect, and over a pool that keeps calls waiting', async (t) => {
    const [{ spans }, { url }] = [await record(t), await upstream(t)];
    t.after(observeClients());
    const dispatcher = new undici.Agent({ connections: 1 });
    const send = byFetch(observeFetch(undici.fetch));
    await Promise.all(['/moved', '/a', '/b', '/c'].map((path) => send(url + path, { dispatcher } as Init)));
    await spans(4);
  });
});

describe('observeClients', () => {
  test('a time-out is a failure, on every client', async (t) => {
    const { nextSpan } = await record(t);
    t.after(observeClients());
    for (const send of [byFetch(observeFetch()), byFetch(fetch), byUndici, byNode()]) {
      const { url, hanging } = await upstream(t);
      const controller = new AbortController();
      hanging.then(() => controller.abort(new DOMException('too slow', 'TimeoutError')));
      await assert.rejects(send(`${url}/hang`, { signal: controller.signal }));
      assert.equal((await nextSpan()).attributes['error.type'], 'TimeoutError');
    }
  });

  test('an abort with a reason is a failure of that type, for fetch and undici', async (t) => {
    const { nextSpan } = await record(t);
    t.after(observeClients());
    for (const send of [byFetch(observeFetch()), byFetch(fetch), byUndici]) {
      const { url, hanging } = await upstream(t);
      const controller = new AbortController();
      hanging.then(() => controller.abort(new RangeError('too slow')));
      await assert.rejects(send(`${url}/hang`, { signal: controller.signal }));
      assert.equal((await nextSpan()).attributes['error.type'], 'RangeError');
    }
  });

  test('after the undo, calls under way still end, and then no channel is listened to', async (t) => {
    const [{ spans }, first, second] = [await record(t), await upstream(t), await upstream(t)];
    const undo = observeClients();
    const calls = [byFetch(fetch)(`${first.url}/hang`), byNode()(`${second.url}/hang`)];
    const responses = await Promise.all([first.hanging, second.hanging]);
    undo();
    await Promise.all([byFetch(fetch)(first.url), byNode()(first.url)]);
    for (const response of responses) response.end();
    await Promise.all(calls);
    await spans(2);
    for (const name of ['undici:request:create', 'undici:request:error', 'http.client.request.start']) {
      assert.equal(channel(name).hasSubscribers, false);
    }
  });

  test("our own exporters' requests are never observed", async (t) => {
    const collector = await receiver(t);
    const { telemetry, spans, scrape } = await record(t, { otlp: { url: collector.url } });
    t.after(observeClients());
    for (const _ of [1, 2, 3]) await observe('work', () => telemetry.flush());
    assert.ok(collector.requests.length >= 3);
    await spans(3);
    assert.equal((await scrape()).sum(CLIENT_COUNT), 0);
  });

  test('a response that nobody listens for is still drained, so that its request closes', async (t) => {
    const [{ span }, { url }] = [await record(t), await upstream(t)];
    t.after(observeClients());
    await once(http.get(url), 'close');
    assert.equal((await span()).attributes['http.response.status_code'], 200);
  });
});

test('observeAgent works for https, and where the headers are already written', async (t) => {
  const { nextSpan, telemetry } = await record(t);
  const server = https.createServer(TLS_SERVER, (request, response) => response.end(request.headers.traceparent));
  const port = await listen(t, server);
  const agent = observeAgent(new https.Agent(TLS_CLIENT));
  const get = async (headers?: object) =>
    text((await once(https.get(`https://127.0.0.1:${port}/a`, { agent, headers } as never), 'response'))[0]);
  const sent = await get();
  const span = await nextSpan();
  assert.deepEqual(
    [sent.split('-')[2], span.attributes['url.full']],
    [span.spanContext().spanId, `https://127.0.0.1:${port}/a`],
  );
  assert.equal(await get({ expect: '100-continue' }), '');
  assert.equal((await nextSpan()).attributes['http.response.status_code'], 200);
  assert.deepEqual(telemetry.warnings, []);
});
