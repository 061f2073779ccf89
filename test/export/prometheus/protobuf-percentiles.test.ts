import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters } from 'otel-observation';
import { PROTOBUF, scrapeProtobuf } from '../../support/protobuf-scrape';
import { start } from '../../support/telemetry';

test("in protobuf, a timer's percentiles are a gauge, and leave its histogram as it is", async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0 } });
  meters.timer('plain', { buckets: [1] }).record(0.5);
  meters.timer('ranked', { buckets: [1], percentiles: [0.5, 0.9] }).record(0.5);
  const families = await scrapeProtobuf(prometheusUrl);
  assert.deepEqual(families.ranked_seconds.metric, families.plain_seconds.metric);
  assert.equal(families.ranked_percentile_seconds.metric.length, 2);
});

test('in protobuf, the gauge of an exponential timer holds its value and no buckets', async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0 } });
  meters.timer('native', { buckets: 'exponential' }).record(0.75);
  const response = await fetch(prometheusUrl as string, { headers: { accept: PROTOBUF } });
  // A decoder skips unknown fields, so this looks at the bytes: field 2, of length 9, with the double 0.75 as field 1.
  assert.ok(Buffer.from(await response.arrayBuffer()).includes(Buffer.from('120909000000000000e83f', 'hex')));
});
