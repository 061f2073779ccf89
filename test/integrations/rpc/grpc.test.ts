// biome-ignore-all lint/suspicious/noExplicitAny: a service without a .proto file has no types
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:http2';
import { type TestContext, test } from 'node:test';
import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { currentObservation, getBaggage, type LongTaskTimer, meters, observe, withBaggage } from 'otel-observation';
import { grpcClientInterceptor, grpcServerInterceptor } from 'otel-observation/grpc';
import type { Capture } from 'otel-observation/testing';
import { start } from '../../support/telemetry';
import { capture, recordedText, until } from '../messaging/support';

const toBytes = (text: string) => Buffer.from(text);
const method = (name: string, requestStream: boolean, responseStream: boolean) => ({
  path: `/shop.Orders/${name}`,
  requestStream,
  responseStream,
  requestSerialize: toBytes,
  requestDeserialize: String,
  responseSerialize: toBytes,
  responseDeserialize: String,
});
const service = {
  place: method('Place', false, false),
  upload: method('Upload', true, false),
  watch: method('Watch', false, true),
  chat: method('Chat', true, true),
};

interface Setting {
  server?: grpc.ServerOptions;
  client?: grpc.ClientOptions;
}

/** The tests for which discovery is on, and the interceptors are passed only where a test names them. */
const discovering = new WeakSet<TestContext>();

function testBothWays(title: string, body: (t: TestContext) => Promise<void>): void {
  test(title, body);
  test(`under discovery, ${title}`, async (t) => {
    await start(t, { discover: ['grpc'] });
    discovering.add(t);
    await body(t);
  });
}

async function serve(
  t: TestContext,
  handlers: Record<string, (call: any, reply: any) => unknown>,
  setting: Setting = {},
) {
  const own = <Interceptor>(interceptor: Interceptor) => (discovering.has(t) ? [] : [interceptor]);
  const server = new grpc.Server({ interceptors: own(grpcServerInterceptor()), ...setting.server });
  server.addService(service, handlers as any);
  const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  const Orders = grpc.makeGenericClientConstructor(service, 'Orders');
  const options = { interceptors: own(grpcClientInterceptor()), 'grpc.enable_http_proxy': 0, ...setting.client };
  const client: any = new Orders(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options);
  t.after(() => {
    client.close();
    server.forceShutdown();
  });
  return { client, port, place: promisify(client.place).bind(client) };
}

const ofKind = ({ observations }: Capture, kind: string) => observations.filter((each) => each.kind === kind);
const endsOf = (captured: Capture, kind: string) =>
  ofKind(captured, kind).map(({ tags, errorType }) => [tags['rpc.status_code'], errorType]);
const activeIn = (name: string) =>
  meters.findAll(name).reduce((sum, meter) => sum + (meter as LongTaskTimer).active, 0);
const here = () => `${currentObservation()?.traceId} ${getBaggage('tenant')}`;
const echo = { place: (call: any, reply: any) => reply(null, call.request) };

testBothWays('200 concurrent calls on one connection each keep their trace, on both sides', async (t) => {
  const { client, port } = await serve(t, { place: (_call, reply) => setImmediate(() => reply(null, here())) });
  const captured = capture(t);
  const shared = new grpc.Metadata();
  shared.set('authorization', 'secret');
  const request = (index: number) =>
    withBaggage({ tenant: `t${index}` }, () =>
      observe('request', async (observation) => {
        const seen = await new Promise((resolve) =>
          client.place('secret', shared, (_error: unknown, answer: string) =>
            resolve([answer, currentObservation() === observation]),
          ),
        );
        assert.deepEqual(seen, [here(), true]);
      }),
    );
  await Promise.all(Array.from({ length: 200 }, (_, index) => request(index)));

  const [clients, servers] = [ofKind(captured, 'client'), ofKind(captured, 'server')];
  const tags = { 'rpc.system.name': 'grpc', 'rpc.method': 'shop.Orders/Place', 'rpc.status_code': 'OK' };
  assert.deepEqual(
    [servers.length, servers[0]?.name, servers[0]?.spanName],
    [200, 'rpc.server.call.duration', 'shop.Orders/Place'],
  );
  assert.deepEqual(servers[0]?.tags, tags);
  assert.deepEqual(clients[0]?.tags, { ...tags, 'server.address': '127.0.0.1', 'server.port': port });
  assert.deepEqual(clients[0]?.attributes, { 'network.peer.address': '127.0.0.1', 'network.peer.port': port });
  const parents = captured.spans.filter(({ kind }) => kind === 1).map((span) => span.parentSpanContext?.spanId);
  assert.deepEqual(new Set(parents), new Set(clients.map(({ spanId }) => spanId)));
  assert.deepEqual(shared.getMap(), { authorization: 'secret' });
  assert.doesNotMatch(recordedText(captured), /secret/);
});

