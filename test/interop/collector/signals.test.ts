// What is recorded comes out of a real Collector as it went in.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { metrics, ValueType } from '@opentelemetry/api';
import { logs } from '@opentelemetry/api-logs';
import fc from 'fast-check';
import { meters, observe } from 'otel-observation';
import { pinoStream } from 'otel-observation/node';
import { StatsdExporter } from 'otel-observation/statsd';
import pino from 'pino';
import { removeAllMeters } from '../../export/flat/contract';
import { DELIVERED, PROTOCOLS } from '../../export/otlp/support';
import { oddMeters, recordOddMeters } from '../../support/odd-meters';
import { freePort } from '../../support/prometheus';
import { start } from '../../support/telemetry';
import { certificate, HOST, type Output, startCollector } from './collector';

beforeEach(removeAllMeters);

const [TRACE_ID, CALLER_ID, LINKED_ID] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7', 'b7ad6b7169203331'];
const ATTRIBUTES = {
  text: 'é東😀"\n',
  whole: -(2 ** 53 - 1),
  real: 0.1,
  no: false,
  zero: 0,
  empty: '',
  list: ['a', 'b'],
};
const FLUSH = { flushTimeoutMillis: 60_000 };

function recordTrace(): { request: string | undefined; query: string | undefined } {
  const carrier = { traceparent: `00-${TRACE_ID}-${CALLER_ID}-01`, tracestate: 'acme=1' };
  const links = [{ carrier: { traceparent: `00-${TRACE_ID}-${LINKED_ID}-01` } }];
  return observe(
    'request',
    { kind: 'server', carrier, links, tags: { status: 200 }, attributes: ATTRIBUTES },
    (request) => {
      request.event('cache.miss', { key: 'a' });
      pino({}, pinoStream()).warn({ order: { id: 7 } }, 'out of stock');
      const query = observe('query', { kind: 'client' }, (each) => each.error(new RangeError('no row')).spanId);
      return { request: request.spanId, query };
    },
  );
}

function assertTrace(output: Output, ids: ReturnType<typeof recordTrace>, began: number): void {
  const [query, request] = [output.spans[0] ?? assert.fail(), output.spans[1] ?? assert.fail()];
  assert.deepEqual(
    output.spans.map((span) => [span.name, span.traceId, span.spanId, span.parentSpanId, span.kind, span.status]),
    [
      ['query', TRACE_ID, ids.query, ids.request, 'client', 'error'],
      ['request', TRACE_ID, ids.request, CALLER_ID, 'server', 'unset'],
    ],
  );
  assert.deepEqual(request.attributes, { status: 200, ...ATTRIBUTES });
  assert.deepEqual(request.events, [{ name: 'cache.miss', attributes: { key: 'a' } }]);
  assert.deepEqual(request.links, [{ traceId: TRACE_ID, spanId: LINKED_ID }]);
  assert.deepEqual([request.scope, request.resource['service.name']], ['otel-observation', 'shop']);
  assert.equal(query.events[0]?.attributes['exception.type'], 'RangeError');
  const times = [
    BigInt(began - 1000) * 1_000_000n,
    request.startNanos,
    query.startNanos,
    query.endNanos,
    request.endNanos,
  ];
  assert.ok(times.every((time, index) => time >= (times[index - 1] ?? 0n) && time < (Date.now() + 1000) * 1e6));
  const [rawQuery, raw] = output.messages.find((each) => each.resourceSpans).resourceSpans[0].scopeSpans[0].spans;
  // The flags say that the span is sampled, and whether its parent is remote.
  assert.deepEqual(
    [raw.traceState, raw.flags, rawQuery.flags, rawQuery.status.message],
    ['acme=1', 0x301, 0x101, 'no row'],
  );

  assert.deepEqual(
    output.logs.map((log) => [log.body, log.severityNumber, log.traceId, log.spanId, log.attributes.order]),
    [['out of stock', 13, TRACE_ID, ids.request, { id: 7 }]],
  );
  const [timer, counter] = ['request', 'request.cache.miss'].map((name) =>
    output.points.find((point) => point.name === name),
  );
  const exemplar = { traceId: TRACE_ID, spanId: ids.request };
  assert.deepEqual(
    [timer?.exemplars, counter?.exemplars],
    [[{ ...exemplar, value: timer?.sum }], [{ ...exemplar, value: 1 }]],
  );
}

