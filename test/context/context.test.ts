import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { context, createContextKey, trace } from '@opentelemetry/api';
import { currentObservation, type ObservationContext, observations, observe, startObservation } from 'otel-observation';
import { assertChildOf, thrower, traced } from '../observation/harness';
import { runNode } from '../support/process';

test('a span of the plain API nests above and below an observation', async (t) => {
  const { span } = await traced(t);
  const tracer = trace.getTracer('other');
  await tracer.startActiveSpan('above', async (above) => {
    await observe('middle', async (middle) => {
      await nextTurn();
      tracer.startActiveSpan('below', (below) => {
        assert.equal(currentObservation(), middle);
        observe('bottom', () => {});
        below.end();
      });
    });
    above.end();
  });
  assertChildOf(span('middle'), span('above'));
  assertChildOf(span('below'), span('middle'));
  assertChildOf(span('bottom'), span('below'));
});

test('operations that interleave each keep their own observation', async (t) => {
  await traced(t);
  const work = (turns: number) =>
    observe('work', async (own) => {
      for (let turn = 0; turn < turns; turn++) await nextTurn();
      return currentObservation() === own;
    });
  const results = Promise.all([3, 1, 2].map(work));
  assert.equal(currentObservation(), undefined);
  assert.deepEqual(await results, [true, true, true]);
});

test('other values of the OTel context pass through, and the span can be taken out of it', async (t) => {
  const { span } = await traced(t);
  const key = createContextKey('tenant');
  context.with(context.active().setValue(key, 'acme'), () =>
    observe('outer', () => {
      assert.equal(context.active().getValue(key), 'acme');
      assert.equal(context.active().deleteValue(key).getValue(key), undefined);
      assert.equal(trace.getSpan(context.active().setValue(key, 'other')), trace.getActiveSpan());
      trace.getTracer('other').startSpan('root', { root: true }).end();
    }),
  );
  assert.equal(span('root').parentSpanContext, undefined);
});

test('startObservation is not current until run, which neither stops nor records a throw', async (t) => {
  const { span, spans } = await traced(t);
  const observation = startObservation('manual');
  assert.equal(currentObservation(), undefined);
  assert.equal(observation.run(currentObservation), observation);
  assert.throws(() => observation.run(thrower(new RangeError())), RangeError);
  assert.deepEqual(spans, []);
  observation.stop();
  assert.deepEqual(span('manual').events, []);
});

test('bind keeps this, arguments and length, whoever calls', async (t) => {
  await traced(t);
  const emitter = new EventEmitter();
  const observation = startObservation('listening');
  const seen: unknown[] = [];
  const listener = observation.bind(function (this: unknown, first, second) {
    seen.push(this === emitter, first, second, currentObservation() === observation);
  });
  observe('emitting', () => emitter.on('data', listener).emit('data', 1, 2));
  assert.deepEqual([...seen, listener.length], [true, 1, 2, true, 2]);
});

test('parent names another observation, or with null starts a new trace', async (t) => {
  const { span } = await traced(t);
  const chosen = startObservation('chosen');
  observe('current', () => {
    observe('adopted', { parent: chosen }, () => {});
    observe('root', { parent: null }, () => {});
  });
  chosen.stop();
  assertChildOf(span('adopted'), span('chosen'));
  assert.equal(span('root').parentSpanContext, undefined);
  assert.notEqual(span('root').spanContext().traceId, span('current').spanContext().traceId);
});

test('a loop that starts each round from the one before lets go of the earlier rounds', async () => {
  const source = `const { observe } = require('otel-observation');
    require('otel-observation/node').setup({ runtimeMetrics: false }).then(() => {
      let first;
      const remembered = (data) => { first ??= new WeakRef(data); return data; };
      const round = (n) => observe('round', { data: remembered({}) }, () => {
        if (n < 10) return void setImmediate(round, n + 1);
        gc();
        console.log(first.deref() === undefined ? 'released' : 'kept');
      });
      round(0);
    });`;
  assert.equal((await runNode(['--expose-gc', '--eval', source])).stdout, 'released\n');
});

test('the chain of parents is bounded in a loop that never stops its rounds, and whole in one that does', async (t) => {
  await traced(t, { tracing: false, longTaskTimer: false });
  let longest = 0;
  const orphans: string[] = [];
  const measure = ({ parent }: ObservationContext) => {
    let length = 0;
    for (let above = parent; above !== undefined; above = above.parent) length++;
    longest = Math.max(longest, length);
  };
  const onStop = ({ name, parent }: ObservationContext) => void (name === 'job' && !parent && orphans.push(name));
  t.after(observations.addHandler({ onStart: measure, onStop }));
  for (const stops of [false, true]) {
    let round = startObservation('round');
    for (let index = 0; index < 2500; index++) {
      if (stops) observe('job', { parent: round }, () => observe('query', () => {}));
      if (stops) round.stop();
      round = startObservation('round', { parent: round });
    }
  }
  assert.deepEqual([longest, orphans], [1000, []]);
});