testBothWays('every status but OK fails the client, and only its own fail the server', async (t) => {
  const { place } = await serve(t, {
    place: (call, reply) => reply({ code: Number(call.request), details: 'secret' }),
  });
  const captured = capture(t);
  const codes = Array.from({ length: 16 }, (_, index) => index + 1);
  for (const code of codes) await assert.rejects(place(`${code}`), { code, details: 'secret' });
  assert.deepEqual(
    endsOf(captured, 'client'),
    codes.map((code) => [grpc.status[code], grpc.status[code]]),
  );
  assert.deepEqual(
    ofKind(captured, 'server').flatMap(({ errorType }) => errorType ?? []),
    ['UNKNOWN', 'DEADLINE_EXCEEDED', 'UNIMPLEMENTED', 'INTERNAL', 'UNAVAILABLE', 'DATA_LOSS'],
  );
  assert.doesNotMatch(recordedText(captured), /secret/);
});

testBothWays('the statuses that gRPC sends by itself are seen', async (t) => {
  const handlers = { place: (call: any) => call.request === 'throw' && assert.fail() };
  const { place, port } = await serve(t, handlers, { server: { 'grpc.max_receive_message_length': 10 } });
  const captured = capture(t);
  await assert.rejects(place('throw'), { code: grpc.status.UNKNOWN });
  await assert.rejects(place('x'.repeat(11)), { code: grpc.status.RESOURCE_EXHAUSTED });
  // A client without a timer of its own, so that the server's is the first to fire.
  const session = connect(`http://127.0.0.1:${port}`);
  const headers = {
    ':method': 'POST',
    ':path': service.place.path,
    'content-type': 'application/grpc',
    'grpc-timeout': '10m',
  };
  await once(session.request(headers), 'response');
  session.destroy();
  assert.deepEqual(endsOf(captured, 'server'), [
    ['UNKNOWN', 'UNKNOWN'],
    ['RESOURCE_EXHAUSTED', undefined],
    ['DEADLINE_EXCEEDED', 'DEADLINE_EXCEEDED'],
  ]);
});

testBothWays("each kind of stream is one observation, in scope, and has Micrometer's names on request", async (t) => {
  const name = () => currentObservation()?.context?.name;
  const { client, port } = await serve(t, {
    upload: (call, reply) => call.on('end', () => reply(null, name())).resume(),
    watch(call) {
      call.write(name());
      call.end();
    },
    chat: (call) => call.on('data', () => call.write(name())).on('end', () => call.end()),
  });
  const captured = capture(t, { conventions: 'micrometer' });
  const read = async (stream: any) => {
    const seen: unknown[] = [];
    await once(
      stream.on('data', (answer: string) => seen.push([answer, name()])),
      'end',
    );
    return seen;
  };
  await observe('request', async () => {
    const uploaded = new Promise((resolve) =>
      client.upload((_error: unknown, answer: string) => resolve(answer)).end('a'),
    );
    assert.equal(await uploaded, 'grpc.server');
    assert.deepEqual(await read(client.watch('a')), [['grpc.server', 'request']]);
    const chat = client.chat();
    chat.write('a');
    assert.deepEqual(await read(chat.end('b')), Array(2).fill(['grpc.server', 'request']));
  });
  const types = ofKind(captured, 'server').map(({ tags }) => tags['rpc.type']);
  assert.deepEqual(types, ['CLIENT_STREAMING', 'SERVER_STREAMING', 'BIDI_STREAMING']);
  assert.deepEqual(captured.observations.find((each) => each.name === 'grpc.client')?.tags, {
    'rpc.service': 'shop.Orders',
    'rpc.method': 'Upload',
    'rpc.type': 'CLIENT_STREAMING',
    'grpc.status_code': 'OK',
    'net.peer.name': '127.0.0.1',
    'net.peer.port': `${port}`,
  });
});

for (const [title, call, isLongLived, isStuck] of [
  ['a unary call', 'place', undefined, true],
  ['a stream', 'watch', undefined, false],
  ['a long poll', 'place', () => true, false],
  ['a stream that should end', 'watch', () => false, true],
] as const) {
  testBothWays(
    `${title} that hangs ${isStuck ? 'shows as running, and fails' : 'is not stuck, and ends well'} when the client leaves`,
    async (t) => {
      const { client } = await serve(
        t,
        { place() {}, watch() {} },
        {
          server: { interceptors: [grpcServerInterceptor({ isLongLived })] },
          client: { interceptors: [grpcClientInterceptor({ isLongLived })] },
        },
      );
      const captured = capture(t);
      const hanging = call === 'place' ? client.place('a', () => {}) : client.watch('a').on('error', () => {});
      await until(() => captured.running.length === 2);
      assert.deepEqual(
        [activeIn('rpc.server.call.active'), activeIn('rpc.client.call.active')],
        isStuck ? [1, 1] : [0, 0],
      );
      hanging.cancel();
      await until(() => captured.running.length === 0);
      assert.deepEqual(endsOf(captured, 'server'), [['CANCELLED', undefined]]);
      assert.deepEqual(endsOf(captured, 'client'), [['CANCELLED', isStuck ? 'CANCELLED' : undefined]]);
    },
  );
}

