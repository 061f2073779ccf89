import assert from 'node:assert/strict';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { type TestContext, test } from 'node:test';
import tls from 'node:tls';
import { observeServer } from 'otel-observation/http';
import { listen, record, TLS_CLIENT, TLS_SERVER } from './harness';

/** After one ordinary request, asks for a response that is never ended, and hangs up when `body` starts to arrive. */
async function hangUp(t: TestContext, isSecure: boolean, body: string, length: number) {
  const { spans } = await record(t);
  const listener = observeServer((request, response) => {
    if (request.url === '/first') response.end('ready');
    else response.writeHead(200, { 'Content-Length': length }).write(body);
  });
  const port = await listen(t, isSecure ? https.createServer(TLS_SERVER, listener) : http.createServer(listener));
  const address = { port, host: '127.0.0.1' };
  const socket = isSecure ? tls.connect({ ...address, ...TLS_CLIENT }) : net.connect(address);
  const ask = (path: string) => socket.write(`GET ${path} HTTP/1.1\r\nHost: shop\r\n\r\n`);
  socket.on('data', (chunk) => {
    if (chunk.includes('ready')) ask('/second');
    else if (chunk.includes('#')) body.length > 100 ? socket.destroy() : socket.end();
  });
  ask('/first');
  const { attributes } = (await spans(2))[1] ?? assert.fail();
  return [attributes['http.response.status_code'], attributes['error.type']];
}

for (const [protocol, isSecure] of Object.entries({ http: false, https: true })) {
  test(`${protocol}: a client that hangs up with the whole body, before end(), has not aborted`, async (t) => {
    assert.deepEqual(await hangUp(t, isSecure, 'é#', 3), [200, undefined]);
  });

  test(`${protocol}: one that lacks a byte has`, async (t) => {
    assert.deepEqual(await hangUp(t, isSecure, 'é#', 4), [200, 'aborted']);
  });

  test(`${protocol}: so has one that leaves while a body, written whole, is still on its way`, async (t) => {
    assert.deepEqual(await hangUp(t, isSecure, '#'.repeat(32_000_000), 32_000_000), [200, 'aborted']);
  });
}
