import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { beforeEach, type TestContext, test } from 'node:test';
import fc from 'fast-check';
import { meters } from 'otel-observation';
import { CloudWatchExporter } from 'otel-observation/cloudwatch';
import { GangliaExporter } from 'otel-observation/ganglia';
import { GraphiteExporter } from 'otel-observation/graphite';
import { InfluxExporter } from 'otel-observation/influx';
import { StatsdExporter } from 'otel-observation/statsd';
import { packages } from '../../../scripts/packages.mjs';
import { describeContract, droppedPoints, removeAllMeters } from '../../export/flat/contract';
import { HOST as host, httpListener, streamListener, until } from '../../export/flat/listeners';
import { gangliaName, graphitePath, INFLUX_FIELDS, overTime, statsdFigure } from '../../export/flat/names';
import { oddTagSets } from '../../export/flat/odd-tags';
import { sendingTo } from '../../export/flat/support';
import { oddMeters, recordOddMeters } from '../../support/odd-meters';
import {
  type Restartable,
  startCarbon,
  startGmond,
  startInflux,
  startStatsd,
} from '../../support/servers/metric-stores';
import { start } from '../../support/telemetry';

beforeEach(removeAllMeters);

async function running<Server extends Restartable>(t: TestContext, starting: Promise<Server>): Promise<Server> {
  const server = await starting;
  t.after(server.stop);
  return server;
}

const sum = (values: readonly unknown[]) => values.reduce((total: number, value) => total + Number(value), 0);

/** Counts 1 with each of many hostile sets of tags, and gives their number. */
function countOddTags(): number {
  const tagSets = fc.sample(oddTagSets, { seed: 61, numRuns: 200 });
  for (const tags of tagSets) meters.counter('orders', { tags }).increment();
  return tagSets.length;
}

for (const over of ['UDP', 'a Unix socket']) {
  describeContract(`Etsy's StatsD, over ${over}`, async (t) => {
    const server = await running(t, startStatsd());
    const address = over === 'UDP' ? { host, port: server.port } : { path: server.socketPath };
    return {
      ...server,
      addsUp: true,
      forgets: true,
      exporter: (more) => new StatsdExporter({ ...address, flavor: 'etsy', ...more }),
      read: async (meter, figure) => statsdFigure(await server.state(), 'etsy', meter, figure),
    };
  });
}

for (const [flavor, protocol] of [
  ['etsy', 'tcp'],
  ['datadog', 'udp'],
] as const) {
  test(`Etsy's StatsD finds no bad line in the ${flavor} flavour over ${protocol}, whatever the tags`, async (t) => {
    const { port, state } = await running(t, startStatsd());
    const { failures } = await sendingTo(t, new StatsdExporter({ host, port, flavor, protocol }));
    const count = countOddTags();
    if (flavor === 'etsy') meters.timer('constructor').record(1);
    assert.deepEqual(await failures(), []);
    await until(async () => {
      const { counters } = await state();
      const ours = Object.entries(counters).filter(([key]) => !key.startsWith('statsd.'));
      assert.deepEqual([sum(ours.map(([, value]) => value)), counters['statsd.bad_lines_seen']], [count, 0]);
      for (const [key] of ours) assert.match(key, /^orders[.;]/);
    });
  });
}

for (const tags of process.env.FULL_MATRIX ? [true, false] : [true]) {
  describeContract(`Carbon, ${tags ? 'with' : 'without'} tags`, async (t) => {
    const server = await running(t, startCarbon());
    return {
      ...server,
      addsUp: false,
      exporter: (more) => new GraphiteExporter({ host, port: server.port, tags, resourceTags: [], ...more }),
      async read(meter, figure) {
        const path = graphitePath(meter, figure, tags);
        return (server.has(path) ? (await server.newest([path]))[0] : undefined) ?? undefined;
      },
    };
  });
}

for (const tags of [true, false]) {
  test(`Carbon stores every line under the path that was sent, ${tags ? 'with' : 'without'} tags`, async (t) => {
    const [carbon, copy] = [await running(t, startCarbon()), await streamListener(t)];
    const metricExporters = [copy, carbon].map(({ port }) => new GraphiteExporter({ host, port, tags }));
    const telemetry = await start(t, { metricExporters });
    const count = countOddTags();
    assert.deepEqual((await telemetry.shutdown({ timeoutMillis: 60_000 })).failures, []);
    // Carbon sorts whole tags, and by code point.
    const byBytes = (a: string, b: string) => Buffer.compare(Buffer.from(a), Buffer.from(b));
    const paths = copy.received
      .join('')
      .split('\n')
      .slice(0, -1)
      .map((line) => {
        const [name, ...pairs] = line.replace(/ .*/s, '').split(';');
        return [name, ...pairs.sort(byBytes)].join(';');
      });
    await until(async () => assert.equal(sum(await carbon.newest(paths)), count));
  });
}

