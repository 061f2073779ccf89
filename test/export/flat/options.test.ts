import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { setWarningHandler } from 'otel-observation';
import { AtlasExporter } from 'otel-observation/atlas';
import { CloudWatchExporter } from 'otel-observation/cloudwatch';
import { GangliaExporter } from 'otel-observation/ganglia';
import { GraphiteExporter } from 'otel-observation/graphite';
import { InfluxExporter } from 'otel-observation/influx';
import { StatsdExporter } from 'otel-observation/statsd';

const WRONG: [new (options: never) => unknown, unknown, RegExp][] = [
  [StatsdExporter, { flavour: 'etsy' }, /'flavour' is unknown in the options of StatsdExporter/],
  [StatsdExporter, { flavor: 'sysdig' }, /flavor of StatsdExporter must be 'etsy' or/],
  [StatsdExporter, { host: 'statsd:8125' }, /host of StatsdExporter must be .* no port/],
  [StatsdExporter, { port: '8125' }, /port of StatsdExporter must be an integer/],
  [StatsdExporter, { path: '/a.sock', port: 1 }, /port of StatsdExporter must be left out when path/],
  [StatsdExporter, { flavor: 'etsy', distributions: true }, /'datadog' for distributions/],
  [StatsdExporter, { maxPacketBytes: 100 }, /maxPacketBytes of StatsdExporter must be an integer from 512/],
  [GraphiteExporter, { tags: { env: 'prod' } }, /tags of GraphiteExporter must be true or false/],
  [GraphiteExporter, { prefix: 'a b\n' }, /prefix of GraphiteExporter/],
  [GangliaExporter, { port: 0 }, /port of GangliaExporter/],
  [GangliaExporter, { group: '"/>' }, /group of GangliaExporter/],
  [InfluxExporter, 'hunter2', /options of InfluxExporter must be an object/],
  [InfluxExporter, {}, /database of InfluxExporter is missing/],
  [InfluxExporter, { org: 'a', bucket: 'b', token: undefined }, /token of InfluxExporter is missing/],
  [InfluxExporter, { org: 'a', bucket: 'b', token: 'hunter2', database: 'c' }, /database .* does not go with org/],
  [InfluxExporter, { org: 'a', bucket: 'b', token: 'Token hunter2' }, /token of InfluxExporter must be/],
  [InfluxExporter, { database: 'a', password: 'hunter2' }, /either username and password, or token/],
  [InfluxExporter, { database: 'a', url: 'http://influx/?p=hunter2' }, /url of InfluxExporter must be like/],
  [AtlasExporter, { url: 'me:hunter2@atlas' }, /url of AtlasExporter must be like/],
  [AtlasExporter, { stepMillis: 60 }, /stepMillis of AtlasExporter/],
  [CloudWatchExporter, {}, /namespace of CloudWatchExporter must be/],
  [CloudWatchExporter, { namespace: 'AWS/Lambda' }, /namespace of CloudWatchExporter/],
  [CloudWatchExporter, { namespace: 'Shop', stream: 'stdout' }, /stream of CloudWatchExporter must be a writable/],
];

for (const [Exporter, options, message] of WRONG) {
  test(`${Exporter.name} refuses ${inspect(options, { breakLength: Infinity })}, and shows no secret`, () => {
    const isRight = (error: Error) => message.test(error.message) && !error.message.includes('hunter2');
    assert.throws(() => new Exporter(options as never), isRight);
  });
}

test('a token for an http:// address of another host is warned of, before anything is sent', (t) => {
  const codes: string[] = [];
  t.after(setWarningHandler(({ code }) => codes.push(code)));
  for (const url of ['https://influx.invalid', 'http://127.0.0.1:1', 'http://influx.invalid']) {
    new InfluxExporter({ url, org: 'acme', bucket: 'shop', token: 'hunter2' });
  }
  assert.deepEqual(codes, ['clear-text-secret']);
});
