// What is particular to each back end's requests and names.
import assert from 'node:assert/strict';
import { PassThrough, Writable } from 'node:stream';
import { beforeEach, test } from 'node:test';
import { inspect } from 'node:util';
import { meters } from 'otel-observation';
import { AtlasExporter } from 'otel-observation/atlas';
import { CloudWatchExporter } from 'otel-observation/cloudwatch';
import { GraphiteExporter } from 'otel-observation/graphite';
import { InfluxExporter } from 'otel-observation/influx';
import { runModule } from '../../support/process';
import { start } from '../../support/telemetry';
import { droppedPoints, removeAllMeters } from './contract';
import { readAtlas, readCloudWatch, readGraphite } from './formats';
import { HOST as host, httpListener, streamListener } from './listeners';
import { sendingTo } from './support';

beforeEach(removeAllMeters);

const withoutTimes = (bytes: unknown) =>
  String(bytes)
    .replace(/ \d+\n/g, '\n')
    .split('\n')
    .slice(0, -1);

function recordRequest(): void {
  meters.timer('http.requests', { tags: { 'http.route': '/a b', name: '東京', empty: '' } }).record(0.07);
}

for (const [options, stem, tags] of [
  [{}, 'http.requests', ';empty=unspecified;http.route=/a_b;nameTag=東京;service.instance.id=web-1;service.name=shop'],
  [{ tags: false, prefix: 'web.1' }, 'web.1.httpRequests.empty.unspecified.httpRoute._a_b.name.u6771u4eac', ''],
] as const) {
  test(`Graphite's names, with ${inspect(options)}`, async (t) => {
    const { port, received } = await streamListener(t);
    const { failures } = await sendingTo(t, new GraphiteExporter({ host, port, ...options }));
    recordRequest();
    assert.deepEqual(await failures(), []);
    assert.deepEqual(withoutTimes(received), [
      `${stem}.count${tags} 1`,
      `${stem}.sum${tags} 70`,
      `${stem}.max${tags} 70`,
    ]);
  });
}

for (const [tags, expected] of [
  [
    true,
    [
      'db;metricattribute=count;zone=a 1',
      'db;metricattribute=max;zone=a 70',
      'job;statistic=active;zone=a 1',
      'job;statistic=duration;zone=a 2000000',
      'job;statistic=max;zone=a 2000000',
    ],
  ],
  [
    false,
    ['job.statistic.active.zone.a 1', 'job.statistic.duration.zone.a 2000000', 'job.statistic.max.zone.a 2000000'],
  ],
] as const) {
  test(`Micrometer's conventions add its Graphite lines to ours, at shutdown too, with tags: ${tags}`, async (t) => {
    let now = 1000;
    t.mock.method(performance, 'now', () => now);
    async function linesUnder(conventions: 'otel' | 'micrometer'): Promise<string[]> {
      const { port, received } = await streamListener(t);
      const metricExporters = [new GraphiteExporter({ host, port, tags, resourceTags: [] })];
      const telemetry = await start(t, { conventions, metricExporters });
      meters.timer('db').record(0.07, { zone: 'a' });
      meters.counter('own').increment(1, { metricattribute: 'mine' });
      const task = meters.longTaskTimer('job', { tags: { zone: 'a' } }).start();
      now += 2;
      await telemetry.shutdown({ timeoutMillis: 60_000 });
      task.stop();
      removeAllMeters();
      return withoutTimes(received);
    }
    const plain = await linesUnder('otel');
    assert.deepEqual((await linesUnder('micrometer')).sort(), [...plain, ...expected].sort());
  });
}

