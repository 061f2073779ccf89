import assert from 'node:assert/strict';
import { test } from 'node:test';
import { observe, startObservation } from 'otel-observation';
import { type Capture, captureObservations, type ObservationQuery } from 'otel-observation/testing';

const declined = new RangeError('card declined');

function checkOut(): Capture {
  const capture = captureObservations();
  observe('order.checkout', { tags: { payment: 'card', status: 200 }, attributes: { items: ['a'] } }, (checkout) => {
    checkout.event('retried', { attempt: 1 }).event('waited').event('retried', { attempt: 2 });
    const charge = startObservation('order.charge', { kind: 'client', spanName: 'charge' });
    capture.clock.advance(1.5);
    charge.error(declined).stop();
  });
  return capture;
}

const CHECKOUT = 'order.checkout';
const CHARGE = 'order.charge';

/** A query that matches, one that nearly does, and the difference that is shown. */
const CASES: [string, ObservationQuery, ObservationQuery, string][] = [
  [
    CHECKOUT,
    { tags: { payment: 'card' } },
    { tags: { payment: 'cash' } },
    "tag 'payment': expected 'cash', found 'card'",
  ],
  [CHECKOUT, { tags: { status: '200' } }, { tags: { tier: 1 } }, "tag 'tier': expected 1, found none"],
  [CHECKOUT, { tags: { constructor: null } }, { tags: { status: null } }, "tag 'status': expected none, found 200"],
  [CHECKOUT, { attributes: { items: ['a'] } }, { attributes: { items: 'a' } }, "expected 'a', found [ 'a' ]"],
  [
    CHECKOUT,
    { events: ['waited', 'retried'] },
    { events: ['waited', 'waited'] },
    "found ['retried', 'waited', 'retried']",
  ],
  [
    CHECKOUT,
    { events: [{ name: 'retried', attributes: { attempt: 2 } }] },
    { events: [{ name: 'retried', attributes: { attempt: 3 } }] },
    'attempt: 1',
  ],
  [CHECKOUT, { error: false }, { error: true }, 'error: expected one, found none'],
  [CHECKOUT, { parent: null }, { parent: 'root' }, "parent: expected 'root', found none"],
  [CHECKOUT, { duration: 1.5 }, { events: [] }, 'events: expected []'],
  [CHARGE, { events: [] }, { duration: 1.4 }, 'duration: expected 1.4, found 1.5'],
  [CHARGE, { duration: { min: 1, max: 2 } }, { duration: { max: 1 } }, 'duration: expected { max: 1 }, found 1.5'],
  [CHARGE, { error: true }, { error: false }, "error: expected none, found RangeError 'card declined'"],
  [CHARGE, { error: Error }, { error: TypeError }, 'error: expected TypeError, found RangeError'],
  [CHARGE, { error: 'RangeError' }, { error: 'TypeError' }, "error: expected 'TypeError'"],
  [CHARGE, { error: /declined/g }, { error: /expired/ }, 'error: expected /expired/'],
  [CHARGE, { error: declined }, { error: new RangeError('card declined') }, 'expected the very RangeError'],
  [CHARGE, { parent: CHECKOUT }, { parent: null }, "parent: expected none, found 'order.checkout'"],
  [CHARGE, { parent: { tags: { status: 200 } } }, { parent: { tags: { status: 500 } } }, "parent's tag 'status'"],
  [CHARGE, { kind: 'client', spanName: 'charge' }, { kind: 'server' }, "kind: expected 'server', found 'client'"],
];

for (const [name, matching, near, difference] of CASES) {
  test(`a near miss shows: ${difference}`, () => {
    using capture = checkOut();
    assert.equal(capture.assertObserved({ name, ...matching }).name, name);
    capture.assertNotObserved({ name, ...near });
    assert.throws(() => capture.assertNotObserved({ name, ...matching }), /Expected no observations.*found 1/);
    assert.throws(
      () => capture.assertObserved({ name, ...near }),
      (error: Error) => error instanceof assert.AssertionError && error.message.includes(difference),
    );
  });
}

