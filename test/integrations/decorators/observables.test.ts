// compilations.test.ts also compiles this file with tsc, under each form of decorators, and runs it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  Counted,
  type Counter,
  type LongTaskTimer,
  logFields,
  meters,
  Observed,
  observe,
  observed,
  Timed,
} from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';
import * as rx from 'rxjs';

class Feed {
  @Observed('feed', { resultTags: (price) => ({ last: price.toFixed() }) })
  @Timed('feed.time')
  @Timed('feed.running', { longTask: true })
  @Counted('feed.count')
  prices(source: rx.Observable<number>) {
    return source;
  }
}
const feed = new Feed();

/** The calls that the three recording meters have counted, then those that the two long-task timers have running. */
function figures(): number[] {
  const sum = (name: string, read: (meter: Counter & LongTaskTimer) => number) =>
    meters.findAll(name).reduce((total, meter) => total + read(meter as never), 0);
  return [
    ...['feed', 'feed.time', 'feed.count'].map((name) => sum(name, ({ count }) => count)),
    ...['feed.active', 'feed.running'].map((name) => sum(name, ({ active }) => active)),
  ];
}

test('each subscription is observed until it completes or is unsubscribed', async () => {
  using capture = captureObservations();
  const source = new rx.Subject<number>();
  const prices = feed.prices(source.asObservable());
  const all = rx.lastValueFrom(prices.pipe(rx.toArray()));
  capture.clock.advance(1);
  const second = prices.subscribe();
  source.next(10);
  await nextTurn();
  assert.deepEqual(figures(), [0, 0, 0, 2, 2]);
  capture.clock.advance(2);
  second.unsubscribe();
  source.next(11);
  source.complete();

  assert.deepEqual(await all, [10, 11]);
  capture.assertObserved({ duration: 2, tags: { last: 10 }, error: false });
  capture.assertObserved({ duration: 3, tags: { last: 11 }, error: false });
  assert.deepEqual([figures(), capture.spans.length, source.observed], [[2, 2, 2, 0, 0], 2, false]);
  assert.ok(prices instanceof rx.Observable);
});

test('an error is recorded and passed on, and each retry is one more', async () => {
  using capture = captureObservations();
  const closed = new RangeError('closed');
  const retried = feed.prices(rx.throwError(() => closed)).pipe(rx.retry(2));
  await assert.rejects(rx.lastValueFrom(retried), (thrown) => thrown === closed);
  capture.assertObserved({ error: closed, parent: null, times: 3 });
  assert.deepEqual(figures(), [3, 3, 3, 0, 0]);
});

test('a call that nobody subscribes to is not counted and does not stay running', async () => {
  using capture = captureObservations();
  const prices = feed.prices(rx.of(1));
  await nextTurn();
  capture.assertNotObserved();
  assert.deepEqual(figures(), [0, 0, 0, 0, 0]);
  capture.clock.advance(60);
  observe('later', () => void prices.subscribe());
  capture.assertObserved({ name: 'feed', parent: 'later', duration: 0, times: 1 });
  assert.deepEqual(figures(), [1, 1, 1, 0, 0]);
});

test('work that the body began keeps its parent and its meters, even with no subscriber', async () => {
  using capture = captureObservations();
  const query = nextTurn().then(() => nextTurn());
  let done: Promise<unknown> | undefined;
  observed('eager', () => {
    done = query.then(() => observe('query', () => {}));
    return rx.from(done);
  })();
  await done;
  const [eager, child] = capture.spans;
  assert.equal(child.parentSpanContext?.spanId, eager.spanContext().spanId);
  assert.equal((meters.find('query') as Counter).count, 1);
});

test('the source runs inside the observation, and the subscriber in its own context', async () => {
  using _capture = captureObservations();
  const seen: unknown[] = [];
  const note = () => void seen.push(logFields().observation);
  const prices = feed.prices(rx.timer(1).pipe(rx.tap(note)));
  await observe('reader', () => rx.lastValueFrom(prices.pipe(rx.tap({ next: note, complete: note }))));
  assert.deepEqual(seen, ['feed', 'reader', 'reader']);
});

test('a synchronous source stops when its subscriber has had enough', () => {
  using capture = captureObservations();
  let produced = 0;
  const endless = rx.range(0, 1000).pipe(rx.tap(() => produced++));
  feed.prices(endless).pipe(rx.take(2)).subscribe();
  assert.equal(produced, 2);
  capture.assertObserved({ tags: { last: 1 }, times: 1 });
});

test('a Subject is still one', () => {
  using capture = captureObservations();
  const source = new rx.BehaviorSubject(1);
  const subject = observed('state', () => source)();
  const seen: number[] = [];
  subject.subscribe((value) => seen.push(value));
  subject.next(2);
  subject.complete();
  assert.deepEqual([seen, subject.value, source.value, source.isStopped], [[1, 2], 2, 2, true]);
  capture.assertObserved({ name: 'state', times: 1 });
});

test('a store that merely has subscribe is a plain value', () => {
  using capture = captureObservations();
  const store = { subscribe() {} };
  assert.equal(observed('store', () => store)(), store);
  capture.assertObserved('store');
});

test('a client that answers any key with a remote call is not called', () => {
  using capture = captureObservations();
  const calls: unknown[] = [];
  const client = new Proxy({}, { get: (_, key) => (key === 'then' ? undefined : () => calls.push(key)) });
  assert.ok(observed('client', () => client)() === client);
  assert.deepEqual(calls, []);
  capture.assertObserved('client');
});

test('a connectable still connects, and other operators take it as a source', async () => {
  using capture = captureObservations();
  const shared = observed('shared', () => rx.connectable(rx.of(1, 2)))();
  const values = rx.lastValueFrom(rx.merge(shared, rx.from(shared)).pipe(rx.toArray()));
  shared.connect();
  assert.deepEqual(await values, [1, 1, 2, 2]);
  capture.assertObserved({ name: 'shared', times: 2 });
});
