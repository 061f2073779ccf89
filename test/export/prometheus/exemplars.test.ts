import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-base';
import { meterFilters, meters, observe } from 'otel-observation';
import type { Exposition } from '../../support/exposition';
import { scraped, start } from '../../support/telemetry';

const withExemplars = ({ samples }: Exposition, prefix: string) =>
  samples.filter(({ name, exemplar }) => exemplar && name.startsWith(prefix));

test('a bucket and a counter carry the ids of a sampled observation, in OpenMetrics only', async (t) => {
  const telemetry = await start(t);
  const ids = observe('sampled', (observation) => {
    observation.event('retried');
    return { trace_id: observation.traceId, span_id: observation.spanId };
  });
  const scrape = await scraped(telemetry);
  const samples = withExemplars(scrape, 'sampled');
  assert.deepEqual(samples.map(({ name }) => name).sort(), ['sampled_retried_total', 'sampled_seconds_bucket']);
  for (const { name, exemplar } of samples) {
    assert.deepEqual(exemplar?.labels, ids);
    assert.equal(exemplar?.value, scrape.value(name.replace('_bucket', '_sum')));
    assert.ok(Math.abs((exemplar?.time ?? 0) - Date.now() / 1000) < 600, 'its time is in seconds');
  }
  assert.deepEqual(withExemplars(await scraped(telemetry, 'text/plain'), ''), []);
});

test('a counter and a timer that are used inside a sampled observation carry its ids', async (t) => {
  const telemetry = await start(t);
  const ids = observe('outer', ({ traceId, spanId }) => {
    meters.counter('direct.calls').increment();
    meters.timer('direct.recorded').record(1);
    meters.timer('direct.stopped').start().stop();
    return { trace_id: traceId, span_id: spanId };
  });
  assert.deepEqual(
    withExemplars(await scraped(telemetry), 'direct').map(({ name, exemplar }) => [name, exemplar?.labels]),
    ['direct_calls_total', 'direct_recorded_seconds_bucket', 'direct_stopped_seconds_bucket'].map((name) => [
      name,
      ids,
    ]),
  );
});

test('an observation that is not sampled leaves no exemplar', async (t) => {
  const telemetry = await start(t, { sampler: new AlwaysOffSampler() });
  observe('unsampled', () => {});
  const scrape = await scraped(telemetry);
  assert.equal(scrape.value('unsampled_seconds_count'), 1);
  assert.deepEqual(withExemplars(scrape, 'unsampled'), []);
});

test('series that a filter merges keep an exemplar', async (t) => {
  const telemetry = await start(t, { prometheus: { port: false, filters: [meterFilters.ignoreTags('shard')] } });
  const traceIds = [1, 2].map((shard) => observe('merged', { tags: { shard } }, ({ traceId }) => traceId));
  const [sample] = withExemplars(await scraped(telemetry), 'merged');
  assert.ok(traceIds.includes(sample?.exemplar?.labels.trace_id as string));
});

test('in a busy series, a rare slow operation still gets its exemplar, and the others are renewed', async (t) => {
  const telemetry = await start(t);
  const clock = { millis: 0, now: () => clock.millis };
  t.mock.method(performance, 'now', clock.now);
  const take = (millis: number) =>
    observe('busy', ({ traceId }) => {
      clock.millis += millis;
      return traceId;
    });
  for (let n = 0; n < 100; n++) take(1);
  const slow = take(400);
  clock.millis += 5000;
  const fresh = take(1);
  const ids = withExemplars(await scraped(telemetry), 'busy').map(({ exemplar }) => exemplar?.labels.trace_id);
  assert.deepEqual(ids, [fresh, slow]);
});