describeContract('InfluxDB', async (t) => {
  const server = await running(t, startInflux());
  return {
    ...server,
    addsUp: true,
    exporter: (more) => new InfluxExporter({ url: server.url, database: 'shop', ...more }),
    async read(meter, figure) {
      const query = `SELECT "${INFLUX_FIELDS[figure]}" AS v FROM "${meter}" WHERE shop = 'a' AND "user" = ''`;
      return overTime(
        figure,
        (await server.query(query, 'shop')).map(({ v }) => v as number),
      );
    },
  };
});

test('InfluxDB takes any tags and names, and gives text back as it was', async (t) => {
  const { url, query } = await running(t, startInflux());
  const database = 'the "shop"';
  const { failures } = await sendingTo(t, new InfluxExporter({ url, database }));
  const count = countOddTags();
  const text = 'a b,c=d|e:f;"g" C:\\dir 東京';
  meters.counter('texts', { tags: { text } }).increment();
  assert.deepEqual(await failures(), []);
  assert.deepEqual(
    (await query('SHOW MEASUREMENTS', database)).map(({ name }) => name),
    ['orders', 'texts'],
  );
  assert.equal((await query('SELECT sum(value) FROM orders', database))[0]?.sum, count);
  assert.equal((await query('SELECT * FROM texts', database))[0]?.text, text);
  for (const odd of fc.sample(oddMeters, { seed: 61, numRuns: 10 })) {
    const remove = recordOddMeters(odd);
    assert.deepEqual(await failures(), []);
    remove();
  }
});

test('a point that InfluxDB turns down is counted, and the rest of its batch is stored once', async (t) => {
  const { url, query } = await running(t, startInflux());
  await query('CREATE DATABASE shop');
  await fetch(`${url}/write?db=shop`, { method: 'POST', body: 'clash value="text"' });
  const { failures } = await sendingTo(t, new InfluxExporter({ url, database: 'shop' }));
  for (const name of ['clash', 'orders']) meters.counter(name).increment();
  assert.match(String(await failures()), /did not take 1 of 2 lines: field type conflict/);
  assert.deepEqual(await failures(), []);
  assert.deepEqual([droppedPoints(), (await query('SELECT sum(value) FROM orders', 'shop'))[0]?.sum], [1, 1]);
});

test('InfluxDB creates a missing database with its retention policy, and a missing policy is named', async (t) => {
  const { url, query } = await running(t, startInflux());
  const failuresWith = async (retentionPolicy: string) => {
    const telemetry = await sendingTo(t, new InfluxExporter({ url, database: 'shop', retentionPolicy }));
    meters.counter('orders').increment();
    return (await telemetry.shutdown({ timeoutMillis: 60_000 })).failures;
  };
  assert.deepEqual(await failuresWith('one "week"'), []);
  assert.equal((await query('SELECT sum(value) FROM "one \\"week\\"".orders', 'shop'))[0]?.sum, 1);
  assert.match(String(await failuresWith('month')), /no such retention policy/);
});

test('InfluxDB takes the right password, and refuses a wrong one', async (t) => {
  const { url, query } = await running(t, startInflux({ authenticates: true }));
  await query("CREATE USER me WITH PASSWORD 'p:ä@ss' WITH ALL PRIVILEGES");
  for (const [password, expected] of [
    ['wrong', /401/],
    ['p:ä@ss', /^$/],
  ] as const) {
    const telemetry = await sendingTo(t, new InfluxExporter({ url, database: 'shop', username: 'me', password }));
    meters.counter('orders').increment();
    assert.match(String((await telemetry.shutdown({ timeoutMillis: 60_000 })).failures), expected);
  }
});