testBothWays("listed twice, uncalled, or around gRPC's own interceptor classes, a call is observed once", async (t) => {
  const onServer: grpc.ServerInterceptor = (_method, call) => new grpc.ServerInterceptingCall(call);
  const onClient: grpc.Interceptor = (options, next) => new grpc.InterceptingCall(next(options));
  const { place } = await serve(t, echo, {
    server: { interceptors: [onServer, grpcServerInterceptor(), onServer, grpcServerInterceptor as any] },
    client: { interceptors: [onClient, grpcClientInterceptor(), onClient, grpcClientInterceptor as any] },
  });
  assert.equal(await place('unobserved'), 'unobserved');
  const captured = capture(t);
  assert.equal(await place('a'), 'a');
  assert.deepEqual([endsOf(captured, 'server'), endsOf(captured, 'client')], Array(2).fill([['OK', undefined]]));
});

testBothWays('ignored methods are not observed', async (t) => {
  const ignore = (name: string) => name === 'shop.Orders/Place';
  const { place } = await serve(t, echo, {
    server: { interceptors: [grpcServerInterceptor({ ignore })] },
    client: { interceptors: [grpcClientInterceptor({ ignore })] },
  });
  const captured = capture(t);
  assert.equal(await place('a'), 'a');
  assert.deepEqual(captured.observations, []);
});

test('unknown methods make no series on a server, and few on a client', async (t) => {
  const listed = await serve(t, echo, {
    client: { interceptors: [grpcClientInterceptor({ methods: ['shop.Orders/Place'] })] },
  });
  const open = await serve(t, echo);
  const captured = capture(t);
  const ask = ({ client }: typeof open, path: string) =>
    new Promise((resolve) => client.makeUnaryRequest(path, toBytes, String, '', resolve));
  await ask(listed, '/shop.Orders/Guess');
  const [{ spanName, tags, attributes }] = captured.observations as [Capture['observations'][number]];
  assert.deepEqual(
    [spanName, tags['rpc.method'], attributes['rpc.method_original']],
    ['grpc', '_OTHER', 'shop.Orders/Guess'],
  );
  await Promise.all(Array.from({ length: 520 }, (_, index) => ask(open, `/shop.Orders/Guess${index}`)));
  const names = new Set(captured.observations.map((each) => each.tags['rpc.method']));
  assert.ok(names.size > 490 && names.size <= 501, `${names.size}`);
  assert.deepEqual(
    [ofKind(captured, 'server'), captured.warnings.map(({ code }) => code)],
    [[], ['too-many-grpc-methods']],
  );
});

test('discovery sees a call that an interceptor refuses, and leaves out those of an OTLP exporter', async (t) => {
  await start(t, { discover: ['grpc'] });
  const refuse: grpc.ServerInterceptor = (_method, call) =>
    new grpc.ServerInterceptingCall(call, {
      start: (next) => next({ onReceiveMetadata: () => call.sendStatus({ code: 16, details: '' }) }),
    });
  const { client, place } = await serve(t, echo, {
    server: { interceptors: [refuse] },
    client: {
      interceptors: undefined,
      interceptor_providers: [() => (options, next) => new grpc.InterceptingCall(next(options))],
    },
  });
  const captured = capture(t);
  await assert.rejects(place('a'), { code: grpc.status.UNAUTHENTICATED });
  const path = '/opentelemetry.proto.collector.trace.v1.TraceService/Export';
  await new Promise((resolve) => client.makeUnaryRequest(path, toBytes, String, '', resolve));
  assert.deepEqual(endsOf(captured, 'server'), [['UNAUTHENTICATED', undefined]]);
  assert.deepEqual(endsOf(captured, 'client'), [['UNAUTHENTICATED', 'UNAUTHENTICATED']]);
});

test('wrong options throw at once', () => {
  assert.throws(
    () => grpcServerInterceptor({ ignore: ['a'] } as never),
    /ignore of grpcServerInterceptor must be a function/,
  );
  assert.throws(() => grpcServerInterceptor({ methods: [] } as never), /'methods' is unknown/);
  assert.throws(() => grpcClientInterceptor({ methods: ['/shop.Orders/Place'] }), /such as 'shop.Orders\/Place'/);
});

testBothWays('behind an HTTP proxy, the server is the target', async (t) => {
  const captured = capture(t);
  const proxy = createServer().on('connect', (_request, socket) => socket.end('HTTP/1.1 403 Forbidden\r\n\r\n'));
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const { env } = process;
  t.after(() => {
    process.env = env;
    proxy.close();
  });
  process.env = { grpc_proxy: `http://127.0.0.1:${(proxy.address() as any).port}` };
  const { place, port } = await serve(t, {}, { client: { 'grpc.enable_http_proxy': 1 } });
  await assert.rejects(place('order'), { code: grpc.status.UNAVAILABLE });
  const [call] = ofKind(captured, 'client');
  assert.equal(Number({ ...call?.tags, ...call?.attributes }['server.port']), port);
});