test('series that come out the same are merged, percentiles are gauges, and a clash of two types warns', async (t) => {
  const { port, received } = await streamListener(t);
  const { failures, warnings } = await sendingTo(t, new GraphiteExporter({ host, port, resourceTags: [] }));
  meters.timer('pay', { tags: { k: 'a b' }, percentiles: [1] }).record(1);
  meters.timer('pay', { tags: { k: 'a;b' }, percentiles: [1] }).record(2);
  meters.gauge('pay.count', { tags: { k: 'a_b' } }, () => 9);
  assert.deepEqual(await failures(), []);
  assert.deepEqual(
    readGraphite(String(received)).map(({ name, tags, value }) => [
      name,
      tags.phi,
      Math.round(value / 100) * 100 || value,
    ]),
    [
      ['pay.count', undefined, 2],
      ['pay.sum', undefined, 3000],
      ['pay.max', undefined, 2000],
      ['pay.percentile', '1', 2000],
    ],
  );
  assert.deepEqual(
    warnings.map(({ code }) => code),
    ['name-collision'],
  );
});

test('without tags, a worker thread has its instance in the path, so that workers do not overwrite each other', async (t) => {
  const { port, received } = await streamListener(t);
  const worker = `
    const { GraphiteExporter } = require('otel-observation/graphite');
    const metricExporters = [new GraphiteExporter({ port: ${port}, tags: false })];
    require('otel-observation/node').setup({ runtimeMetrics: false, metricExporters }).then((telemetry) => {
      require('otel-observation').meters.counter('orders').increment();
      return telemetry.shutdown();
    });`;
  await runModule(`import { Worker } from 'node:worker_threads';
    new Worker(${JSON.stringify(worker)}, { eval: true, execArgv: [] });`);
  assert.match(String(received), /^orders\.serviceInstanceId\.[\w-]+\.count 1 /);
});

for (const [options, url, authorization] of [
  [{ org: 'a&b', bucket: 'c d', token: 'pw\n' }, '/proxy/api/v2/write?org=a%26b&bucket=c+d&precision=ms', 'Token pw'],
  [
    { database: 'shop', retentionPolicy: 'week', token: 'pw' },
    '/proxy/write?db=shop&rp=week&precision=ms',
    'Bearer pw',
  ],
  [{ database: 'shop', username: 'me', password: 'pw' }, '/proxy/write?db=shop&precision=ms', 'Basic bWU6cHc='],
] as const) {
  test(`InfluxDB is sent ${url}`, async (t) => {
    const server = await httpListener(t);
    const { failures } = await sendingTo(t, new InfluxExporter({ url: new URL('/proxy/', server.url), ...options }));
    recordRequest();
    assert.deepEqual(await failures(), []);
    assert.deepEqual(
      server.requests.map((request) => [request.url, request.headers.authorization]),
      [[url, authorization]],
    );
    const series = 'http_requests,http_route=/a\\ b,name=東京,service_instance_id=web-1,service_name=shop';
    assert.deepEqual(withoutTimes(server.received), [
      `${series},metric_type=histogram count=1,sum=70,mean=70,upper=70`,
    ]);
  });
}

test('InfluxDB gets a batch again after a 500, with its time, and two exports never share a time', async (t) => {
  const server = await httpListener(t);
  server.answer = () => [server.requests.length === 1 ? 500 : 204];
  const { failures } = await sendingTo(t, new InfluxExporter({ url: server.url, database: 'shop', maxRetries: 0 }));
  const now = Date.now();
  t.mock.method(Date, 'now', () => now);
  for (const failed of [1, 0]) {
    meters.counter('orders').increment();
    assert.equal((await failures()).length, failed);
  }
  assert.deepEqual(String(server.received).match(/value=.*/g), [`value=1 ${now}`, `value=1 ${now + 1}`]);
});

test('a key is in no warning, failure or printed exporter, even if the server repeats it', async (t) => {
  const server = await httpListener(t);
  const exporter = new InfluxExporter({ url: server.url, org: 'acme', bucket: 'shop', token: 'hunter2' });
  const { failures, warnings } = await sendingTo(t, exporter);
  const shown: unknown[] = [exporter, warnings];
  for (const status of [401, 400, 422, 404]) {
    server.answer = ({ headers }) => [status, `partial write: ${headers.authorization} dropped=1`];
    meters.counter('orders').increment();
    shown.push(await failures());
  }
  assert.match(inspect(shown, { depth: 9 }), /401.*400.*422.*404/s);
  assert.doesNotMatch(inspect(shown, { depth: 9, showHidden: true }), /hunter2/);
});