/** Records every kind of metric in two rounds, with an export after each. */
async function recordMetrics(flush: () => Promise<unknown>): Promise<void> {
  let round = 0;
  meters.gauge('gauge', () => -round);
  meters.multiGauge('rows', () => [{ tags: { round }, value: 4 }]);
  meters.functionCounter('function.counter', () => round * 10);
  meters.functionTimer('function.timer', () => ({ count: round * 2, total: round }));
  const task = meters.longTaskTimer('task').start();
  const library = metrics.getMeter('library', '1.0');
  const [sizes, level] = [
    library.createHistogram('sizes'),
    library.createUpDownCounter('level', { valueType: ValueType.INT }),
  ];
  while (round < 2) {
    round++;
    meters.counter('counter').increment(round / 4);
    meters.timer('timer', { buckets: [1.5], percentiles: [1] }).record(round);
    meters.summary('summary', { unit: 'By' }).record(round * 100);
    for (const value of [0, round / 100]) meters.timer('exponential', { buckets: 'exponential' }).record(value);
    sizes.record(round);
    level.add(-round);
    assert.deepEqual(await flush(), DELIVERED);
  }
  task.stop();
}

function assertMetrics(output: Output, temporality: string): void {
  const isDelta = temporality === 'delta';
  const second = (name: string) => output.points.filter((point) => point.name === name)[1] ?? assert.fail(name);
  const totals = {
    counter: 0.75,
    timer: 2,
    summary: 2,
    exponential: 4,
    'function.counter': 20,
    'function.timer': 4,
    sizes: 2,
  };
  for (const [name, total] of Object.entries(totals)) {
    assert.deepEqual([output.total(name), second(name).temporality], [total, temporality], name);
  }
  const { type, unit, bounds, counts, sum, min, max } = second('timer');
  assert.deepEqual([type, unit, bounds, counts], ['histogram', 's', [1.5], [isDelta ? 0 : 1, 1]]);
  assert.deepEqual([sum, min, max], isDelta ? [2, 2, 2] : [3, undefined, undefined]);
  assert.deepEqual([second('summary').unit, second('summary').sum], ['By', isDelta ? 200 : 300]);
  assert.deepEqual([second('gauge').type, second('gauge').value, second('timer.max').value], ['gauge', -2, 2]);
  assert.deepEqual([second('rows').attributes, second('timer.percentile').attributes], [{ round: 2 }, { phi: '1' }]);
  for (const [name, value] of Object.entries({ task: 1, level: -3 })) {
    const point = second(name);
    assert.deepEqual([point.value, point.isMonotonic, point.temporality], [value, false, 'cumulative'], name);
  }
  const native = second('exponential');
  const upperBound = 2 ** ((native.offset + native.counts.findLastIndex(Boolean) + 1) / 2 ** native.scale);
  assert.deepEqual([native.type, native.zeroCount], ['exponentialHistogram', isDelta ? 1 : 2]);
  assert.ok(upperBound >= 0.02 && upperBound < 0.022, `${upperBound}`);
  const first = output.points.find(({ name }) => name === 'counter');
  assert.equal(second('counter').startNanos, isDelta ? first?.endNanos : first?.startNanos);
}

