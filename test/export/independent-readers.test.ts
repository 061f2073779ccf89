import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { AggregationTemporality, InMemoryMetricExporter } from '@opentelemetry/sdk-metrics';
import { meterFilters, meters } from 'otel-observation';
import { metricProducer, type OtlpOptions } from 'otel-observation/node';
import { datadog, elastic, newRelic } from 'otel-observation/vendors';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { collect, type Point, pointsOf } from '../meters/harness';
import { scrapeProtobuf } from '../support/protobuf-scrape';
import { receiver, scraped, start } from '../support/telemetry';
import { removeAllMeters } from './flat/contract';
import { httpListener } from './flat/listeners';

const isOurs = ({ name }: { name: string }) => /^(bounded|plain|native|foreign)/.test(name);
const timeless = (points: Point[]) => points.filter(isOurs).map(({ startMillis: _, ...point }) => point);

function inMemory(exporter: InMemoryMetricExporter) {
  const all = exporter.getMetrics().flatMap(({ scopeMetrics }) => scopeMetrics.flatMap((scope) => scope.metrics));
  return timeless(pointsOf(all));
}

/** What every other reader gets, with or without an OTLP exporter beside it. */
async function seenBeside(t: TestContext, otlp: OtlpOptions | false) {
  removeAllMeters();
  const wavefront = await httpListener(t);
  const cumulative = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const delta = new InMemoryMetricExporter(AggregationTemporality.DELTA);
  const record = (seconds: number) => {
    meters.timer('bounded', { buckets: [0.1, 1] }).record(seconds);
    meters.timer('native', { buckets: 'exponential' }).record(seconds);
    meters.summary('plain').record(seconds);
    metrics.getMeter('library').createHistogram('foreign').record(seconds);
  };
  record(0.0625);
  const telemetry = await start(t, {
    otlp,
    prometheus: { port: 0 },
    metricExporters: [cumulative, delta, new WavefrontExporter({ url: wavefront.url, resourceTags: [] })],
  });
  for (const seconds of [0.5, 4]) record(seconds);
  const scrapes = {
    'a protobuf scrape': Object.values(await scrapeProtobuf(telemetry.prometheusUrl)).filter(isOurs),
    'an OpenMetrics scrape': (await scraped(telemetry)).samples.filter(isOurs),
    'a metricProducer': timeless(await collect(metricProducer())),
  };
  await telemetry.flush();
  const pushes = {
    "an application's cumulative exporter": inMemory(cumulative),
    "an application's delta exporter": inMemory(delta),
    Wavefront: wavefront.received.flatMap(
      (body) =>
        String(body)
          .replace(/ \d{10} /g, ' ')
          .match(/.*"(bounded|plain|native|foreign).*/g) ?? [],
    ),
  };
  await telemetry.shutdown();
  return { ...scrapes, ...pushes };
}

const NEIGHBOURS: Record<string, (url: string) => OtlpOptions> = {
  'datadog()': (url) => datadog({ apiKey: 'key', url }),
  "histograms: 'exponential'": (url) => ({ url, histograms: 'exponential' }),
  "histograms: 'explicit', deltas and filters": (url) => ({
    url,
    histograms: 'explicit',
    temporality: 'delta',
    filters: [meterFilters.commonTags({ zone: 'z' }), meterFilters.maximumAllowableMetrics(1)],
  }),
};

for (const [title, optionsFor] of Object.entries(NEIGHBOURS)) {
  test(`an OTLP exporter with ${title} changes no other reader's data`, async (t) => {
    const alone = await seenBeside(t, false);
    const beside = await seenBeside(t, optionsFor((await receiver(t)).url));
    for (const reader of Object.keys(alone) as (keyof typeof alone)[]) {
      await t.test(reader, () => {
        assert.ok(alone[reader].length >= 3);
        assert.deepEqual(beside[reader], alone[reader]);
      });
    }
  });
}

for (const preset of [datadog, newRelic, elastic]) {
  test(`${preset.name}() gets exponential buckets for a timer whose own bounds the scrape keeps`, async (t) => {
    removeAllMeters();
    const collector = await receiver(t);
    const telemetry = await start(t, { otlp: preset({ apiKey: 'key', url: collector.url }), prometheus: { port: 0 } });
    meters.timer('bounded', { buckets: [0.1, 1] }).record(0.5);
    const { histogram } = (await scrapeProtobuf(telemetry.prometheusUrl)).bounded_seconds.metric[0];
    await telemetry.shutdown();
    assert.equal(collector.points.find(({ name }) => name === 'bounded')?.type, 'exponentialHistogram');
    // Prometheus takes a histogram with a schema for a native one, and then stores no `_bucket` series.
    assert.deepEqual([histogram.schema, histogram.span, histogram.bucket[1]?.bound], [undefined, undefined, 1]);
  });
}
