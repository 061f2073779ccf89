import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { pipeline, Readable } from 'node:stream';
import { type TestContext, test } from 'node:test';
import { currentObservation } from 'otel-observation';
import { observeServer } from 'otel-observation/http';
import { clientOf, gate, listen, record, SERVER_COUNT, until } from './harness';

async function serve(t: TestContext, listener: http.RequestListener) {
  const recording = await record(t);
  const server = http.createServer(observeServer(listener));
  const client = clientOf(t, await listen(t, server));
  const raw = (text: string) => {
    const socket = net.connect(client.port, '127.0.0.1').on('error', () => {});
    socket.write(text);
    return socket;
  };
  return { ...recording, ...client, server, raw };
}

test('1,000 different paths that return 404 make one series', async (t) => {
  const { raw, spans, scrape } = await serve(t, (_request, response) => response.writeHead(404).end());
  const requests = Array.from({ length: 1000 }, (_, index) => `GET /${index} HTTP/1.1\r\nHost: h${index}\r\n\r\n`);
  raw(requests.join('')).resume();
  await spans(1000);
  assert.deepEqual(
    (await scrape()).all(SERVER_COUNT).map(({ value }) => value),
    [1000],
  );
});

test('pipelined requests that still wait for the connection are stopped when it closes', async (t) => {
  let arrived = 0;
  const { raw, spans, scrape } = await serve(t, (request, response) => {
    request.resume();
    if (arrived++ > 0) response.end('never sent');
  });
  const socket = raw('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(20));
  await until(() => arrived === 20, 'the requests');
  socket.destroy();
  for (const { attributes } of await spans(20)) {
    assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], ['aborted', undefined]);
  }
  assert.equal((await scrape()).value('http_server_active_requests'), 0);
});

test('a large response that the client leaves half read is aborted', async (t) => {
  const { raw, span } = await serve(t, (_request, response) => response.end(Buffer.alloc(64 << 20)));
  const socket = raw('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(socket, 'data');
  socket.destroy();
  assert.equal((await span()).attributes['error.type'], 'aborted');
});

test('a status written in answer to a broken upload is not recorded as sent', async (t) => {
  const arrived = gate();
  const { raw, span } = await serve(t, (request, response) => {
    request.on('aborted', () => response.writeHead(400).end()).resume();
    arrived.open();
  });
  const socket = raw('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhalf');
  await arrived.opened;
  socket.resetAndDestroy();
  const { attributes } = await span();
  assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], ['aborted', undefined]);
});

test('a handler that stops reading the body can still answer', async (t) => {
  const { raw, span } = await serve(t, async (request, response) => {
    for await (const _chunk of request) break;
    response.writeHead(413).end();
  });
  raw('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhalf').resume();
  const { attributes } = await span();
  assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], [undefined, 413]);
});

test('a body that fails half way is recorded with its error', async (t) => {
  const read = gate();
  async function* body() {
    yield 'first';
    await read.opened;
    throw new RangeError('broken');
  }
  const { open, span } = await serve(t, (_request, response) => pipeline(Readable.from(body()), response, () => {}));
  await open('/').firstChunk;
  read.open();
  const { attributes } = await span();
  assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], ['RangeError', 200]);
});

test('a listener for finish sees the observation, and can still add a tag', async (t) => {
  const { send, span } = await serve(t, (_request, response) => {
    response.on('finish', () => currentObservation()?.tag('cached', true)).end();
  });
  await send('/');
  assert.equal((await span()).attributes.cached, true);
});

test('what the listener throws or rejects with reaches its caller, and is recorded', async (t) => {
  const { nextSpan } = await record(t);
  const error = new RangeError('broken');
  const observed = observeServer((request) => {
    if (request.url === '/sync') throw error;
    return Promise.reject(error);
  });
  const server = http.createServer(async (request, response) => {
    try {
      await observed(request, response);
    } catch (thrown) {
      response.writeHead(500).end(String(thrown === error));
    }
  });
  const { send } = clientOf(t, await listen(t, server));
  for (const path of ['/sync', '/async']) {
    assert.equal((await send(path)).text, 'true');
    assert.equal((await nextSpan()).attributes['error.type'], 'RangeError');
  }
});

test('an error given to the observation by hand names the failure', async (t) => {
  const { send, span } = await serve(t, (_request, response) => {
    currentObservation()?.error(new RangeError('broken'));
    response.writeHead(500).end();
  });
  await send('/');
  assert.equal((await span()).attributes['error.type'], 'RangeError');
});

test('odd request lines and hosts are read without their credentials', async (t) => {
  const { raw, nextSpan } = await serve(t, (_request, response) => response.end());
  const keys = ['url.path', 'url.query', 'server.address', 'server.port', 'network.protocol.version'];
  for (const [head, expected] of [
    ['GET http://ann:hush@shop.test:81?sig=1 HTTP/1.1\r\nHost: b', ['/', 'sig=REDACTED', 'shop.test', 81, '1.1']],
    ['OPTIONS * HTTP/1.1\r\nHost: [::1]:82', ['*', undefined, '::1', 82, '1.1']],
    ['GET //a/b? HTTP/1.0', ['//a/b', undefined, undefined, undefined, '1.0']],
    ['GET / HTTP/1.1\r\nHost: a:b:c', ['/', undefined, undefined, undefined, '1.1']],
  ] as const) {
    raw(`${head}\r\n\r\n`).resume();
    const { attributes } = await nextSpan();
    assert.deepEqual(
      keys.map((key) => attributes[key]),
      expected,
    );
  }
});

test('an upgrade that is routed like a request is left out', async (t) => {
  const { raw, server, scrape } = await serve(t, (request) => request.socket.write('HTTP/1.1 101 Switching\r\n\r\n'));
  server.on('upgrade', (request) => server.emit('request', request, new http.ServerResponse(request)));
  await once(raw('GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n'), 'data');
  assert.equal((await scrape()).sum('http_server_active_requests'), 0);
});

test('over HTTP/2, HEAD completes, and a lost session aborts its requests', async (t) => {
  const { nextSpan } = await record(t);
  let arrived = gate();
  const server = http2.createServer(
    observeServer((request: http2.Http2ServerRequest, response: http2.Http2ServerResponse) =>
      request.url === '/' ? response.end() : arrived.open(),
    ),
  );
  const port = await listen(t, server);
  await clientOf(t, port, 'http2').send('/', { method: 'HEAD' });
  const { attributes } = await nextSpan();
  assert.deepEqual([attributes['error.type'], attributes['http.response.status_code']], [undefined, 200]);
  for (const method of ['GET', 'HEAD']) {
    arrived = gate();
    const socket = net.connect(port, '127.0.0.1');
    const session = http2.connect('http://127.0.0.1', { createConnection: () => socket }).on('error', () => {});
    session.request({ ':path': '/slow', ':method': method }).on('error', () => {});
    await arrived.opened;
    socket.destroy();
    assert.equal((await nextSpan()).attributes['error.type'], 'aborted');
  }
});
