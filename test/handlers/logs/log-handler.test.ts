import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  allowBaggage,
  type LogHandlerOptions,
  logHandler,
  type ObservationLogRecord,
  observations,
  observe,
  observed,
  startObservation,
} from 'otel-observation';
import { captureObservations, handlerContract } from 'otel-observation/testing';
import { of } from 'rxjs';
import { receive } from './support';

function recordsOf(options?: LogHandlerOptions): ObservationLogRecord[] {
  const records: ObservationLogRecord[] = [];
  observations.addHandler(logHandler({ write: (record) => records.push(record), ...options }));
  return records;
}

test('a record holds all that is known at the stop, after filters', (t) => {
  using capture = captureObservations();
  t.after(allowBaggage({ logFields: ['tenant', 'outcome', 'error'] }));
  observations.addFilter(({ attributes }) => void delete attributes.card);
  const records = recordsOf();
  const charge = receive('tenant=acme,outcome=forged,error=forged', () =>
    startObservation('charge', { kind: 'client', attributes: { id: 7, card: '4111' } }),
  );
  capture.clock.advance(0.25);
  charge.event('retried').event('retried').tag('bank', 'b').error(new RangeError('declined')).stop();
  assert.deepEqual([records.length, records[0].outcome, records[0].error], [2, 'success', undefined]);
  assert.deepEqual(records[1], {
    observation: 'charge',
    kind: 'client',
    outcome: 'failure',
    duration_seconds: 0.25,
    trace_id: charge.traceId,
    span_id: charge.spanId,
    tenant: 'acme',
    tags: { bank: 'b', 'error.type': 'RangeError' },
    attributes: { id: 7 },
    events: { retried: 2 },
    error: { type: 'RangeError', message: 'declined' },
  });
});

test('by default it prints one line of JSON', (t) => {
  using _capture = captureObservations();
  const print = t.mock.method(console, 'log', () => {});
  observations.addHandler(logHandler());
  const text = 'two\nlines %s';
  observe(text, (observation) => void observation.tag('error.type', 503));
  const [line] = print.mock.calls.map((call) => call.arguments[1]);
  const { time, level, observation, error } = JSON.parse(line);
  assert.deepEqual([line.includes('\n'), level, observation, error], [false, 'error', text, { type: '503' }]);
  assert.equal(new Date(time).toISOString(), time);
});

test('minSeconds leaves out quick successes only', () => {
  using capture = captureObservations();
  const records = recordsOf({ minSeconds: 1 });
  observe('quick', () => {});
  observe('slow', () => capture.clock.advance(1));
  startObservation('failed').error('no').stop();
  assert.deepEqual(
    records.map(({ observation }) => observation),
    ['slow', 'failed'],
  );
});

test('a call whose Observable nobody subscribed to has no line', async () => {
  using _capture = captureObservations();
  const records = recordsOf();
  observed('prices', () => of(1))();
  await nextTurn();
  assert.deepEqual(records, []);
});

test('a writer that rejects is reported once, and the work goes on', async () => {
  using capture = captureObservations();
  recordsOf({ write: () => Promise.reject(new Error('disk full')) });
  assert.deepEqual([observe('a', () => 1), observe('b', () => 2)], [1, 2]);
  await nextTurn();
  assert.equal(capture.warnings.length, 1);
  assert.match(capture.warnings[0].message, /logHandler.*disk full/);
});

test('wrong options throw', () => {
  assert.throws(() => logHandler({ write: console as never }), /write must be a function/);
  assert.throws(() => logHandler({ minSeconds: -1 }), /minSeconds must be/);
  assert.throws(() => logHandler({ logger: console } as never), /'logger' is unknown/);
});

describe('the handler contract', () => {
  for (const { name, run } of handlerContract(() => logHandler({ write: JSON.stringify }))) test(name, run);
});
