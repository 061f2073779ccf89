import assert from 'node:assert/strict';
import http from 'node:http';
import { type TestContext, test } from 'node:test';
import { SpanStatusCode } from '@opentelemetry/api';
import express from 'express';
import { currentObservation } from 'otel-observation';
import { observeExpress, observeFetch } from 'otel-observation/http';
import { clientOf, gate, listen, record } from './harness';

async function serve(t: TestContext) {
  const recording = await record(t, { conventions: 'micrometer' });
  const arrived = gate();
  const app = observeExpress(express()).set('env', 'test');
  app.get('/throw', () => Promise.reject(new RangeError('broken')));
  app.get('/slow', () => arrived.open());
  app.get('/status/:code', (request, response) => response.sendStatus(Number(request.params.code)));
  app.get('/exact/:name', (request, response) => {
    currentObservation()?.tag('http.route', request.path);
    response.end();
  });
  app.use((request, response, next) => (request.path === '/moved' ? response.redirect('/') : next()));
  const rows = async (side: string, keys: string) =>
    (await recording.scrape())
      .all(`http_${side}_requests_seconds_count`)
      .map(({ labels }) => keys.replace(/\w+/g, (key) => String(labels[key])));
  return { ...recording, ...clientOf(t, await listen(t, http.createServer(app))), rows, arrived };
}

test("the server's tags for failures, redirects, unknown methods and aborts", async (t) => {
  const { send, open, spans, rows, arrived } = await serve(t);
  for (const path of ['/throw', '/status/503', '/status/404', '/moved']) await send(path);
  await send('/nothing', { method: 'PURGE' });
  const slow = open('/slow');
  await arrived.opened;
  slow.abort();
  const failed = (await spans(6)).filter(({ status }) => status.code === SpanStatusCode.ERROR);
  assert.deepEqual(
    failed.map(({ attributes }) => attributes['error.type']),
    ['RangeError', '503', 'aborted'],
  );
  assert.deepEqual(await rows('server', 'method uri status outcome exception error'), [
    'GET /throw 500 SERVER_ERROR RangeError RangeError',
    'GET /status/:code 503 SERVER_ERROR none none',
    'GET /status/:code 404 CLIENT_ERROR none none',
    'GET REDIRECTION 302 REDIRECTION none none',
    'UNKNOWN NOT_FOUND 404 CLIENT_ERROR none none',
    'GET /slow UNKNOWN UNKNOWN none none',
  ]);
});

test("the client's tags", async (t) => {
  const { port, rows } = await serve(t);
  const fetch = observeFetch();
  await fetch(`http://127.0.0.1:${port}/status/200`, { urlTemplate: '/status/{code}' });
  await fetch(`http://127.0.0.1:${port}/status/503`);
  const broken = http.createServer((request) => request.socket.destroy());
  await assert.rejects(fetch(`http://127.0.0.1:${await listen(t, broken)}/`));
  assert.deepEqual(await rows('client', 'method uri status outcome exception error client_name'), [
    'GET /status/{code} 200 SUCCESS none none 127.0.0.1',
    'GET none 503 SERVER_ERROR none none 127.0.0.1',
    'GET none CLIENT_ERROR UNKNOWN TypeError TypeError 127.0.0.1',
  ]);
});

test("a client's uri leaves out the origin of its template", async (t) => {
  const { port, rows } = await serve(t);
  const origin = `http://127.0.0.1:${port}`;
  for (const path of ['/status/{code}', ''])
    await observeFetch()(`${origin}/status/201`, { urlTemplate: origin + path });
  assert.deepEqual(await rows('client', 'uri status'), ['/status/{code} 201', '/ 201']);
});

// The values of uri are counted for the life of the process, so this test comes last.
test('uri has at most 100 values on each side, and no request is lost', async (t) => {
  const { port, spans, scrape, rows, telemetry } = await serve(t);
  const fetch = observeFetch(undefined, { urlTemplate: ({ path }) => path });
  for (let index = 0; index < 120; index++) await fetch(`http://127.0.0.1:${port}/exact/${index}`);
  await spans(240);
  for (const side of ['server', 'client']) {
    const uris = await rows(side, 'uri');
    assert.ok(uris.length > 90 && uris.length <= 100, `${uris.length} values`);
    assert.deepEqual([uris[0], uris.at(-1)], ['/exact/0', 'UNKNOWN']);
    assert.equal((await scrape()).sum(`http_${side}_requests_seconds_count`), 120);
  }
  assert.deepEqual(
    telemetry.warnings.map(({ code }) => code),
    ['limit-maxUris', 'limit-maxUris'],
  );
});