for (const protocol of PROTOCOLS) {
  for (const isSecure of [false, true]) {
    const temporality = isSecure ? 'delta' : 'cumulative';
    test(`spans, logs, exemplars and ${temporality} metrics over ${protocol}${isSecure ? ', with gzip and mutual TLS' : ''}`, async (t) => {
      const [server, client] = isSecure ? [await certificate(), await certificate()] : [];
      const settings = server && client && { tls: { ...server.files, client_ca_file: client.certFile } };
      const collector = await startCollector(t, { grpc: settings, http: settings });
      const secure =
        server &&
        client &&
        ({ compression: 'gzip', tls: { ca: server.cert, cert: client.cert, key: client.key } } as const);
      const url = collector.urlFor(protocol, isSecure ? 'https' : 'http');
      const telemetry = await start(t, {
        serviceName: 'shop',
        otlp: { url, protocol, temporality, logs: true, ...secure },
        ...FLUSH,
      });
      const [began, ids] = [Date.now(), recordTrace()];
      await recordMetrics(telemetry.flush);
      const output = await collector.finish();
      assertTrace(output, ids, began);
      assertMetrics(output, temporality);
      assert.deepEqual(telemetry.warnings, []);
    });
  }

  test(`no odd value makes it refuse a request over ${protocol}`, async (t) => {
    const collector = await startCollector(t);
    const otlp = { url: collector.urlFor(protocol), protocol, logs: true };
    const telemetry = await start(t, { otlp, runtimeMetrics: true, ...FLUSH });
    const values = [
      '\ud83d',
      '\0\u2028',
      'x'.repeat(2 ** 20),
      Number.NaN,
      -Infinity,
      1e30,
      2 ** 63,
      -0,
      2n ** 63n,
      Uint8Array.of(255),
    ];
    let deep: object = {};
    for (let depth = 0; depth < 500; depth++) deep = { deep };
    for (const value of [...values, deep] as string[]) {
      observe('odd', { tags: { value }, attributes: { value2: value, list: [value, null] as string[] } }, () => {});
      logs.getLogger('library').emit({ body: value, attributes: { value } });
    }
    for (const odd of fc.sample(oddMeters, { seed: 21, numRuns: 30 })) {
      const remove = recordOddMeters(odd);
      assert.deepEqual(await telemetry.flush(), DELIVERED);
      remove();
    }
    const output = await collector.finish();
    assert.deepEqual([output.spans.length, output.logs.length, output.total('odd')], Array(3).fill(values.length + 1));
  });
}

for (const protocol of ['udp', 'tcp'] as const) {
  test(`it reads DogStatsD lines over ${protocol}`, async (t) => {
    const port = await freePort();
    const statsd = {
      endpoint: `${HOST}:${port}`,
      transport: protocol,
      // The three settings that the manual names.
      enable_simple_tags: true,
      counter_type: 'float',
      timer_histogram_mapping: ['timing', 'histogram', 'distribution'].map((type) => ({
        statsd_type: type,
        observer_type: 'histogram',
      })),
      // Several exports fall into one of its intervals, as they do with both defaults.
      aggregation_interval: '3s',
      enable_ip_only_aggregation: true,
    };
    const more = { receivers: { statsd }, service: { pipelines: { metrics: { receivers: ['statsd'] } } } };
    const collector = await startCollector(t, { more });
    const exporter = new StatsdExporter({
      host: HOST,
      port,
      protocol,
      signedGauges: true,
      distributions: protocol === 'tcp',
    });
    const telemetry = await start(t, { metricExporters: [exporter], ...FLUSH });
    meters.gauge('frost', () => -3);
    meters.gauge('heat', () => 21.5);
    for (let round = 0; round < 3; round++) {
      meters.counter('orders', { tags: { route: '/a b,c|d:e', empty: '' } }).increment(1.5);
      meters.timer('checkout').record(0.25);
      meters.summary('basket').record(4);
      assert.deepEqual(await telemetry.flush(), DELIVERED);
    }
    await telemetry.shutdown();
    // It is not stopped, because its StatsD receiver for TCP hangs at shutdown.
    const { points } = await collector.until(
      ({ total }) => total('checkout') === 3 && total('orders') === 4.5 && total('basket') === 3,
    );
    const named = (name: string) => points.filter((point) => point.name === name);
    const sumOf = (name: string) => named(name).reduce((all, { sum = 0 }) => all + sum, 0);
    const levelsOf = (name: string) => [...new Set(named(name).map(({ value }) => value))];
    assert.deepEqual(named('orders')[0]?.attributes, { route: '/a_b_c_d:e', empty: '', statistic: 'count' });
    assert.deepEqual(
      [sumOf('checkout'), sumOf('basket'), levelsOf('heat'), levelsOf('frost')],
      [750, 12, [21.5], [-3]],
    );
  });
}
