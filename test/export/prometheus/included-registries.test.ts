import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters } from 'otel-observation';
import { actuator } from 'otel-observation/actuator';
import { setup } from 'otel-observation/node';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry, Summary } from 'prom-client';
import { OPENMETRICS, parseExposition, seriesKey } from '../../support/exposition';
import { scrapeProtobuf } from '../../support/protobuf-scrape';
import { scraped, start } from '../../support/telemetry';

const TEXT = 'a "quote", a \\n, a\nnewline, # {x="y"} 1 and 😀';

function filled(registry: Registry = new Registry()): Registry {
  const common = { help: 'A \\ and a\nnewline.', labelNames: ['a__b'], registers: [registry] };
  registry.setDefaultLabels({ app: 'shop' });
  new Counter({ ...common, name: 'old_jobs' }).inc({ a__b: TEXT }, 3);
  new Counter({ ...common, name: 'old_rows_total' }).inc(4);
  new Gauge({ ...common, name: 'old:level__now' }).set(-Infinity);
  const histogram = new Histogram({ ...common, name: 'old_wait', buckets: [0.0001, 1] });
  const summary = new Summary({ ...common, name: 'old_size', percentiles: [0.5] });
  for (const value of [0.5, 2]) for (const metric of [histogram, summary]) metric.observe({ a__b: 'x' }, value);
  return registry;
}

for (const accept of [OPENMETRICS, 'text/plain']) {
  test(`an included registry keeps its names, labels and values, in ${accept}`, async (t) => {
    const registry = filled();
    const telemetry = await start(t, {
      conventions: 'micrometer',
      prometheus: { port: false, include: [registry, registry] },
    });
    const own = parseExposition((await registry.metrics()).replaceAll('\n\n', '\n'));
    const scrape = await scraped(telemetry, accept);
    const seriesIn = ({ samples }: typeof own) =>
      samples
        .filter(({ name }) => name.startsWith('old'))
        .map((sample) => `${seriesKey(sample)} ${sample.value}`)
        .sort();
    assert.equal(seriesIn(own).length, 11);
    assert.deepEqual(seriesIn(scrape), seriesIn(own));
    assert.equal(scrape.families.find(({ name }) => name === 'old_wait')?.help, 'A \\ and a\nnewline.');
    assert.deepEqual(telemetry.warnings, []);
  });

  test(`on a clash the registry keeps the name, with a warning, in ${accept}`, async (t) => {
    const telemetry = await start(t, { prometheus: { port: false, include: [filled()] } });
    const counter = meters.counter('old.rows');
    t.after(() => meters.remove(counter));
    counter.increment(9);
    const scrape = await scraped(telemetry, accept);
    assert.deepEqual([scrape.value('old_rows_total'), scrape.value('old_rows_2_total')], [4, 9]);
    assert.deepEqual(
      telemetry.warnings.map(({ code }) => code),
      ['name-collision'],
    );
    assert.match(
      telemetry.warnings[0]?.message ?? '',
      /'old.rows' is scraped as old_rows_2_total, because a metric of an included/,
    );
  });
}

test("prom-client's default metrics stand beside the runtime metrics, in protobuf and in the actuator too", async (t) => {
  const registry = filled();
  collectDefaultMetrics({ register: registry });
  const telemetry = await start(t, { runtimeMetrics: true, prometheus: { port: 0, include: [registry] } });
  const { old_size, old_jobs, process_cpu_seconds_total } = await scrapeProtobuf(telemetry.prometheusUrl);
  assert.deepEqual(old_size.metric[0].summary, { count: 2, sum: 2.5, quantile: [{ quantile: 0.5, value: 1.25 }] });
  assert.deepEqual([old_jobs.type, process_cpu_seconds_total.type], ['COUNTER', 'COUNTER']);
  const response = await actuator(telemetry, { expose: ['prometheus'] }).fetch(
    new Request('http://localhost/actuator/prometheus'),
  );
  const scrape = parseExposition(await response.text());
  assert.ok(scrape.sum('nodejs_heap_size_used_bytes') > 0 && scrape.sum('process_memory_usage_bytes') > 0);
  assert.deepEqual(telemetry.warnings, []);
});

test('a registry that writes OpenMetrics keeps its exemplars', async (t) => {
  const registry = new Registry();
  registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE as never);
  const common = { help: 'Help.', enableExemplars: true, registers: [registry] };
  const exemplarLabels = { traceId: 'abc' };
  new Counter({ ...common, name: 'calls' }).inc({ value: 2, exemplarLabels });
  new Histogram({ ...common, name: 'wait', buckets: [1] }).observe({ value: 5, exemplarLabels });
  const { samples } = await scraped(await start(t, { prometheus: { port: false, include: [registry] } }));
  assert.deepEqual(
    samples
      .filter(({ exemplar }) => exemplar)
      .map(({ name, labels, exemplar }) => [name, labels.le, exemplar?.labels, exemplar?.value]),
    [
      ['calls_total', undefined, exemplarLabels, 2],
      ['wait_bucket', '+Inf', exemplarLabels, 5],
    ],
  );
});

test('two registries share a family, and a series that both have is not added up', async (t) => {
  const [first, twin, other] = [filled(), filled(), filled()];
  other.setDefaultLabels({ app: 'other' });
  const telemetry = await start(t, { prometheus: { port: false, include: [first, twin, other] } });
  const rows = (await scraped(telemetry)).all('old_rows_total');
  assert.deepEqual(
    rows.map(({ labels, value }) => [labels.app, value]),
    [
      ['shop', 4],
      ['other', 4],
    ],
  );
  assert.ok(
    telemetry.warnings.some(({ message }) =>
      /'old_rows_total' has the same labels in prometheus.include\[0] and \[1]/.test(message),
    ),
  );
});

test('a collect function that throws or hangs loses only its own metric', async (t) => {
  const registry = filled();
  new Gauge({ name: 'throws', help: 'Help.', registers: [registry], collect: () => assert.fail('broken') });
  new Gauge({ name: 'hangs', help: 'Help.', registers: [registry], collect: () => new Promise(() => {}) });
  const include = [registry, { metrics: () => undefined as never }, { metrics: () => '<html>\nfine 1\n' }];
  const telemetry = await start(t, { limits: { callbackTimeoutMillis: 20 }, prometheus: { port: false, include } });
  const scrape = await scraped(telemetry);
  assert.deepEqual(
    ['old_rows_total', 'fine', 'throws', 'hangs'].map((name) => scrape.value(name)),
    [4, 1, undefined, undefined],
  );
  assert.deepEqual(
    telemetry.warnings.map(({ code }) => code),
    Array(4).fill('include-failed'),
  );
});

test('what is no list of registries is refused at once', async () => {
  for (const include of [new Registry(), [{}]]) {
    await assert.rejects(
      async () => setup({ prometheus: { port: false, include: include as never } }),
      /prometheus\.include(\[0])? must be/,
    );
  }
});
