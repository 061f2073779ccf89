import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { currentObservation } from 'otel-observation';
import { observeFetch, observeHandler, observeServer } from 'otel-observation/http';
import { captureObservations } from 'otel-observation/testing';
import { listen, until } from '../integrations/http/harness';
import { scraped, start } from '../support/telemetry';

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`HTTP under ${conventions} conventions passes strict validation, with tags of the application's`, async (t) => {
    const server = createServer(
      observeServer((request, response) => {
        if (request.url === '/known') currentObservation()?.tag('http.route', '/known').tag('tier', 'gold');
        else response.statusCode = 404;
        response.end();
      }),
    );
    const port = await listen(t, server);
    const observedFetch = observeFetch();

    using capture = captureObservations({ conventions });
    for (const path of ['known', 'unknown']) await (await observedFetch(`http://127.0.0.1:${port}/${path}`)).text();
    await until(() => capture.running.length === 0, 'the requests to end');
    const served = capture.assertObserved({ kind: 'server', tags: { tier: 'gold' } });
    assert.equal(capture.assertObserved({ kind: 'client', times: 2 }).traceId, served.traceId);
    assert.deepEqual(capture.violations, []);
  });
}

test('a tag that comes after the client has left is no violation, but one after the response is', async () => {
  using capture = captureObservations({ strict: false });
  const client = new AbortController();
  const handle = observeHandler(() => {
    const request = currentObservation();
    client.abort();
    request?.tag('tier', 'gold');
    setImmediate(() => request?.event('audited'));
    return new Response(null);
  });
  handle(new Request('http://shop.test/', { signal: client.signal }));
  await nextTurn();
  capture.assertObserved({ error: 'aborted' });
  assert.equal(capture.violations.length, 0);

  handle(new Request('http://shop.test/'));
  await nextTurn();
  assert.deepEqual(
    capture.violations.map(({ kind }) => kind),
    ['signal-after-stop'],
  );
});

test("after a capture, requests have the set-up's names again", async (t) => {
  const telemetry = await start(t, { conventions: 'micrometer' });
  const handle = observeHandler(() => new Response(null, { status: 204 }));
  {
    using capture = captureObservations();
    await handle(new Request('http://shop.example/'));
    capture.assertObserved({ name: 'http.server.request.duration' });
  }
  await handle(new Request('http://shop.example/'));
  assert.equal((await scraped(telemetry)).sum('http_server_requests_seconds_count'), 1);
});
