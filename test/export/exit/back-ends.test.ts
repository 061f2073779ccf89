import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { endOf } from '../../support/ending';
import { httpListener, type Listener, streamListener, udpListener, until } from '../flat/listeners';

const COUNT_AND_CRASH = `meters.counter('orders').increment(42); throw new Error('broken');`;
const overHttp = ({ port }: Listener) => `url: 'http://127.0.0.1:${port}'`;
const atPort = ({ port }: Listener) => `port: ${port}`;

function run(entry: string, options: string, rest = COUNT_AND_CRASH) {
  const exporter = `new (Object.entries(all).find(([name]) => name.endsWith('Exporter'))[1])({ ${options} })`;
  return endOf(`metricExporters: [${exporter}]`, rest, `import * as all from 'otel-observation/${entry}';`);
}

const BACK_ENDS: [string, (t: TestContext) => Promise<Listener>, (listener: Listener) => string, RegExp][] = [
  ['statsd', udpListener, atPort, /^orders:42\|c/gm],
  ['statsd', streamListener, (at) => `${atPort(at)}, protocol: 'tcp'`, /^job:[\d.]+\|ms/gm],
  ['graphite', streamListener, atPort, /^orders\S* 42 /gm],
  ['ganglia', udpListener, atPort, /\0{3}.42\0\0/gs],
  ['influx', httpListener, (at) => `${overHttp(at)}, database: 'shop'`, /^orders\S* value=42/gm],
  ['atlas', httpListener, overHttp, /"orders"/g],
  ['wavefront', httpListener, (at) => `url: 'proxy://127.0.0.1:${at.port}'`, /orders"? 42 /g],
  ['pushgateway', httpListener, (at) => `${overHttp(at)}, job: 'nightly'`, /^orders_total 42/gm],
];

for (const [entry, listen, optionsFor, expected] of BACK_ENDS) {
  test(`${entry} gets the last count once at a crash, through a ${listen.name}`, async (t) => {
    const listener = await listen(t);
    const { code, stderr } = await run(entry, optionsFor(listener));
    assert.deepEqual([code, /^otel-observation:.*/m.exec(stderr)], [1, null]);
    await until(() => assert.equal(Buffer.concat(listener.received).toString('latin1').match(expected)?.length, 1));
  });
}

test('CloudWatch gets whole lines on standard output, more than a pipe holds', async () => {
  const rest = `for (let id = 0; id < 1900; id++) meters.counter('orders').with({ id }).increment(); process.exit(0);`;
  const { stdout, stderr } = await run('cloudwatch', `namespace: 'Shop'`, rest);
  const documents = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  assert.deepEqual([stderr, documents.filter((document) => document['orders.count'] === 1).length], ['', 1900]);
});

test('InfluxDB gets its database created first', async (t) => {
  const listener = await httpListener(t);
  listener.answer = () => [listener.requests.length === 1 ? 404 : 204];
  await run('influx', `${overHttp(listener)}, database: 'shop'`);
  assert.deepEqual(
    listener.requests.map(({ url }) => url.split('?')[0]),
    ['/write', '/query', '/write'],
  );
});

test('a delta that may have arrived is not sent again', async (t) => {
  const listener = await httpListener(t);
  listener.answer = () => [504];
  const { stderr } = await run('atlas', overHttp(listener));
  assert.equal(listener.requests.filter(({ body }) => body.includes('"orders"')).length, 1);
  assert.match(stderr, /flush at exit.*Atlas.*sent without an answer.*504/);
});

test("the last push keeps another registry's metrics, which it could not ask for", async (t) => {
  const listener = await httpListener(t);
  const options = `${overHttp(listener)}, job: 'nightly', include: [{ metrics: async () => 'legacy 5\\n' }]`;
  await run('pushgateway', options, `await telemetry.flush(); ${COUNT_AND_CRASH}`);
  assert.match(String(listener.received[1]), /^(?=.*^legacy 5)(?=.*^orders_total 42)/ms);
});
