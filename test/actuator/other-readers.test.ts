// What Prometheus and Spring Boot Admin read, and what nobody may read.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get as httpGet } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { metrics } from '@opentelemetry/api';
import { meters, observe, startObservation } from 'otel-observation';
import { observeCache } from 'otel-observation/resources';
import { OPENMETRICS, parseExposition } from '../support/exposition';
import { decodeScrape, PROTOBUF, scrapeProtobuf } from '../support/protobuf-scrape';
import { manage, serve } from './harness';

const SCRAPE = 'http://localhost/actuator/prometheus';

test('even a short scrape is compressed if that is accepted, however the actuator is served', async (t) => {
  const managed = await manage(t, { expose: ['prometheus'] });
  meters.counter('short').increment();
  const origin = await serve(t, managed.listener);
  for (const encoding of ['gzip', 'identity']) {
    const headers = { 'accept-encoding': encoding };
    const fetched = await managed.fetch(new Request(SCRAPE, { headers }));
    const [listened] = await once(httpGet(`${origin}/actuator/prometheus`, { headers }), 'response');
    const answers = [
      [Object.fromEntries(fetched.headers), Buffer.from(await fetched.arrayBuffer())],
      [listened.headers, await buffer(listened)],
    ];
    for (const [answered, bytes] of answers) {
      assert.deepEqual(
        [answered['content-encoding'] ?? 'identity', answered.vary],
        [encoding, 'Accept, Accept-Encoding'],
      );
      assert.equal(parseExposition(String(encoding === 'gzip' ? gunzipSync(bytes) : bytes)).value('short_total'), 1);
    }
  }
});

test('the actuator serves protobuf, but text for a choice of names', async (t) => {
  const managed = await manage(t, { expose: ['prometheus'] });
  meters.counter('binary').increment(2);
  const headers = { accept: PROTOBUF };
  const scrapes = [
    await decodeScrape(managed.fetch(new Request(SCRAPE, { headers }))),
    await scrapeProtobuf(`${await serve(t, managed.listener)}/actuator/prometheus`),
  ];
  for (const { binary_total } of scrapes) assert.equal(binary_total.metric[0].counter.value, 2);
  const { text } = await managed.get('/prometheus?includedNames=binary_total', { headers });
  assert.deepEqual(parseExposition(text).samples, [{ name: 'binary_total', labels: {}, value: 2 }]);
});

test('a large scrape answers while a test fakes timers, and so does the live page', async (t) => {
  const { get, fetch, telemetry } = await manage(
    t,
    { expose: ['prometheus', 'ui', 'metrics'] },
    { runtimeMetrics: true },
  );
  const timer = meters.timer('faked');
  t.after(() => meters.remove(timer));
  for (let n = 0; n < 1000; n++) timer.with({ n }).record(1);
  t.mock.timers.enable();
  try {
    for (const accept of [OPENMETRICS, ''])
      assert.equal((await telemetry.scrape(accept)).body.match(/^faked_seconds_count/gm)?.length, 1000);
    assert.equal(
      (await fetch(new Request(SCRAPE, { headers: { accept: PROTOBUF, 'accept-encoding': 'gzip' } }))).status,
      200,
    );
    for (const path of ['/ui', '/metrics/faked']) assert.equal((await get(path)).status, 200);
  } finally {
    t.mock.timers.reset();
  }
});

test("another library's histogram of microseconds or nanoseconds is a timer, in seconds", async (t) => {
  const { get } = await manage(t, { expose: ['metrics'] });
  for (const [unit, perSecond] of [
    ['us', 1e6],
    ['ns', 1e9],
  ] as const) {
    const histogram = metrics.getMeter('library').createHistogram(`wait.${unit}`, { unit });
    for (const seconds of [0.5, 2]) histogram.record(seconds * perSecond);
    const { baseUnit, measurements } = (await get(`/metrics/wait.${unit}`)).json;
    assert.deepEqual(
      [baseUnit, measurements.map(Object.values)],
      [
        'seconds',
        [
          ['COUNT', 2],
          ['TOTAL_TIME', 2.5],
          ['MAX', 2],
        ],
      ],
    );
  }
});

for (const leakedName of [() => 'leak', (n: number) => `leak.${n}`]) {
  test(`a long job stays listed while ${leakedName(1)} leaks past the limit`, async (t) => {
    const { get } = await manage(
      t,
      { expose: ['observations'] },
      { tracing: false, longTaskTimer: false, limits: { runningTasks: 100 } },
    );
    const started = [
      startObservation('job'),
      ...Array.from({ length: 1000 }, (_, n) => startObservation(leakedName(n))),
    ];
    const { observations, total, abandoned } = (await get('/observations')).json;
    assert.deepEqual([observations[0].name, total, abandoned], ['job', 100, 901]);
    for (const observation of started) observation.stop();
    assert.equal((await get('/observations')).json.total, 0);
  });
}

test('no endpoint shows a credential', async (t) => {
  const url = 'postgres://app:hunter2@db/shop';
  const checks = {
    throws: () => Promise.reject(new Error(`cannot reach ${url}`)),
    tells: () => ({ status: 'UP' as const, details: { url, config: { host: 'db', password: 'hunter2' } } }),
  };
  const { get } = await manage(t, {
    expose: ['*'],
    info: { database: url },
    health: { checks, showDetails: 'always' },
  });
  metrics.getMeter('library').createCounter('connects').add(1, { url });
  const attributes = {
    url,
    'url.full': 'https://api/?private_token=hunter2',
    apiKey: 'hunter2',
    'http.request.header.cookie': ['a=hunter2'],
    dsn: 'host=db password=hunter2',
  };
  observe('sync', { tags: { url }, attributes, spanName: `GET ${url}` }, (observation) => {
    observation.event(`retry ${url}`);
    observation.error(new Error(`cannot reach ${url}`));
  });
  const running = startObservation('sync', { tags: { url }, attributes, spanName: url });
  for (const path of [
    '/ui',
    '/ui?name=sync',
    '/observations',
    '/health',
    '/info',
    '/metrics/connects',
    '/metrics/sync',
    '/prometheus',
  ]) {
    const { text } = await get(path);
    assert.match(text, /REDACTED/, path);
    assert.doesNotMatch(text, /hunter2/, path);
  }
  running.stop();
});

test('Spring Boot Admin finds a cache by the tag name, which only the endpoint metrics adds', async (t) => {
  const { get } = await manage(t, { expose: ['metrics', 'prometheus'] });
  const prices = new Map([['tea', 3]]);
  t.after(observeCache(prices, { name: 'prices' }));
  prices.get('tea');
  meters.counter('lookups').increment(1, { cache: 'prices' });
  const tagsOf = async (name: string) => (await get(`/metrics/${name}`)).json.availableTags;
  const figureOf = async (path: string) => (await get(`/metrics/${path}`)).json.measurements[0].value;
  assert.deepEqual((await tagsOf('cache.gets'))[1], { tag: 'name', values: ['prices'] });
  assert.equal(await figureOf('cache.gets?tag=name:prices&tag=name:prices&tag=result:hit'), 1);
  assert.equal(await figureOf('cache.gets?tag=name:prices&tag=result:miss'), 0);
  assert.equal(await figureOf('cache.size?tag=name:prices'), 1);
  assert.deepEqual(await tagsOf('lookups'), [{ tag: 'cache', values: ['prices'] }]);
  assert.match((await get('/prometheus')).text, /^cache_size\{cache="prices"\} 1$/m);
});
