import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { type IncomingMessage, type RequestOptions, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { type TestContext, test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { meters, setWarningHandler } from 'otel-observation';
import { OPENMETRICS, parseExposition } from '../../support/exposition';
import { scraped, start } from '../../support/telemetry';

async function ask(url: string | undefined, options: RequestOptions = {}): Promise<IncomingMessage> {
  return (await once(request(url as string, { agent: false, ...options }).end(), 'response'))[0];
}

/** Some megabytes of scrape. */
function recordManySeries(t: TestContext): void {
  const timer = meters.timer('many');
  for (let index = 0; index < 1500; index++) timer.with({ index, padding: 'é'.repeat(100) }).record(0.1);
  t.after(() => meters.remove(timer));
}

test('the format follows Accept, with its q-values and versions', async (t) => {
  const telemetry = await start(t);
  const prometheus2 = `${OPENMETRICS},application/openmetrics-text;version=0.0.1;q=0.75,text/plain;version=0.0.4;q=0.5,*/*;q=0.1`;
  const cases = [
    [undefined, 'text'],
    [null, 'text'],
    ['*/*', 'text'],
    ['text/html,application/xml;q=0.9,*/*;q=0.8', 'text'],
    ['application/json', 'text'],
    [prometheus2, 'openmetrics'],
    ['APPLICATION/OpenMetrics-Text ; Version="1.0.0" ; escaping=allow-utf-8', 'openmetrics'],
    [['text/plain;q=0.2', 'application/openmetrics-text;q=0.3'], 'openmetrics'],
    ['text/plain, application/openmetrics-text;q=0.9', 'text'],
    ['application/openmetrics-text;q=0', 'text'],
    ['application/openmetrics-text;version=2.0.0', 'text'],
    ['text/plain;version=1.0.0, application/openmetrics-text;q=0.1', 'openmetrics'],
  ] as const;
  for (const [accept, format] of cases) {
    const { body, contentType } = await telemetry.scrape(accept);
    assert.equal(parseExposition(body).format, format, String(accept));
    assert.equal(contentType, `${format === 'text' ? 'text/plain; version=0.0.4' : OPENMETRICS}; charset=utf-8`);
  }
});

test('any Accept header gets a valid scrape of the type that is announced', async (t) => {
  const telemetry = await start(t);
  const pieces = [
    'application/openmetrics-text',
    'text/plain',
    '*/*',
    ',',
    ',',
    ';',
    ';q=',
    'version=',
    '1.0.0',
    '0',
    'NaN',
    '"',
    ' ',
  ];
  const header = fc
    .array(fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...pieces) }, fc.string()))
    .map((all) => all.join(''));
  const property = fc.asyncProperty(header, async (accept) => {
    const { body, contentType } = await telemetry.scrape(accept);
    assert.equal(parseExposition(body).format === 'openmetrics', contentType.includes('openmetrics'));
    assert.ok(accept.includes('openmetrics') || !contentType.includes('openmetrics'));
  });
  await fc.assert(property, { seed: 3, numRuns: 500, examples: [[';'.repeat(1e6)], ['q=,'.repeat(1e6)]] });
});

test('the port serves the scrape on its path, compressed if that is accepted', async (t) => {
  const telemetry = await start(t, { prometheus: { port: 0, path: '/own/path' } });
  recordManySeries(t);
  assert.match(telemetry.prometheusUrl ?? '', /^http:\/\/127\.0\.0\.1:\d+\/own\/path$/);
  const { body } = await telemetry.scrape(OPENMETRICS);
  for (const [encoding, isCompressed] of [
    ['br, GZIP;q=0.5', true],
    ['*', true],
    ['gzip;q=0, *', false],
    ['', false],
  ] as const) {
    const response = await ask(`${telemetry.prometheusUrl}?x=1`, {
      headers: { accept: OPENMETRICS, 'accept-encoding': encoding },
    });
    const sent = await buffer(response);
    assert.equal(response.headers['content-encoding'], isCompressed ? 'gzip' : undefined);
    assert.match(response.headers['content-type'] ?? '', /openmetrics/);
    assert.ok((isCompressed ? gunzipSync(sent) : sent).toString() === body, encoding);
  }
});

test('HEAD gets headers only, and other methods and paths are refused', async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0 } });
  const head = await ask(prometheusUrl, { method: 'HEAD', headers: { 'accept-encoding': 'gzip' } });
  assert.deepEqual([head.statusCode, (await buffer(head)).length], [200, 0]);
  assert.match(head.headers['content-type'] ?? '', /^text\/plain; version=0\.0\.4/);
  const post = await ask(prometheusUrl, { method: 'POST' });
  assert.deepEqual([post.statusCode, post.headers.allow], [405, 'GET, HEAD']);
  assert.equal((await ask(`${prometheusUrl}/more`)).statusCode, 404);
});

