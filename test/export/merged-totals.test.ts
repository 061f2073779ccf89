// Several parts add up to one series. One of them has 50 of its 1,050, and then vanishes.
import assert from 'node:assert/strict';
import { beforeEach, type TestContext, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { metrics } from '@opentelemetry/api';
import { AggregationTemporality, InMemoryMetricExporter } from '@opentelemetry/sdk-metrics';
import { type MeterFilter, meterFilters, meters, type Tags } from 'otel-observation';
import { GangliaExporter } from 'otel-observation/ganglia';
import { GraphiteExporter } from 'otel-observation/graphite';
import { PushgatewayExporter } from 'otel-observation/pushgateway';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { pointsOf, sum } from '../meters/harness';
import { scrapeProtobuf } from '../support/protobuf-scrape';
import { receiver, scraped, start } from '../support/telemetry';
import { removeAllMeters } from './flat/contract';
import { readGanglia } from './flat/formats';
import { HOST as host, httpListener, type Listener, streamListener, udpListener } from './flat/listeners';

type Kind = 'counter' | 'timer';
type Readings = Record<string, number | undefined>;

beforeEach(removeAllMeters);

/** Gives a function that has every reader collect, and tells the total of `orders` that each holds. */
async function readersOf(t: TestContext, kind: Kind, filters: MeterFilter[]): Promise<() => Promise<Readings>> {
  // Before the servers close, or the shutdown would wait for them.
  t.after(() => telemetry.shutdown());
  const [collector, graphite, ganglia] = [await receiver(t), await streamListener(t), await udpListener(t)];
  const [wavefront, gateway] = [await httpListener(t), await httpListener(t)];
  const totals = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const deltas = new InMemoryMetricExporter(AggregationTemporality.DELTA);
  const exporters = [
    totals,
    deltas,
    new GraphiteExporter({ host, port: graphite.port }),
    new GangliaExporter({ host, port: ganglia.port }),
    new WavefrontExporter({ url: wavefront.url }),
    new PushgatewayExporter({ url: gateway.url, job: 'shop' }),
  ];
  const telemetry = await start(t, {
    limits: { seriesPerMeter: 2, idleSeriesMillis: 1 },
    flushTimeoutMillis: 60_000,
    prometheus: { port: 0, filters },
    otlp: { url: collector.url, filters },
    metricExporters: exporters.map((exporter) => ({ exporter, filters })),
  });
  const [sample, ending] = kind === 'timer' ? ['orders_seconds_count', '.count'] : ['orders_total', ''];
  const sumOf = (values: number[]) => (values.length > 0 ? sum(values) : undefined);
  const sent = ({ received }: Listener, pattern: string) =>
    sumOf(
      [
        ...received
          .splice(0)
          .join('')
          .matchAll(new RegExp(`^${pattern} (\\d+)`, 'gm')),
      ].map(([, n]) => Number(n)),
    );
  const valuesOf = (items: { name: string; value: number }[], name = /^orders$/) =>
    sumOf(items.flatMap((item) => (name.test(item.name) ? item.value : [])));
  const held = (exporter: InMemoryMetricExporter) =>
    valuesOf(pointsOf(exporter.getMetrics().flatMap((all) => all.scopeMetrics.flatMap((scope) => scope.metrics))));

  return async () => {
    totals.reset();
    assert.deepEqual((await telemetry.flush()).failures, []);
    const families = await scrapeProtobuf(telemetry.prometheusUrl);
    const inProtobuf = (families.orders_total ?? families.orders_seconds)?.metric ?? [];
    const readings = {
      'an OpenMetrics scrape': valuesOf((await scraped(telemetry)).all(sample), /./),
      'a text scrape': valuesOf((await scraped(telemetry, 'text/plain')).all(sample), /./),
      'a protobuf scrape': sumOf(inProtobuf.map(({ counter, histogram }) => counter?.value ?? histogram.count)),
      OTLP: valuesOf(collector.points.splice(0)),
      "an application's cumulative exporter": held(totals),
      "an application's delta exporter": held(deltas),
      Graphite: sent(graphite, 'orders\\.count\\S*'),
      Ganglia: valuesOf(
        ganglia.received.splice(0).flatMap(readGanglia),
        kind === 'timer' ? /^orders.*count$/ : /^orders/,
      ),
      Wavefront: sent(wavefront, `"orders${ending}"`),
      Pushgateway: sent(gateway, `${sample}\\S*`),
    };
    // Every series is then idle, and may be evicted.
    await sleep(3);
    return readings;
  };
}

function assertAll(readings: Readings, total: number, readers = Object.keys(readings)): void {
  assert.deepEqual(
    Object.fromEntries(readers.map((reader) => [reader, readings[reader]])),
    Object.fromEntries(readers.map((reader) => [reader, total])),
  );
}

function add(kind: Kind, tags: Tags, amount: number): void {
  if (kind === 'counter') meters.counter('orders', { tags }).increment(amount);
  else for (let n = 0; n < amount; n++) meters.timer('orders', { tags }).record(0.5);
}

const BY_TENANT = [meterFilters.ignoreTags('tenant')];

/** Each makes the small part vanish, and adds 1 to another. */
const VANISHINGS: Record<string, (kind: Kind, t: TestContext) => void> = {
  evicted: (kind) => add(kind, { tenant: 'new' }, 1),
  removed(kind) {
    meters.remove(meters[kind]('orders', { tags: { tenant: 'small' } }));
    add(kind, { tenant: 'large' }, 1);
  },
  denied(kind, t) {
    t.after(meters.addFilter(meterFilters.deny(({ tags }) => tags.tenant === 'small')));
    add(kind, { tenant: 'large' }, 1);
  },
};

for (const kind of ['counter', 'timer'] as const) {
  for (const [how, vanish] of Object.entries(VANISHINGS)) {
    test(`a ${kind} that an exporter's filter merges keeps the share of a part that is ${how}`, async (t) => {
      const read = await readersOf(t, kind, BY_TENANT);
      add(kind, { tenant: 'small' }, 50);
      add(kind, { tenant: 'large' }, 1000);
      assertAll(await read(), 1050);
      add(kind, { tenant: 'large' }, 1);
      vanish(kind, t);
      assertAll(await read(), 1052);
      assertAll(await read(), 1052);
    });
  }
}

for (const isSeenGone of [true, false]) {
  test(`a part that starts again with more than it had adds all of that (seen gone: ${isSeenGone})`, async (t) => {
    const read = await readersOf(t, 'counter', BY_TENANT);
    add('counter', { tenant: 'small' }, 50);
    add('counter', { tenant: 'large' }, 1000);
    await read();
    meters.remove(meters.counter('orders', { tags: { tenant: 'small' } }));
    if (isSeenGone) await read();
    add('counter', { tenant: 'small' }, 70);
    assertAll(await read(), 1120);
  });
}

test("parts that a registry's filter retags, and gives back, are not counted twice", async (t) => {
  const read = await readersOf(t, 'counter', BY_TENANT);
  add('counter', { tenant: 'small' }, 50);
  add('counter', { tenant: 'large' }, 1000);
  await read();
  const undo = meters.addFilter(meterFilters.replaceTagValues('tenant', () => 'any'));
  t.after(undo);
  assertAll(await read(), 1050);
  undo();
  add('counter', { tenant: 'large' }, 2);
  assertAll(await read(), 1052);
});

/** Two sets of tags that these readers spell alike. */
const ALIKE: [readers: string[], small: Tags, large: Tags][] = [
  [['an OpenMetrics scrape', 'a text scrape', 'a protobuf scrape', 'Pushgateway'], { 'a.b': 'x' }, { a_b: 'x' }],
  [['Graphite', 'Ganglia'], { route: 'a b' }, { route: 'a_b' }],
  [['Wavefront'], { 'a b': 'x' }, { a_b: 'x' }],
];

for (const kind of ['counter', 'timer'] as const) {
  for (const [readers, small, large] of ALIKE) {
    test(`a ${kind} that is one series only in ${readers.join(', ')} keeps the share of a part`, async (t) => {
      const read = await readersOf(t, kind, []);
      add(kind, small, 50);
      add(kind, large, 1000);
      assertAll(await read(), 1050, readers);
      meters.remove(meters[kind]('orders', { tags: small }));
      add(kind, large, 2);
      assertAll(await read(), 1052, readers);
    });
  }
}

/** What the small part's callback gives at each collection after 50, and the merged totals, as the large one adds 2. */
const CALLBACK_FATES: Record<string, [gives: (number | 'throws' | 'removed' | undefined)[], totals: number[]]> = {
  'fails once': [
    ['throws', 53],
    [1052, 1057],
  ],
  'gives nothing once': [
    [undefined, 53],
    [1052, 1057],
  ],
  'starts again from zero': [
    [1, 4],
    [1053, 1058],
  ],
  'is removed': [
    ['removed', 'removed'],
    [1052, 1054],
  ],
};

for (const merger of ['a registry', 'an exporter'] as const) {
  for (const [fate, [gives, totals]] of Object.entries(CALLBACK_FATES)) {
    const kind = fate === 'gives nothing once' ? 'timer' : 'counter';
    test(`function ${kind}s that ${merger}'s filter merges do not fall when one ${fate}`, async (t) => {
      const read = await readersOf(t, kind, merger === 'an exporter' ? BY_TENANT : []);
      if (merger === 'a registry') t.after(meters.addFilter(meterFilters.ignoreTags('tenant')));
      const now: Record<string, (typeof gives)[number]> = { small: 50, large: 1000 };
      const [small] = ['small', 'large'].map((tenant) => {
        const count = () => (typeof now[tenant] === 'string' ? assert.fail('no connection') : (now[tenant] as number));
        const options = { tags: { tenant } };
        if (kind === 'counter') return meters.functionCounter('orders', options, count);
        return meters.functionTimer('orders', options, () => (count() ? { count: count(), total: 1 } : undefined));
      });
      assertAll(await read(), 1050);
      for (const [index, total] of totals.entries()) {
        Object.assign(now, { small: gives[index], large: 1002 + 2 * index });
        if (now.small === 'removed') meters.remove(small);
        assertAll(await read(), total);
      }
    });
  }
}

test("another library's observable counter that an exporter's filter merges keeps the share of a part", async (t) => {
  const read = await readersOf(t, 'counter', BY_TENANT);
  let now: Record<string, number> = { small: 50, large: 1000 };
  metrics
    .getMeter('library')
    .createObservableCounter('orders')
    .addCallback((result) => {
      for (const [tenant, value] of Object.entries(now)) result.observe(value, { tenant });
    });
  assertAll(await read(), 1050);
  now = { large: 1002 };
  assertAll(await read(), 1052);
});

test('a merged gauge does fall when a part vanishes, and a merged total ends with its last part', async (t) => {
  const telemetry = await start(t, { prometheus: { port: false, filters: BY_TENANT } });
  const gauges = [50, 1000].map((tenant) => meters.gauge('queue', { tags: { tenant } }, () => tenant));
  for (const tenant of [50, 1000]) add('counter', { tenant }, tenant);
  const values = async () => {
    const scrape = await scraped(telemetry);
    return [scrape.value('queue'), scrape.value('orders_total')];
  };
  assert.deepEqual(await values(), [1050, 1050]);
  meters.remove(gauges[0]);
  meters.remove(meters.counter('orders'));
  assert.deepEqual(await values(), [1000, undefined]);
});