test('the nearest match has the closest name, then the fewest differences', () => {
  using capture = checkOut();
  observe(CHECKOUT, { tags: { payment: 'invoice', status: 500 } }, () => {});
  assert.throws(() => capture.assertObserved({ name: 'order.chekout', tags: { payment: 'invoice' } }), {
    message: [
      "No finished observation matches the query for 'order.chekout'.",
      "The nearest is 'order.checkout' { payment: 'invoice', status: 500 }:",
      "  name: expected 'order.chekout', found 'order.checkout'",
      "Finished: [ 'order.charge', 'order.checkout' ]",
    ].join('\n'),
  });
});

test('a captured parent is matched by identity', () => {
  using capture = checkOut();
  observe(CHECKOUT, { tags: { payment: 'card', status: 200 } }, () => {});
  const [, first, second] = capture.observations;
  capture.assertObserved({ name: CHARGE, parent: first });
  assert.throws(() => capture.assertObserved({ name: CHARGE, parent: second }), /found another/);
});

test('times asks for an exact number', () => {
  using capture = captureObservations();
  const { assertObserved, assertNotObserved } = capture;
  assertNotObserved();
  assert.throws(() => assertObserved('poll'), /Nothing was observed/);
  for (let round = 0; round < 12; round++) observe('poll', () => {});
  assertObserved({ name: 'poll', times: 12 });
  assert.throws(() => assertObserved({ name: 'poll', times: 1 }), /Expected 1 observation .* found 12:.*and 2 more$/s);
});

test('one that is still running fails all three assertions, with the line that started it', () => {
  using capture = captureObservations();
  const job = startObservation('job');
  assert.throws(() => capture.assertObserved('job'), /it has not stopped; started at .*assertions\.test\.ts:\d+/);
  assert.throws(() => capture.assertNotObserved('job'), /found 1/);
  assert.throws(() => capture.assertAllStopped(), /1 observation has not stopped:\n {2}'job', started at .*\.test\.ts/);
  job.stop();
  capture.assertAllStopped();
});

test('a failure lists the warnings, which often explain it', () => {
  using capture = captureObservations();
  observe('login', { tags: { user: {} as never } }, () => {});
  assert.equal(capture.warnings[0].code, 'invalid-tag');
  assert.throws(() => capture.assertObserved({ tags: { user: 'a' } }), /\nWarning: 'user' was dropped/);
});

test('a wrong query throws instead of matching nothing', () => {
  using capture = checkOut();
  const wrong = [{ tag: {} }, { name: /order/ }, { tags: 'a' }, { events: 'a' }, { duration: { least: 1 } }];
  for (const query of [...wrong, { parent: { nmae: 'a' } }, { times: 1 }, null]) {
    assert.throws(() => capture.assertNotObserved(query as never), /^TypeError: otel-observation: /);
  }
  assert.throws(() => capture.assertObserved({ times: 0 }), /times must be 1 or more/);
});

test('a matcher or a pattern as a value is refused, since it would never match', (t) => {
  const capture = captureObservations();
  t.after(() => capture.restore());
  observe('pay', { attributes: { card: '4111' } }, () => {});
  // What `expect.any(String)` of Jest and Vitest comes to.
  const any = { asymmetricMatch: (value: unknown) => typeof value === 'string' };
  const queries = [
    { attributes: { card: any } },
    { attributes: { card: [any] } },
    { attributes: any },
    { tags: { card: /4/ } },
    { events: [{ name: 'paid', attributes: { card: any } }] },
    { events: [{ name: any }] },
    { parent: { tags: { card: any } } },
    { error: any },
  ];
  for (const query of queries) assert.throws(() => capture.assertNotObserved(query as never), /of the query must be/);
});
