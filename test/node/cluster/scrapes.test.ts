import assert from 'node:assert/strict';
import { test } from 'node:test';
import { scrapeProtobuf } from '../../support/protobuf-scrape';
import { spawnPrimary } from './remote';

test("the primary's scrape adds up the workers' native histograms, and their prom-client registries", async (t) => {
  const load =
    "const client = process.mainModule.require('prom-client'), aggregator = new client.AggregatorRegistry();";
  const primary = spawnPrimary(t);
  const url = await primary.run<string>(`${load}
    const prometheus = { port: 0, include: [aggregator] };
    await start({ cluster: { timeoutMillis: 50000 }, prometheus, limits: { callbackTimeoutMillis: 50000 } });
    return telemetry.prometheusUrl`);
  for (const value of [1, 1024]) {
    await (await primary.worker()).run(`${load}
      new client.Counter({ name: 'old_total', help: 'Help.' }).inc(${value});
      meters.summary('size', { buckets: 'exponential' }).record(${value});`);
  }
  const { size, old_total } = await scrapeProtobuf(url);
  const { count, schema, span, delta } = size.metric[0].histogram;
  assert.deepEqual([count, delta, span.map(({ offset }) => offset)], [2, [1, 0], [0, 10 * 2 ** schema - 1]]);
  assert.equal(old_total.metric[0].counter.value, 1025);
});