test("the body of a request for version 2 is one that InfluxDB's parser takes", async (t) => {
  const [{ url, query }, gateway] = [await running(t, startInflux()), await httpListener(t)];
  await query('CREATE DATABASE shop');
  gateway.answer = async ({ url: path, body }) => {
    const target = `${url}${path.replace('/api/v2', '').replace('bucket=', 'db=')}`;
    return [(await fetch(target, { method: 'POST', body: String(body) })).status];
  };
  const { failures } = await sendingTo(
    t,
    new InfluxExporter({ url: gateway.url, org: 'a', bucket: 'shop', token: 't' }),
  );
  meters.counter('orders').increment(3);
  assert.deepEqual(await failures(), []);
  assert.equal((await query('SELECT value FROM orders WHERE time > now() - 10m', 'shop'))[0]?.value, 3);
});

describeContract('gmond', async (t) => {
  const server = await running(t, startGmond());
  return {
    ...server,
    addsUp: false,
    exporter: (more) => new GangliaExporter({ host, port: server.port, ...more }),
    async read(meter, figure) {
      const metric = (await server.metrics())[gangliaName(meter, figure)];
      return metric && Number(metric.VAL);
    },
  };
});

test("gmond's XML stays whole whatever the tags, and has the group and the unit", async (t) => {
  const { port, metrics } = await running(t, startGmond());
  const { failures } = await sendingTo(t, new GangliaExporter({ host, port, group: 'the shop' }));
  const count = countOddTags();
  meters.timer('order.time').record(1);
  // On a busy machine gmond may miss a packet, which the next export makes up for.
  await until(async () => {
    assert.deepEqual(await failures(), []);
    const all = await metrics();
    assert.equal(sum(Object.values(all).map(({ NAME, VAL }) => (NAME?.startsWith('orders') ? VAL : 0))), count);
    const { VAL, TYPE, UNITS, GROUP } = all['orderTime.sum'] ?? {};
    assert.deepEqual([VAL, TYPE, UNITS, GROUP], ['1000', 'double', 'ms', 'the shop']);
  });
});

/** The constraints of the JSON schema in the specification of the embedded metric format. */
function embeddedMetricSchema(): object {
  const text = (maxLength: number) => ({ type: 'string', pattern: '^(.*)$', minLength: 1, maxLength });
  const list = (items: object, more?: object) => ({ type: 'array', items, ...more });
  const object = (properties: object, required = Object.keys(properties)) => ({ type: 'object', properties, required });
  const sizes = '(Bytes|Bits|(Kilo|Mega|Giga|Tera)(bytes|bits)|Count)(/Second)?';
  const Unit = { type: 'string', pattern: `^(Seconds|Microseconds|Milliseconds|Percent|None|${sizes})$` };
  const directive = object({
    Namespace: text(1024),
    Dimensions: list(list(text(250), { maxItems: 30 }), { minItems: 1 }),
    Metrics: list(object({ Name: text(1024), Unit, StorageResolution: { type: 'integer' } }, ['Name'])),
  });
  return object({ _aws: object({ Timestamp: { type: 'integer' }, CloudWatchMetrics: list(directive) }) });
}

test("every line for CloudWatch passes the schema, and the checks of AWS's own library", async (t) => {
  const fitsSchema = new (packages('back-ends').require('ajv'))().compile(embeddedMetricSchema());
  const aws = packages('back-ends').require('aws-embedded-metrics/lib/utils/Validator');
  const stream = new PassThrough({ highWaterMark: 2 ** 26 });
  const { failures } = await sendingTo(
    t,
    new CloudWatchExporter({ namespace: 'Shop/Web', stream, highResolution: true }),
  );
  countOddTags();
  for (const odd of fc.sample(oddMeters, { seed: 61, numRuns: 10 })) recordOddMeters(odd);
  assert.deepEqual(await failures(), []);
  const lines = String(stream.read()).split('\n').slice(0, -1);
  assert.ok(lines.length > 100);
  for (const { _aws, ...members } of lines.map((line) => JSON.parse(line))) {
    assert.ok(fitsSchema({ _aws }), JSON.stringify(fitsSchema.errors));
    aws.validateTimestamp(_aws.Timestamp);
    const [{ Namespace, Dimensions, Metrics }] = _aws.CloudWatchMetrics;
    aws.validateNamespace(Namespace);
    aws.validateDimensionSet(Object.fromEntries(Dimensions[0].map((key: string) => [key, members[key]])));
    for (const { Name, Unit, StorageResolution } of Metrics)
      aws.validateMetric(Name, members[Name], Unit, StorageResolution);
  }
});