test('Atlas gets rates of its step, and datapoints that it turns down are counted', async (t) => {
  const server = await httpListener(t);
  server.answer = () => [202, '{"type":"partial","errorCount":2,"message":["too many user tags"]}'];
  const exporter = new AtlasExporter({ url: `${server.url}/api/v1/publish`, stepMillis: 10_000, resourceTags: [] });
  const { failures } = await sendingTo(t, exporter);
  meters.timer('http.requests', { tags: { 'http.route': '/a', name: 'x', 'nf.app': 'shop' } }).record(5);
  assert.match(String(await failures()), /did not take 2 of 3/);
  assert.equal(droppedPoints('rejected'), 2);
  assert.equal(server.requests[0]?.url, '/api/v1/publish');
  const datapoint = (statistic: string, dstype: string, value: number) => {
    const tags = { httpRoute: '_a', nameTag: 'x', 'nf.app': 'shop', statistic, 'atlas.dstype': dstype };
    return { name: 'http.requests', tags, value };
  };
  const expected = [datapoint('count', 'sum', 0.1), datapoint('totalTime', 'sum', 0.5), datapoint('max', 'gauge', 5)];
  assert.deepEqual(readAtlas(String(server.received)), expected);
});

test('tags beyond the limit are left out with a warning, but never those of the resource', async (t) => {
  const server = await httpListener(t);
  const { failures, warnings, shutdown } = await sendingTo(t, new AtlasExporter({ url: server.url }));
  const tags = Object.fromEntries(Array.from({ length: 25 }, (_, n) => [`key${n}`, n]));
  meters.counter('orders', { tags }).increment();
  assert.deepEqual(await failures(), []);
  assert.equal(readAtlas(String(server.received))[0]?.tags.serviceInstanceId, 'web-1');
  assert.deepEqual(
    warnings.map(({ code }) => code),
    ['export-tags'],
  );
  await shutdown({ timeoutMillis: 60_000 });
});

test("CloudWatch gets units, each interval's own maximum, and nothing for an idle timer", async (t) => {
  const stream = new PassThrough();
  const { failures } = await sendingTo(t, new CloudWatchExporter({ namespace: 'Shop', stream }));
  const sent = async () => {
    assert.deepEqual(await failures(), []);
    const samples = stream.readableLength ? readCloudWatch(String(stream.read())) : [];
    // An earlier test's shutdown may count its losses after its deadline. `failures` has those of this exporter.
    return samples.filter(({ name }) => !name.includes('points.dropped')).map((s) => `${s.name} ${s.value} ${s.type}`);
  };
  for (const seconds of [9, 1]) {
    meters.timer('pay').record(seconds);
    const times = ['sum', 'max', 'avg'].map((figure) => `pay.${figure} ${seconds * 1000} Milliseconds`);
    assert.deepEqual(await sent(), ['pay.count 1 Count', ...times]);
  }
  meters.gauge('heap', { unit: 'By' }, () => 1e300);
  assert.deepEqual(await sent(), [`heap.value ${2 ** 359} Bytes`]);
});

test('a stream that fails does not end the process, and one that is stuck is given one batch', async (t) => {
  const broken = new Writable({ write: (_chunk, _encoding, done) => done(new Error('EPIPE')) });
  const first = await sendingTo(t, new CloudWatchExporter({ namespace: 'Shop', stream: broken }));
  meters.gauge('level', () => 1);
  assert.match(String(await first.failures()), /EPIPE/);
  await first.shutdown();

  const stuck = new Writable({ write() {} });
  const second = await sendingTo(t, new CloudWatchExporter({ namespace: 'Shop', stream: stuck, timeoutMillis: 50 }));
  const write = t.mock.method(stuck, 'write');
  for (let n = 0; n < 3; n++) assert.match(String(await second.failures()), /timed out/);
  assert.equal(write.mock.callCount(), 1);
});
