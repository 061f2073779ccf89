import assert from 'node:assert/strict';
import http from 'node:http';
import { test } from 'node:test';
import { observeFetch, observeHandler, observeServer } from 'otel-observation/http';
import { clientOf, listen, record } from './harness';

const KEYS = ['private_token', 'session_token', 'x-api-key', 'secret_key', 'accessKey', 'subscription-key'];

test('secret keys, and URLs with a secret as values, are redacted on both sides; the rest stays', async (t) => {
  const { spans } = await record(t);
  const port = await listen(t, http.createServer(observeServer((_request, response) => response.end())));
  const nested = ['/reset?token=hush', 'https://ann:hush@shop.test/'].map((url) => `next=${encodeURIComponent(url)}`);
  const kept = 'country_code=fr&max_tokens=9&back=%2Fcart%3Fpage%3D2';
  const query = [...KEYS.map((key) => `${key}=hush`), ...nested, kept].join('&');
  await observeFetch()(`http://127.0.0.1:${port}/cart;jsessionid=hush?${query}#/reset?access_token=hush`);
  for (const { attributes } of await spans(2)) {
    const recorded = JSON.stringify(attributes);
    assert.doesNotMatch(recorded, /hush/);
    assert.ok(recorded.includes(`subscription-key=REDACTED&next=REDACTED&next=REDACTED&${kept}`), recorded);
  }
});

test("a Request's fragment is no part of its path", async (t) => {
  const { span } = await record(t);
  observeHandler(() => new Response(null))(new Request('http://shop.test/done#access_token=hush'));
  assert.equal((await span()).attributes['url.path'], '/done');
});

test('captured headers keep no credential', async (t) => {
  const { span } = await record(t);
  const headers = {
    authorization: 'Bearer hush',
    cookie: 'a=hush',
    'x-api-key': 'hush',
    referer: 'https://ann:hush@shop.test/a?page=2&private_token=hush&ssn=hush',
  };
  const answer = { location: '/done?tab=1#id_token=hush', 'set-cookie': 'a=hush' };
  const listener = observeServer((_request, response) => response.writeHead(302, answer).end(), {
    requestHeaders: Object.keys(headers),
    responseHeaders: Object.keys(answer),
    redactQuery: ['ssn'],
  });
  await clientOf(t, await listen(t, http.createServer(listener))).send('/', { headers });
  const captured = Object.entries((await span()).attributes).filter(([key]) => key.includes('.header.'));
  assert.deepEqual(
    captured.flatMap(([, value]) => value),
    [
      'REDACTED',
      'REDACTED',
      'REDACTED',
      'https://REDACTED:REDACTED@shop.test/a?page=2&private_token=REDACTED&ssn=REDACTED',
      '/done?tab=1#id_token=REDACTED',
      'REDACTED',
    ],
  );
});
