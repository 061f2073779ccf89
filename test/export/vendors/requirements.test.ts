// What each vendor's documentation asks for, beyond the key. Nothing here is sent to a vendor.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { meters, observe } from 'otel-observation';
import { type DatadogOptions, datadog, newRelic, signalFx } from 'otel-observation/vendors';
import { receiver, scraped, start } from '../../support/telemetry';
import { removeAllMeters } from '../flat/contract';
import { DELIVERED } from '../otlp/support';

beforeEach(removeAllMeters);

const apiKey = 'hunter2';

test("New Relic's address follows the key's region, unless one is given", () => {
  assert.deepEqual(
    [
      { apiKey: 'jpx123' },
      { apiKey: 'gov01xx' },
      { apiKey, region: 'jp' } as const,
      { apiKey: 'jpx', region: 'us' } as const,
    ].map((options) => newRelic(options).url),
    [
      'https://otlp.jp.nr-data.net',
      'https://gov-otlp.nr-data.net',
      'https://otlp.jp.nr-data.net',
      'https://otlp.nr-data.net',
    ],
  );
});

test('Datadog is asked for trace metrics, with spans only, unless the user says otherwise', async (t) => {
  const cases: [DatadogOptions, string | undefined][] = [
    [{}, 'true'],
    [{ headers: () => ({ 'x-team': 'shop' }) }, 'true'],
    [{ headers: { compute_stats: 'false' } }, 'false'],
    [{ tracesHeaders: {} }, undefined],
  ];
  for (const [options, expected] of cases) {
    const vendor = await receiver(t);
    const telemetry = await start(t, { otlp: datadog({ apiKey, url: vendor.url, ...options }) });
    observe('checkout', () => {});
    assert.deepEqual(await telemetry.shutdown({ timeoutMillis: 60_000 }), DELIVERED);
    const headersOf = (path: string) =>
      vendor.requests.find((request) => request.path === path)?.headers ?? assert.fail(path);
    assert.deepEqual(
      [headersOf('/v1/traces').compute_stats, headersOf('/v1/traces')['dd-api-key']],
      [expected, apiKey],
    );
    assert.notEqual(headersOf('/v1/metrics').compute_stats, 'true');
  }
});

test('Splunk gets at most 30 buckets, exact at each bound, and a scrape keeps them all', async (t) => {
  const vendor = await receiver(t);
  const telemetry = await start(t, { otlp: signalFx({ apiKey, url: vendor.url }) });
  const upTo = (length: number) => Array.from({ length }, (_, index) => index + 1);
  const values = Array.from({ length: 200 }, (_, index) => 1.12 ** index);
  const all = [
    meters.summary('generated', { buckets: 'generated' }),
    meters.summary('exponential', { buckets: 'exponential' }),
    meters.summary('over', { buckets: upTo(30) }),
    meters.summary('fitting', { buckets: upTo(29) }),
    metrics.getMeter('library').createHistogram('foreign', { advice: { explicitBucketBoundaries: upTo(100) } }),
  ];
  for (const meter of all) for (const value of values) meter.record(value);
  assert.deepEqual(await telemetry.flush({ timeoutMillis: 60_000 }), DELIVERED);
  const histograms = vendor.points.filter(({ type }) => type === 'histogram');
  assert.equal(histograms.length, all.length);
  for (const { name, bounds, counts } of histograms) {
    const within = (index: number) =>
      values.filter((value) => value > (bounds[index - 1] ?? 0) && value <= (bounds[index] ?? Infinity));
    assert.deepEqual([new Set(bounds).size, counts], [29, upTo(30).map((_, index) => within(index).length)], name);
  }
  const boundsOf = (name: string) => histograms.find((point) => point.name === name)?.bounds;
  assert.deepEqual(
    [boundsOf('fitting'), boundsOf('generated')?.[0], boundsOf('generated')?.at(-1)],
    [upTo(29), 1, 1e9],
  );
  const scrape = await scraped(telemetry);
  assert.equal(scrape.samples.filter(({ name }) => name === 'over_bucket').length, 31);
});
