import assert from 'node:assert/strict';
import { beforeEach, type TestContext, test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { AggregationTemporality, InstrumentType, type PushMetricExporter } from '@opentelemetry/sdk-metrics';
import { type MeterFilter, meterFilters, meters } from 'otel-observation';
import { type Point, pointsOf, sum } from '../meters/harness';
import { setVariables, start } from '../support/telemetry';
import { droppedPoints, removeAllMeters } from './flat/contract';
import { codesOf } from './otlp/support';

type Done = Parameters<PushMetricExporter['export']>[1];
const { DELTA, CUMULATIVE } = AggregationTemporality;

beforeEach(removeAllMeters);

const FAILURES = {
  'reports a failure': (done: Done) => done({ code: 1, error: new Error('the disk is full') }),
  'reports a failure later, without an error': (done: Done) => setImmediate(done, { code: 1 }),
  throws: () => assert.fail('the disk is full'),
  'never answers': () => {},
};

/** An application's own exporter, whose first export fails. */
async function failingOnce(
  t: TestContext,
  fail: (done: Done) => unknown,
  temporality = DELTA,
  filters: MeterFilter[] = [],
) {
  const arrived: Point[] = [];
  let calls = 0;
  const exporter: PushMetricExporter = {
    export({ scopeMetrics }, done) {
      if (calls++ === 0) return void fail(done);
      arrived.push(...pointsOf(scopeMetrics.flatMap((scope) => scope.metrics)));
      done({ code: 0 });
    },
    selectAggregationTemporality: (type) => (type === InstrumentType.UP_DOWN_COUNTER ? CUMULATIVE : temporality),
    forceFlush: async () => {},
    shutdown: async () => {},
  };
  const telemetry = await start(t, { metricExporters: [{ exporter, filters }], flushTimeoutMillis: 60_000 });
  const total = (name: string) => sum(arrived.flatMap((point) => (point.name === name ? point.value : [])));
  return { telemetry, total };
}

for (const [title, fail] of Object.entries(FAILURES)) {
  test(`when a delta exporter ${title}, the points of that export are counted`, async (t) => {
    if (title === 'never answers') setVariables(t, { OTEL_METRIC_EXPORT_TIMEOUT: '100' });
    const { telemetry, total } = await failingOnce(t, fail);
    for (let id = 0; id < 5; id++) meters.counter('orders').increment({ id });
    assert.equal((await telemetry.flush()).ok, false);
    meters.counter('orders').increment({ id: 0 });
    await telemetry.flush();
    assert.deepEqual([total('orders'), droppedPoints(), total('otel_observation.points.dropped')], [1, 5, 5]);
    assert.ok(codesOf(telemetry).includes('export-failed'));
  });
}

test("only deltas are counted, other libraries' too, since the next export makes up for the rest", async (t) => {
  const { telemetry } = await failingOnce(t, FAILURES.throws);
  const library = metrics.getMeter('library');
  meters.timer('checkout', { percentiles: [0.5] }).record(1);
  meters.functionCounter('hits', () => 3);
  library.createCounter('calls').add(1);
  library.createHistogram('waits').record(1);

  meters.gauge('level', () => 1);
  meters.longTaskTimer('jobs').start();
  library.createUpDownCounter('open').add(1);
  library.createGauge('room').record(1);
  await telemetry.flush();
  assert.equal(droppedPoints(), 4);
});

test("points are counted as they are after the exporter's filters", async (t) => {
  const filters = [meterFilters.ignoreTags('user'), meterFilters.deny('secret')];
  const { telemetry } = await failingOnce(t, FAILURES.throws, DELTA, filters);
  for (const name of ['orders', 'secret']) for (const user of [1, 2, 3]) meters.counter(name).increment({ user });
  await telemetry.flush();
  assert.equal(droppedPoints(), 1);
});

test('a failure of the last export is counted too', async (t) => {
  const { telemetry } = await failingOnce(t, FAILURES.throws);
  meters.counter('orders').increment();
  assert.deepEqual([(await telemetry.shutdown()).ok, droppedPoints()], [false, 1]);
});

test('an exporter of totals that fails loses nothing, and nothing is counted', async (t) => {
  const { telemetry, total } = await failingOnce(t, FAILURES.throws, CUMULATIVE);
  meters.counter('orders').increment(5);
  await telemetry.flush();
  meters.counter('orders').increment();
  await telemetry.flush();
  assert.deepEqual([total('orders'), droppedPoints()], [6, 0]);
});
