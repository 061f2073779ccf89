// Wrapping changes neither a function nor its result, and no way of calling it goes unobserved.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { describe, test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify, types } from 'node:util';
import { transformSync } from 'esbuild';
import { logFields, observe, observed } from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';
import { startNode } from '../../support/process';

const wrappers = {
  observe: (name: string, fn) => () => observe(name, fn),
  observed: (name: string, fn) => observed(name, fn),
};

const ROWS = `async function* rows(current, turn, fails) {
  await turn();
  yield current();
  await turn();
  if (fails) throw new RangeError();
  yield current();
}`;
const compiledRows = new Function(`${transformSync(ROWS, { target: 'es2017' }).code}; return rows;`)();

for (const [name, wrap] of Object.entries(wrappers)) {
  describe(name, () => {
    test('follows an async generator compiled to ES2017 like a native one', async () => {
      using capture = captureObservations();
      const rows = (title: string, fails = false) =>
        wrap(title, () => compiledRows(() => logFields().observation, nextTurn, fails))();
      const seen: unknown[] = [];
      for await (const row of rows('read')) seen.push(row, capture.observations.length);
      assert.deepEqual(seen, ['read', 0, 'read', 0]);
      for await (const _row of rows('left')) break;
      await assert.rejects(async () => {
        for await (const _row of rows('failed', true));
      }, RangeError);
      capture.assertObserved({ name: 'read', times: 1 });
      capture.assertObserved({ name: 'left', times: 1 });
      capture.assertObserved({ name: 'failed', error: RangeError });
    });

    test('leaves a generator the object that it is, and takes a cursor for a value', () => {
      using capture = captureObservations();
      const generator = Object.assign((function* () {})(), { size: 0 });
      const result = wrap('generator', () => generator)();
      assert.deepEqual(
        [result === generator, types.isGeneratorObject(result), Object.keys(result)],
        [true, true, ['size']],
      );
      assert.deepEqual([...result], []);
      class Cursor {
        next() {}
        return() {}
        throw() {}
        [Symbol.asyncIterator]() {}
      }
      wrap('cursor', () => new Cursor())();
      assert.equal(capture.observations.length, 2);
    });

    test('keeps the hidden members of a promise, and a thenable callable', async () => {
      using capture = captureObservations();
      const promise = Object.defineProperty(Promise.resolve(1), 'cancel', { value: () => 'cancelled' });
      assert.equal(wrap('promise', () => promise)().cancel(), 'cancelled');
      assert.equal(await promise, 1);
      assert.equal(Object.getPrototypeOf(promise), Promise.prototype);
      let runs = 0;
      // biome-ignore lint/suspicious/noThenProperty: a thenable is the subject
      const callable = Object.assign(() => 'called', { then: (resolve) => resolve(++runs), size: 2 });
      const result = wrap('callable', () => callable)();
      assert.deepEqual([result(), result.size, await result, runs], ['called', 2, 1, 1]);
      capture.assertObserved({ name: 'callable', times: 1 });
    });
  });
}

test('Node reports the same rejections as unhandled with and without observe', async () => {
  const source = `const { observe, observed, observations } = require('otel-observation');
    observations.addHandler({ onStop() {} });
    class Subclass extends Promise {}
    class Lazy extends Promise {
      constructor(inner) { super((resolve) => resolve()); this.inner = inner; }
      then(...reactions) { return this.inner.then(...reactions); }
      raw() { return this.inner; }
    }
    const makers = {
      plain: (error) => Promise.reject(error),
      subclass: (error) => Subclass.reject(error),
      members: (error) => Object.assign(Promise.reject(error), { child: {} }),
      late: (error) => Object.assign(new Promise((_, reject) => setImmediate(reject, error)), { child: {} }),
    };
    const uses = {
      none() {},
      awaited: async (promise) => { try { await promise; } catch {} },
      caught: (promise) => promise.catch(() => {}),
      settled: (promise) => Promise.allSettled([promise]),
      chained: (promise) => promise.then(() => {}),
    };
    const wrappers = {
      bare: (fn) => fn(),
      observe: (fn) => observe('a', fn),
      nested: (fn) => observe('a', observed('b', fn)),
    };
    const reported = { bare: [], observe: [], nested: [] };
    process.on('unhandledRejection', ([way, title]) => reported[way].push(title));
    process.on('exit', () => console.log(JSON.stringify(reported)));
    for (const [way, wrap] of Object.entries(wrappers)) {
      for (const [kind, make] of Object.entries(makers)) {
        for (const [name, use] of Object.entries(uses)) use(wrap(() => make([way, kind + ' ' + name])));
      }
      wrap(() => new Lazy(Promise.reject([way, 'lazy']))).raw().catch(() => {});
    }`;
  const { bare, ...wrapped } = JSON.parse((await startNode(['--eval', source]).ended).stdout);
  assert.equal(bare.length, 8);
  for (const reported of Object.values<string[]>(wrapped)) assert.deepEqual(reported.sort(), bare.sort());
});

test('promisify of an observed function gives the result of the original, and is observed', async () => {
  using capture = captureObservations();
  const run = promisify(observed('exec', execFile));
  const running = run(process.execPath, ['--print', '7']);
  assert.equal(typeof running.child.pid, 'number');
  assert.deepEqual(await running, { stdout: '7\n', stderr: '' });
  assert.equal(await promisify(observed('sleep', setTimeout))(1, 'woke'), 'woke');
  await promisify(observed('twice', promisify(setImmediate)))();
  for (const name of ['exec', 'sleep', 'twice']) capture.assertObserved({ name, times: 1 });
});

test('an observed class or constructor works with new, instanceof and extends', () => {
  using capture = captureObservations();
  class Point {
    static origin = 0;
    readonly madeAs: unknown;
    readonly madeIn = logFields().observation;
    constructor() {
      this.madeAs = new.target;
    }
  }
  const Observed = observed('point', Point as never) as typeof Point;
  class Pixel extends Observed {}
  const [point, pixel] = [new Observed(), new Pixel()];
  assert.deepEqual([point.madeAs, pixel.madeAs, point.madeIn, Observed.origin], [Point, Pixel, 'point', 0]);
  assert.ok(point instanceof Observed && pixel instanceof Point && pixel instanceof Pixel);
  capture.assertObserved({ name: 'point', times: 2 });
  assert.throws(
    () =>
      Reflect.construct(
        observed('arrow', () => {}),
        [],
      ),
    TypeError,
  );
});
