import assert from 'node:assert/strict';
import { beforeEach, describe, type TestContext, test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import { AggregationType, MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { meters, observe, setWarningHandler } from 'otel-observation';
import { type ExportedPoint, pushExporter } from 'otel-observation/exporter';
import { metricProducer } from 'otel-observation/node';
import { scraped, start } from '../support/telemetry';
import { acme, linesOf, never, order } from './acme';
import { droppedPoints, type Exporter, removeAllMeters } from './flat/contract';
import { until } from './flat/listeners';
import { sendingTo } from './flat/support';

beforeEach(removeAllMeters);

describe('options', () => {
  const valid = { name: 'Acme', encode: () => '', send: () => 'taken' as const };
  const wrong = {
    name: undefined,
    encode: undefined,
    send: 'https://acme.test',
    temporality: 'lowmemory',
    maxBatchBytes: 0,
    maxBatchPoints: 1.5,
    maxQueueBytes: -1,
    timeoutMillis: 0,
    maxRetries: -1,
    batchSize: 10,
  };
  for (const [key, value] of Object.entries(wrong)) {
    test(`${key}: ${value} throws, and is named`, () => {
      assert.throws(() => pushExporter({ ...valid, [key]: value }), new RegExp(`${key}.* pushExporter`));
    });
  }

  test('totals are the default, and deltas leave out what has not changed', async (t) => {
    const [totals, deltas] = [acme({ temporality: undefined }), acme()];
    const telemetry = await start(t, { metricExporters: [totals.exporter, deltas.exporter] });
    for (const series of [1, 0, 1]) {
      order(series);
      await telemetry.flush();
    }
    const values = [totals, deltas].map(({ taken }) => taken.map(({ value }) => value).join());
    assert.deepEqual(values, ['1,1,2', '1,1']);
  });
});

describe('encode', () => {
  test('gets the figures of each type of meter', async (t) => {
    const points = new Map<string, ExportedPoint>();
    const { failures } = await sendingTo(t, acme({ encode: (point) => void points.set(point.name, point) }).exporter);
    meters.counter('orders', { unit: '{order}', description: 'Orders.', tags: { shop: 'a' } }).increment(2);
    for (const value of [1, 5, 50]) meters.summary('basket', { buckets: [2, 10] }).record(value);
    meters.gauge('level', () => -3);
    const task = meters.longTaskTimer('jobs').start();
    assert.deepEqual(await failures(), []);
    task.stop();

    const { resource, startTime, time, ...orders } = points.get('orders') as ExportedPoint;
    const described = { name: 'orders', type: 'counter', unit: '{order}', description: 'Orders.' };
    assert.deepEqual(orders, { ...described, tags: { shop: 'a' }, value: 2 });
    assert.equal(resource['service.name'], 'shop');
    assert.ok(startTime <= time && Math.abs(Date.now() - startTime) < 60_000);
    const { value, count, sum, max, buckets } = points.get('basket') as ExportedPoint;
    assert.deepEqual([value, count, sum, max], [undefined, 3, 56, 50]);
    assert.deepEqual(buckets, { boundaries: [2, 10], counts: [1, 1, 1] });
    assert.deepEqual([points.get('level')?.value, points.get('jobs')?.value], [-3, 1]);
  });

  test('may give text, bytes in a buffer that it uses again, or nothing', async (t) => {
    const scratch = new Uint8Array(4);
    const items = [
      () => 'é',
      () => scratch.fill(97).subarray(1, 3),
      () => scratch.fill(98).subarray(3),
      () => new DataView(scratch.fill(99).buffer, 2),
      ...[undefined, null, '', new Uint8Array()].map((nothing) => () => nothing),
    ];
    const backEnd = acme({ encode: ({ tags }) => items[tags.id as number]?.() as never });
    const { failures } = await sendingTo(t, backEnd.exporter);
    order(items.length);
    assert.deepEqual(await failures(), []);
    assert.deepEqual(backEnd.bodies.map(String), ['éaabcc']);
  });

  const faults = {
    throws: () => assert.fail('no such unit'),
    rejects: () => Promise.reject(new Error('late')),
    hangs: never,
    'gives a list': () => [],
  };
  for (const [title, fault] of Object.entries(faults)) {
    test(`that ${title} costs that point alone, which is counted and named`, async (t) => {
      const backEnd = acme({ encode: ({ tags }) => (tags.id === 1 ? (fault() as never) : '{"value":1}\n') });
      const { failures, warnings } = await sendingTo(t, backEnd.exporter);
      order(3);
      assert.match(String(await failures()), /dropped 1 of its data points: encode failed for 'orders'/);
      assert.deepEqual([backEnd.sum(), droppedPoints('export_failed')], [2, 1]);
      assert.match(warnings[0]?.message ?? '', /Acme.*encode failed for 'orders'/);
    });
  }

  test('that changes its point changes nothing for other readers', async (t) => {
    const encode = ({ tags, resource }: ExportedPoint) =>
      void [tags, resource].map((each) => Object.assign(each, { added: 'yes' }));
    const telemetry = await sendingTo(t, acme({ encode }).exporter);
    order(1);
    metrics.getMeter('library').createCounter('calls').add(1, { id: 1 });
    assert.deepEqual(await telemetry.failures(), []);
    const all = JSON.stringify(await scraped(telemetry));
    assert.match(all, /calls_total/);
    assert.doesNotMatch(all, /added/);
  });
});

describe('send', () => {
  test('is not called for an export with nothing in it', async (t) => {
    const backEnd = acme();
    assert.deepEqual(await (await sendingTo(t, backEnd.exporter)).failures(), []);
    assert.deepEqual(backEnd.bodies, []);
  });

  test("'retry' sends the same body again, maxRetries times, and keeps it for the next export", async (t) => {
    const backEnd = acme({ maxRetries: 1 });
    const { failures } = await sendingTo(t, backEnd.exporter);
    backEnd.answer = () => 'retry';
    order(3);
    assert.match(String(await failures()), /Acme did not take 3 of 3 data points: it asked for a retry/);
    assert.deepEqual(backEnd.bodies, [backEnd.bodies[0], backEnd.bodies[0]]);
    backEnd.answer = () => 'taken';
    assert.deepEqual(await failures(), []);
    assert.deepEqual([backEnd.sum(), droppedPoints()], [3, 0]);
  });

  for (const [outcome, reason] of [
    ['refused', /it refused the request/],
    [undefined, /send gave undefined, and must give 'taken'/],
    ['toString', /send gave 'toString'/],
  ] as const) {
    test(`${outcome} costs that request alone, and says why`, async (t) => {
      const backEnd = acme({ maxBatchPoints: 2 });
      const { failures } = await sendingTo(t, backEnd.exporter);
      backEnd.answer = () => (backEnd.bodies.length === 1 ? (outcome as never) : 'taken');
      order(6);
      assert.match(String(await failures()), reason);
      assert.deepEqual(await failures(), []);
      assert.deepEqual([backEnd.sum(), droppedPoints('export_failed')], [4, 2]);
    });
  }

  test("'too-large' splits the request, and loses only a point that is too large alone", async (t) => {
    const backEnd = acme();
    const { failures } = await sendingTo(t, backEnd.exporter);
    backEnd.paddingOf = ({ tags }) => 'x'.repeat(tags.id === 40 ? 70_000 : 10);
    backEnd.answer = (body) => (body.length > 1000 ? 'too-large' : 'taken');
    order(100);
    assert.match(String(await failures()), /did not take 1 of 100 data points: it found the request too large/);
    assert.deepEqual([backEnd.sum(), backEnd.total(), droppedPoints('too_large')], [99, 99, 1]);
  });

  test('gets whole points within both limits, in a body that it may keep', async (t) => {
    const backEnd = acme({ maxBatchBytes: 1432, maxBatchPoints: 5 });
    const { failures } = await sendingTo(t, backEnd.exporter);
    backEnd.paddingOf = ({ tags }) => '日😀'.repeat((tags.id as number) % 190);
    for (const series of [400, 300]) {
      order(series);
      assert.deepEqual(await failures(), []);
    }
    const requests = backEnd.bodies.map((body) => linesOf(body));
    assert.equal(Math.max(...requests.map(({ length }) => length)), 5);
    assert.ok(backEnd.bodies.every(({ length }) => length <= 1432));
    assert.deepEqual([requests.flat(), backEnd.sum()], [backEnd.taken, 700]);
    assert.ok(backEnd.taken.every(({ id, padding }) => padding === '日😀'.repeat(id % 190)));
  });

  for (const thrown of [new Error('reset'), undefined, 'text', Object.create(null)]) {
    test(`that throws ${JSON.stringify(thrown)} at once does not get those deltas again`, async (t) => {
      let calls = 0;
      const send = () => {
        if (++calls === 1) throw thrown;
        return 'taken' as const;
      };
      const { failures } = await sendingTo(t, acme({ send }).exporter);
      order(2);
      assert.match(String(await failures()), /did not take 2 of 2/);
      assert.deepEqual([await failures(), calls, droppedPoints('export_failed')], [[], 1, 2]);
    });
  }

  test('that hangs is aborted at the time-out, its late answer is ignored, and later exports go on', async (t) => {
    const backEnd = acme({ timeoutMillis: 50 });
    const { failures } = await sendingTo(t, backEnd.exporter);
    backEnd.answer = (_, signal) =>
      new Promise((_, reject) => signal.addEventListener('abort', () => setImmediate(reject)));
    order(2);
    assert.match(String(await failures()), /timed out, with no answer within 50 ms/);
    backEnd.answer = () => 'taken';
    order(1);
    assert.deepEqual([await failures(), backEnd.sum(), droppedPoints()], [[], 1, 2]);
  });

  test('that hangs does not hold up a shutdown, which aborts it and counts its deltas', async (t) => {
    const backEnd = acme();
    const telemetry = await sendingTo(t, backEnd.exporter);
    let given: AbortSignal | undefined;
    backEnd.answer = (_, signal) => {
      given = signal;
      return never();
    };
    order(5);
    void telemetry.flush({ timeoutMillis: 50 });
    await until(() => assert.ok(given));
    assert.equal((await telemetry.shutdown({ timeoutMillis: 50 })).ok, false);
    assert.deepEqual([given?.aborted, droppedPoints('shutdown')], [true, 5]);
  });

  test('that waits for nothing lets the event loop turn', async (t) => {
    const backEnd = acme({ maxBatchPoints: 1 });
    const { failures } = await sendingTo(t, backEnd.exporter);
    let sentBeforeTurn = Infinity;
    backEnd.answer = () => {
      if (backEnd.bodies.length === 1) setImmediate(() => (sentBeforeTurn = backEnd.bodies.length));
      return 'taken';
    };
    order(500);
    await failures();
    assert.ok(sentBeforeTurn <= 100, `${sentBeforeTurn} requests were sent in one turn`);
  });

  test('is not traced', async (t) => {
    const backEnd = acme();
    const spans: string[] = [];
    const spanExporter = {
      export: (all: { name: string }[], done: (result: { code: 0 }) => void) => {
        spans.push(...all.map(({ name }) => name));
        done({ code: 0 });
      },
      shutdown: async () => {},
    };
    const telemetry = await start(t, { metricExporters: [backEnd.exporter], spanExporters: [spanExporter] });
    backEnd.answer = () => observe('upload', () => 'taken' as const);
    order(1);
    await observe('request', () => telemetry.flush());
    await telemetry.shutdown();
    assert.deepEqual([spans, backEnd.sum()], [['request'], 1]);
  });
});

describe("under OTel's own reader", () => {
  function providerFor(t: TestContext, exporter: Exporter, temporality?: 'delta') {
    const warnings: string[] = [];
    t.after(setWarningHandler(({ message }) => warnings.push(message)));
    const metricProducers = [metricProducer({ temporality })];
    const provider = new MeterProvider({
      readers: [new PeriodicExportingMetricReader({ exporter, metricProducers })],
      views: [{ instrumentName: 'waits', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
    });
    t.after(() => provider.shutdown());
    return { provider, warnings };
  }

  test('the deltas of instruments and of our meters outlast an outage, and arrive once', async (t) => {
    const backEnd = acme({ maxRetries: 0 });
    const { provider, warnings } = providerFor(t, backEnd.exporter, 'delta');
    const counter = provider.getMeter('library').createCounter('orders');
    meters.timer('checkout').record(1);
    for (const outcome of ['taken', 'retry', 'retry', 'taken'] as const) {
      backEnd.answer = () => outcome;
      counter.add(10);
      order(1);
      await provider.forceFlush();
    }
    await provider.shutdown();
    assert.deepEqual([backEnd.sum(), droppedPoints(), warnings], [44, 0, []]);
  });

  test('a producer of totals for a back end that takes deltas is warned of', async (t) => {
    const { provider, warnings } = providerFor(t, acme().exporter);
    order(1);
    await provider.forceFlush();
    assert.match(String(warnings), /Acme gets totals in place of deltas.*metricProducer\({ temporality: 'delta' }\)/);
  });

  test('an exponential histogram has one bucket', async (t) => {
    const points: ExportedPoint[] = [];
    const { provider } = providerFor(t, acme({ encode: (point) => void points.push(point) }).exporter, 'delta');
    provider.getMeter('library').createHistogram('waits').record(3);
    await provider.forceFlush();
    const figures = points.map(({ count, sum, max, buckets }) => [count, sum, max, buckets]);
    assert.deepEqual(figures, [[1, 3, 3, { boundaries: [], counts: [1] }]]);
  });
});
