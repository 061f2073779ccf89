// Runs both columns of the main prom-client and OTel rows in docs/migration.md, and compares what they give.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { context, propagation, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { meters, observe } from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';
import { Counter, Gauge, Histogram, Registry, Summary } from 'prom-client';
import { start } from '../../support/telemetry';

/** The samples whose names match, each with its labels in order. */
function samples(scrape: string, names: RegExp): string[] {
  const lines = scrape.split('\n').filter((line) => names.test(line));
  return lines.map((line) => line.replace(/(?<=\{).*(?=\})/, (labels) => labels.split(',').sort().join())).sort();
}

test("counters, gauges and histograms give prom-client's series", async (t) => {
  const register = new Registry();
  register.setDefaultLabels({ region: 'eu' });
  const common = { help: 'Help', labelNames: ['payment'], registers: [register] };
  new Counter({ ...common, name: 'orders_total' }).inc({ payment: 'card' }, 2);
  new Gauge({ ...common, name: 'queue' }).set(5);
  const histogram = new Histogram({ ...common, name: 'job_seconds', buckets: [1, 10] });
  histogram.observe({ payment: 'card' }, 3);
  histogram.zero({ payment: 'cash' });

  const telemetry = await start(t, { commonTags: { region: 'eu' } });
  meters.counter('orders', { description: 'Help' }).with({ payment: 'card' }).increment(2);
  meters.gauge('queue', () => 5);
  const timer = meters.timer('job', { buckets: [1, 10] });
  timer.with({ payment: 'card' }).record(3);
  timer.with({ payment: 'cash' }).init();

  const names = /^(orders|queue|job_seconds)/;
  const theirs = samples(await register.metrics(), names);
  assert.equal(theirs.length, 12);
  assert.deepEqual(samples((await telemetry.scrape()).body, names), theirs);
});

test('default buckets, percentiles and unrecorded series differ from prom-client as listed', async (t) => {
  const register = new Registry();
  const common = { help: 'Help', registers: [register] };
  new Histogram({ ...common, name: 'plain_seconds' }).observe(1);
  new Summary({ ...common, name: 'ranked_seconds', percentiles: [0.99] }).observe(1);
  new Counter({ ...common, name: 'idle_total' });

  const telemetry = await start(t);
  meters.timer('plain').record(1);
  meters.timer('ranked', { percentiles: [0.99] }).record(1);
  meters.counter('idle');

  const [theirs, ours] = [await register.metrics(), (await telemetry.scrape()).body];
  const added = samples(ours, /^plain_seconds/).filter((line) => !theirs.includes(line));
  assert.deepEqual(
    added.map((line) => /le="(.*)"/.exec(line)?.[1]),
    ['0.075', '0.75', '7.5'],
  );
  assert.match(theirs, /^ranked_seconds\{quantile="0.99"\}/m);
  assert.match(ours, /^ranked_percentile_seconds\{phi="0.99"\}/m);
  assert.deepEqual([samples(theirs, /^idle/), samples(ours, /^idle/)], [['idle_total 0'], []]);
});

test('an observation gives the span that is written by hand with the OTel API', () => {
  using capture = captureObservations();
  const declined = new RangeError('declined');
  const carrier = {};
  observe('send', { kind: 'client', carrier }, () => {});

  const incoming = propagation.extract(ROOT_CONTEXT, carrier);
  context.with(incoming, () =>
    trace.getTracer('by hand').startActiveSpan('charge', { kind: SpanKind.SERVER }, (span) => {
      span.setAttribute('order.id', 7).setAttribute('error.type', 'RangeError').addEvent('retried');
      span.recordException(declined);
      span.setStatus({ code: SpanStatusCode.ERROR, message: declined.message }).end();
    }),
  );
  observe('charge', { kind: 'server', carrier }, (observation) => {
    observation.attribute('order.id', 7).event('retried').error(declined);
  });

  const [, byHand, ours] = capture.spans.map(({ name, kind, attributes, status, events, parentSpanContext }) => ({
    span: [name, kind, attributes, status, parentSpanContext?.spanId],
    events: events.map((event) => [event.name, event.attributes]),
  }));
  assert.deepEqual(ours, byHand);
});