test('a scraper that leaves early or midway, or stops reading, harms no other', async (t) => {
  const telemetry = await start(t, { prometheus: { port: 0 } });
  recordManySeries(t);
  const headers = { accept: OPENMETRICS };
  const early = request(telemetry.prometheusUrl as string, { headers }).on('error', () => {});
  early.end(() => early.destroy());
  (await ask(telemetry.prometheusUrl, { headers })).on('error', () => {});
  for (const encoding of ['gzip', 'identity']) {
    const response = await ask(telemetry.prometheusUrl, { headers: { ...headers, 'accept-encoding': encoding } });
    await once(response, 'data');
    response.destroy();
  }
  const body = (await buffer(await ask(telemetry.prometheusUrl, { headers }))).toString();
  assert.equal(body.match(/^many_seconds_count/gm)?.length, 1500);
  assert.deepEqual(telemetry.warnings, []);
});

test('a scrape that shutdown cuts off while it waits for its turn gives no warning', async (t) => {
  const warnings: string[] = [];
  const telemetry = await start(t, { prometheus: { port: 0 }, onWarning: undefined });
  t.after(setWarningHandler(({ message }) => warnings.push(message)));
  let answer = (_value: number): void => {};
  const slow = meters.gauge('slow', () => new Promise<number>((resolve) => (answer = resolve)));
  t.after(() => meters.remove(slow));
  const first = telemetry.scrape();
  const arrived = new Promise((resolve) => {
    subscribe('http.server.request.start', resolve);
    t.after(() => unsubscribe('http.server.request.start', resolve));
  });
  const cutOff = assert.rejects(ask(telemetry.prometheusUrl));
  await arrived;
  await telemetry.shutdown();
  await cutOff;
  answer(1);
  await first;
  await new Promise(setImmediate);
  assert.deepEqual(warnings, []);
});

test('characters of several bytes, and labels longer than a chunk, come through whole', async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0 }, limits: { tagValueLength: 100_000 } });
  const timer = meters.timer('wide', { buckets: [1] });
  t.after(() => meters.remove(timer));
  const values = [1, 700, 3640, 3641, 5000, 20_000].map((count) => 'é😀漢'.repeat(count));
  for (const value of values) timer.with({ value }).record(0.5);
  for (const accept of [OPENMETRICS, 'text/plain']) {
    const lines = (await buffer(await ask(prometheusUrl, { headers: { accept } }))).toString().split('\n');
    const expected = values.map((value) => `wide_seconds_bucket{value="${value}",le="1"} 1`);
    assert.ok(
      expected.every((line) => lines.includes(line)),
      accept,
    );
  }
});

test('a large scrape gives the event loop many turns, in either format', async (t) => {
  const telemetry = await start(t);
  recordManySeries(t);
  // With a clock that leaps, every slice is as short as it can be, however fast the machine is.
  let now = performance.now();
  t.mock.method(performance, 'now', () => (now += 5));
  for (const accept of [OPENMETRICS, 'text/plain']) {
    let turns = 0;
    let isDone = false;
    const scrape = telemetry.scrape(accept).finally(() => (isDone = true));
    for (; !isDone; turns++) await new Promise(setImmediate);
    assert.ok(turns > 100, `${turns} turns for ${(await scrape).body.length} characters`);
  }
});

test('simultaneous scrapes share the work, yet none misses what was recorded before it', async (t) => {
  const telemetry = await start(t);
  let readings = 0;
  const slow = meters.gauge('slow', async () => {
    await new Promise(setImmediate);
    return ++readings;
  });
  t.after(() => meters.remove(slow));
  await Promise.all(
    [OPENMETRICS, 'text/plain'].flatMap((accept) => Array.from({ length: 10 }, () => telemetry.scrape(accept))),
  );
  assert.equal(readings, 1);
  const checks = [];
  for (let recorded = 1; recorded <= 30; recorded++) {
    meters.counter('fresh').increment();
    checks.push(scraped(telemetry).then((scrape) => assert.ok(scrape.sum('fresh_total') >= recorded)));
    if (recorded % 3 === 0) await new Promise(setImmediate);
  }
  await Promise.all(checks);
  assert.ok(readings <= 12, `${readings} readings`);
});
