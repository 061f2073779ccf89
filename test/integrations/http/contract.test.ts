import assert from 'node:assert/strict';
import { describe, type TestContext, test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { propagation, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { currentObservation, observe } from 'otel-observation';
import { type HttpServerOptions, observeClients, observeServers } from 'otel-observation/http';
import type { SetupOptions } from 'otel-observation/node';
import { type Adapter, adapters, type Handle, Refusal } from './adapters';
import { CALLER_ID, clientOf, gate, listen, record, SERVER_COUNT, TRACE_ID, TRACEPARENT, until } from './harness';

const ACTIVE = 'http_server_active_requests';
const ok: Handle = () => ({});

function contract(adapter: Adapter, discover?: true): void {
  const scheme = adapter.protocol === 'https' ? 'https' : 'http';
  const version = adapter.protocol === 'http2' ? '2' : '1.1';

  async function serve(t: TestContext, handle: Handle, options: HttpServerOptions = {}, setup?: SetupOptions) {
    const recording = await record(t, { ...setup, discover });
    if (discover) {
      // The test's own requests are not the application's.
      t.after(observeClients({ ignore: () => true, propagateTo: [] }));
      if (Object.keys(options).length > 0) t.after(observeServers(options));
    }
    const port = await listen(t, await adapter.create(handle, discover ? undefined : options));
    t.after(() => assert.deepEqual(recording.telemetry.warnings, []));
    return { ...recording, ...clientOf(t, port, adapter.protocol) };
  }

  test("continues the caller's trace, with exactly OTel's attributes and labels", async (t) => {
    const { send, span, scrape, port } = await serve(t, ok);
    const headers = { traceparent: TRACEPARENT, 'user-agent': 'probe/1', authorization: 'Bearer x', cookie: 'a=b' };
    assert.deepEqual(await send('/users/7?tab=a&sig=hush', { headers }), { status: 200, text: 'ok' });

    const { name, kind, status, parentSpanContext, attributes } = await span();
    assert.deepEqual([name, kind, status.code], ['GET /users/:id', SpanKind.SERVER, SpanStatusCode.UNSET]);
    assert.deepEqual([parentSpanContext?.traceId, parentSpanContext?.spanId], [TRACE_ID, CALLER_ID]);
    const { 'network.peer.port': peerPort, ...rest } = attributes;
    assert.equal(typeof peerPort, adapter.seesSocket ? 'number' : 'undefined');
    assert.deepEqual(rest, {
      'http.request.method': 'GET',
      'http.route': '/users/:id',
      'http.response.status_code': 200,
      'url.scheme': scheme,
      'url.path': '/users/7',
      'url.query': 'tab=a&sig=REDACTED',
      'server.address': '127.0.0.1',
      'server.port': port,
      'user_agent.original': 'probe/1',
      ...(adapter.seesSocket && {
        'network.protocol.version': version,
        'client.address': '127.0.0.1',
        'network.peer.address': '127.0.0.1',
      }),
    });
    const labels = {
      http_request_method: 'GET',
      http_route: '/users/:id',
      http_response_status_code: '200',
      url_scheme: scheme,
      ...(adapter.seesSocket && { network_protocol_version: version }),
    };
    assert.deepEqual((await scrape()).all(SERVER_COUNT), [{ name: SERVER_COUNT, labels, value: 1 }]);
  });

  test('is current after a body that arrives late, and a tag added then reaches the timer', async (t) => {
    const { send, spans, scrape } = await serve(t, async (body) => {
      await turn();
      currentObservation()?.tag('tier', (body as { tier: string }).tier);
      return observe('load', ok);
    });
    const body = gate<string>();
    const reply = send('/users/7', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: body.opened,
    });
    await until(async () => (await scrape()).sum(ACTIVE) === 1, 'the request to arrive');
    body.open('{"tier":"gold"}');
    await reply;
    const [child, request] = await spans(2);
    assert.equal(child?.parentSpanContext?.spanId, request?.spanContext().spanId);
    assert.equal((await scrape()).value(SERVER_COUNT, { tier: 'gold', http_request_method: 'POST' }), 1);
  });

  test('starts a new trace for the next request on the same connection', async (t) => {
    const { send, nextSpan } = await serve(t, ok);
    await send('/users/1', { headers: { traceparent: TRACEPARENT } });
    const first = await nextSpan();
    await send('/users/2');
    const second = await nextSpan();
    assert.equal(second.attributes['network.peer.port'], first.attributes['network.peer.port']);
    assert.notEqual(second.spanContext().traceId, TRACE_ID);
    assert.equal(second.parentSpanContext, undefined);
  });

  test('counts and ages a running request, and times a streamed response to its end', async (t) => {
    const rest = gate();
    async function* body() {
      yield 'first,';
      await rest.opened;
      yield 'last';
    }
    const { open, span, spans, scrape } = await serve(t, () => ({ body: body() }));
    const { firstChunk, reply } = open('/users/7');
    await firstChunk;
    const during = await scrape();
    const labels = { http_request_method: 'GET', url_scheme: scheme };
    assert.deepEqual(during.all(ACTIVE), [{ name: ACTIVE, labels, value: 1 }]);
    const age = during.value(`${ACTIVE}_max_seconds`) as number;
    assert.ok(age > 0 && during.sum(`${ACTIVE}_duration_seconds`) > 0);
    await spans(0);

    rest.open();
    assert.equal((await reply).text, 'first,last');
    assert.equal((await span()).status.code, SpanStatusCode.UNSET);
    const after = await scrape();
    assert.equal(after.value(ACTIVE), 0);
    assert.ok(after.sum('http_server_request_duration_seconds_sum') > age);
  });

  test('stops once, as aborted, when the client leaves a slow handler; the next request has a new trace', async (t) => {
    const [entered, slow] = [gate(), gate()];
    const { open, send, nextSpan, scrape } = await serve(t, async () => {
      entered.open();
      await slow.opened;
      return {};
    });
    const request = open('/users/7', { headers: { traceparent: TRACEPARENT } });
    await entered.opened;
    request.abort();
    const { name, status, attributes } = await nextSpan();
    assert.deepEqual(
      [name, status.code, attributes['error.type']],
      ['GET /users/:id', SpanStatusCode.ERROR, 'aborted'],
    );
    assert.equal(attributes['http.response.status_code'], undefined);
    assert.equal((await scrape()).value(ACTIVE), 0);

    slow.open();
    await send('/users/8');
    assert.notEqual((await nextSpan()).spanContext().traceId, TRACE_ID);
    const after = await scrape();
    assert.deepEqual([after.value(SERVER_COUNT, { error_type: 'aborted' }), after.sum(SERVER_COUNT)], [1, 2]);
  });

  test('is aborted, with the status that was sent, when the client leaves a stream', async (t) => {
    const rest = gate();
    async function* body() {
      yield 'first';
      await rest.opened;
    }
    const { open, span } = await serve(t, () => ({ body: body() }));
    const request = open('/users/7');
    await request.firstChunk;
    request.abort();
    const { attributes } = await span();
    rest.open();
    assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], ['aborted', 200]);
  });

  test('takes a 5xx for a failure, and a 4xx for none', async (t) => {
    const statuses = [503, 409];
    const { send, nextSpan } = await serve(t, () => ({ status: statuses.shift() }));
    await send('/users/7');
    const failed = await nextSpan();
    assert.deepEqual([failed.status.code, failed.status.message], [SpanStatusCode.ERROR, undefined]);
    assert.equal(failed.attributes['error.type'], '503');
    await send('/users/7');
    const refused = await nextSpan();
    assert.deepEqual([refused.status.code, refused.attributes['error.type']], [SpanStatusCode.UNSET, undefined]);
  });

  if (adapter.handlesErrors) {
    test("records the error's type and the status that the error handler chose", async (t) => {
      const errors = [new RangeError('no such page'), new Refusal(502), new Refusal(422)];
      const { send, nextSpan, scrape } = await serve(t, () => Promise.reject(errors.shift()));
      assert.equal((await send('/users/7')).status, 500);
      const { name, status, events } = await nextSpan();
      assert.deepEqual([name, status], ['GET /users/:id', { code: SpanStatusCode.ERROR, message: 'no such page' }]);
      assert.deepEqual(
        events.map(({ attributes }) => attributes?.['exception.type']),
        ['RangeError'],
      );
      await send('/users/7');
      await nextSpan();
      await send('/users/7');
      const refused = await nextSpan();
      assert.deepEqual([refused.status.code, refused.attributes['exception.type']], [SpanStatusCode.UNSET, 'Refusal']);
      const series = (await scrape()).all(SERVER_COUNT, { http_route: '/users/:id' });
      assert.deepEqual(series.map(({ labels }) => `${labels.http_response_status_code} ${labels.error_type}`).sort(), [
        '422 undefined',
        '500 RangeError',
        '502 Refusal',
      ]);
    });
  }

  test('makes one series of unknown paths and hosts, and one of unknown methods', async (t) => {
    const { send, spans, scrape } = await serve(t, ok);
    const host = adapter.protocol === 'http2' ? ':authority' : 'host';
    for (let index = 0; index < 20; index++) await send(`/nothing/${index}`, { headers: { [host]: `h${index}.test` } });
    for (const method of ['PURGE', 'LOCK']) await send('/nothing', { method });
    const all = await spans(22);
    assert.deepEqual([...new Set(all.map(({ name }) => name))], ['GET', 'HTTP']);
    assert.equal(all.at(-1)?.attributes['http.request.method_original'], 'LOCK');
    const series = (await scrape()).all(SERVER_COUNT, { http_response_status_code: '404' });
    assert.deepEqual(series.map(({ labels, value }) => [labels.http_request_method, labels.http_route, value]).sort(), [
      ['GET', undefined, 20],
      ['_OTHER', undefined, 2],
    ]);
  });

  test('lets the application set a more exact route', async (t) => {
    const { send, span, scrape } = await serve(t, () => {
      currentObservation()?.tag('http.route', '/users/me');
      return {};
    });
    await send('/users/me');
    assert.equal((await span()).name, 'GET /users/me');
    assert.equal((await scrape()).value(SERVER_COUNT, { http_route: '/users/me' }), 1);
  });

  test('mutes an ignored request and all beneath it', async (t) => {
    const { send, spans, scrape } = await serve(t, () => observe('query', ok), { ignore: ['/users/probe'] });
    assert.equal((await send('/users/probe?deep=1')).text, 'ok');
    await send('/users/7');
    assert.deepEqual(
      (await spans(2)).map(({ name }) => name),
      ['query', 'GET /users/:id'],
    );
    assert.equal((await scrape()).sum(SERVER_COUNT), 1);
  });

  test('on a public endpoint, links to the caller and takes neither its trace nor its baggage', async (t) => {
    const handle: Handle = () => ({ body: String(propagation.getActiveBaggage()?.getEntry('plan')?.value) });
    const trustTraceHeaders = (exchange) => exchange.header('x-inside') === 'yes';
    const { send, nextSpan } = await serve(t, handle, { trustTraceHeaders });
    const headers = { traceparent: TRACEPARENT.replace(/01$/, '00'), baggage: 'plan=free' };
    assert.equal((await send('/users/7', { headers })).text, 'undefined');
    const span = await nextSpan();
    assert.notEqual(span.spanContext().traceId, TRACE_ID);
    assert.deepEqual([span.parentSpanContext, span.links[0]?.context.spanId], [undefined, CALLER_ID]);
    assert.equal((await send('/users/7', { headers: { ...headers, 'x-inside': 'yes' } })).text, 'free');
  });

  test('takes extra tags and a replacement convention', async (t) => {
    const { send, span, scrape } = await serve(t, () => ({ status: 201 }), {
      tags: (exchange) => ({ channel: exchange.header('x-channel') }),
      convention: { name: 'api.calls', spanName: ({ method }) => `call ${method}`, tags: ({ status }) => ({ status }) },
    });
    const before = (await scrape()).sum('api_calls_seconds_count', { channel: 'web', status: '201' });
    await send('/users/7', { headers: { 'x-channel': 'web' } });
    assert.equal((await span()).name, 'call GET');
    const after = await scrape();
    assert.equal(after.sum('api_calls_seconds_count', { channel: 'web', status: '201' }), before + 1);
    assert.equal(after.sum(SERVER_COUNT), 0);
  });

  test("has Spring's name and tags under Micrometer's conventions", async (t) => {
    const { send, spans, scrape } = await serve(t, ok, {}, { conventions: 'micrometer' });
    await send('/users/7');
    await send('/nothing');
    assert.equal((await spans(2))[0]?.name, 'http get /users/:id');
    const common = { method: 'GET', exception: 'none', error: 'none' };
    assert.deepEqual(
      (await scrape()).all('http_server_requests_seconds_count').map(({ labels }) => labels),
      [
        { ...common, uri: '/users/:id', status: '200', outcome: 'SUCCESS' },
        { ...common, uri: 'NOT_FOUND', status: '404', outcome: 'CLIENT_ERROR' },
      ],
    );
  });

  test('serves as usual before any set-up', async (t) => {
    const port = await listen(t, await adapter.create(() => ({ body: String(currentObservation()) }), {}));
    assert.deepEqual(await clientOf(t, port, adapter.protocol).send('/users/7'), { status: 200, text: 'undefined' });
  });
}

for (const adapter of adapters) describe(adapter.name, { timeout: 120_000 }, () => contract(adapter));
for (const adapter of adapters.filter(({ isDiscovered }) => isDiscovered)) {
  describe(`${adapter.name}, discovered`, { timeout: 120_000 }, () => contract({ ...adapter, seesSocket: true }, true));
}
