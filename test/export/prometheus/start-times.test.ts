import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters } from 'otel-observation';
import { Counter, Registry } from 'prom-client';
import { parse, Reader } from 'protobufjs';
import { PROTOBUF } from '../../support/protobuf-scrape';
import { start } from '../../support/telemetry';

/** Only the way to the start times. That their numbers are Prometheus's is checked on a real one, in test/interop/. */
const FAMILY = parse(`
  syntax = "proto2";
  message Time { optional int32 seconds = 1; optional int32 nanos = 2; }
  message Counter { optional Time start = 3; }
  message Histogram { optional Time start = 15; }
  message Metric { optional Counter counter = 3; optional Histogram histogram = 7; }
  message Family { optional string name = 1; repeated Metric metric = 4; }
`).root.lookupType('Family');

test('in protobuf, a total has a start time only if it began at zero', async (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: 5250 });
  const registry = new Registry();
  new Counter({ name: 'included_total', help: 'Old.', registers: [registry] }).inc();
  const { prometheusUrl } = await start(t, { prometheus: { port: 0, include: [registry] } });
  meters.counter('orders').increment();
  meters.timer('wait', { buckets: 'exponential' }).record(1);
  meters.summary('size').record(1);
  meters.functionCounter('rows', () => 1e9);
  t.mock.timers.tick(1000);
  meters.counter('orders').increment();

  const response = await fetch(prometheusUrl as string, { headers: { accept: PROTOBUF } });
  const reader = Reader.create(new Uint8Array(await response.arrayBuffer()));
  const starts = new Map<string, unknown>();
  while (reader.pos < reader.len) {
    const { name, metric } = FAMILY.toObject(FAMILY.decodeDelimited(reader));
    const total = metric[0].counter ?? metric[0].histogram;
    if (total) starts.set(name, total.start);
  }
  const began = { seconds: 5, nanos: 250e6 };
  assert.deepEqual(
    ['orders_total', 'wait_seconds', 'size', 'rows_total', 'included_total'].map(
      (name) => starts.has(name) && starts.get(name),
    ),
    [began, began, began, undefined, undefined],
  );
});
