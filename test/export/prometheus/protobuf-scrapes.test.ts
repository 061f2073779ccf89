import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { meterFilters, meters, observe } from 'otel-observation';
import { parseExposition } from '../../support/exposition';
import { PROTOBUF, scrapeProtobuf } from '../../support/protobuf-scrape';
import { start } from '../../support/telemetry';

test('the port gives protobuf only to a scraper that likes it best, and scrape() never does', async (t) => {
  const telemetry = await start(t, { prometheus: { port: 0 } });
  const [delimited = ''] = PROTOBUF.split(',');
  const cases = [
    [PROTOBUF, 'vnd.google.protobuf'],
    [delimited, 'vnd.google.protobuf'],
    [`${delimited};q=0.3,application/openmetrics-text;q=0.5`, 'openmetrics'],
    [delimited.replace('delimited', 'text'), 'text/plain'],
    ['application/vnd.google.protobuf', 'text/plain'],
  ] as const;
  for (const [accept, type] of cases) {
    const response = await fetch(telemetry.prometheusUrl as string, { headers: { accept } });
    await response.arrayBuffer();
    assert.ok(response.headers.get('content-type')?.includes(type), accept);
  }
  assert.equal(parseExposition(await telemetry.scrape(PROTOBUF)).format, 'openmetrics');
  assert.equal(parseExposition(await telemetry.scrape(delimited)).format, 'text');
});

test('protobuf holds the names, values and exemplars of the text formats, however large a family is', async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0 }, conventions: 'micrometer' });
  const traceId = observe('sampled', ({ traceId }) => {
    meters.counter('sent', { unit: 'By', description: 'Sent "é".' }).with({ 'a.b': '😀' }).increment(2.5);
    meters.timer('wait', { buckets: [1, 2] }).record(1.5);
    return traceId;
  });
  const wide = meters.counter('wide');
  t.after(() => meters.remove(wide));
  for (let n = 0; n < 1000; n++) wide.with({ n, padding: 'x'.repeat(100) }).increment(n);
  const {
    sent_bytes_total: sent,
    wait_seconds: wait,
    wide_total,
    sampled_active_seconds,
  } = await scrapeProtobuf(prometheusUrl);

  const [{ label, counter }] = sent.metric;
  assert.deepEqual(
    [sent.type, sent.help, label, counter.value],
    ['COUNTER', 'Sent "é".', [{ name: 'a_b', value: '😀' }], 2.5],
  );
  assert.deepEqual(counter.exemplar.label[0], { name: 'trace_id', value: traceId });
  assert.ok(Math.abs(counter.exemplar.timestamp.seconds - Date.now() / 1000) < 600);
  const { count, sum, bucket, schema } = wait.metric[0].histogram;
  assert.deepEqual([count, sum, schema], [1, 1.5, undefined]);
  assert.deepEqual(
    bucket.map((each) => [each.bound, each.count, each.exemplar?.value]),
    [
      [1, 0, undefined],
      [2, 1, 1.5],
      [Infinity, 1, undefined],
    ],
  );
  assert.deepEqual(sampled_active_seconds.metric[0].summary, { count: 0, sum: 0 });
  assert.deepEqual(
    wide_total.metric.map((each) => each.counter.value),
    [...Array(1000).keys()],
  );
});

test('every value is in its native bucket, also where a filter merges series', async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0, filters: [meterFilters.ignoreTags('shard')] } });
  const value = fc.oneof(
    fc.constantFrom(0, 1, 2, 1024),
    fc.integer({ min: -900, max: 900 }).map((power) => 1.03 ** power),
  );
  const property = fc.asyncProperty(fc.array(value, { minLength: 1, maxLength: 30 }), async (values) => {
    const summary = meters.summary('size', { buckets: 'exponential' });
    for (const [index, each] of values.entries()) summary.with({ shard: index % 2 }).record(each);
    const [{ histogram }] = (await scrapeProtobuf(prometheusUrl)).size.metric;
    meters.remove(summary);
    const { schema, zeroCount, span = [], delta = [], bucket } = histogram;
    assert.ok(schema >= -4 && schema <= 8 && histogram.zeroThreshold > 0);
    const found = [];
    let [index, count] = [0, 0];
    for (const { offset, length } of span) {
      index += offset;
      for (const end = index + length; index < end; index++) {
        count += delta.shift();
        found.push(...Array(count).fill(index));
      }
    }
    const expected = values.filter(Boolean).map((each) => Math.ceil(Math.log2(each) * 2 ** schema) + 0);
    assert.deepEqual(
      found,
      expected.sort((a, b) => a - b),
    );
    assert.deepEqual([zeroCount, bucket.at(-1).count], [values.length - expected.length, values.length]);
  });
  await fc.assert(property, { seed: 2, numRuns: 40 });
});

test('a family with classic and exponential series is classic throughout', async (t) => {
  const { prometheusUrl } = await start(t, { prometheus: { port: 0 } });
  meters.timer('mixed', { tags: { kind: 'a' }, buckets: 'exponential' }).record(1);
  meters.timer('mixed', { tags: { kind: 'b' }, buckets: [2] }).record(1);
  const { metric } = (await scrapeProtobuf(prometheusUrl)).mixed_seconds;
  assert.deepEqual(
    metric.map(({ histogram }) => [histogram.schema, histogram.bucket.at(-1).count]),
    Array(2).fill([undefined, 1]),
  );
});
