import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { endOf, program, startModule } from '../../support/ending';
import type { ReceivedSpan } from '../../support/otlp-receiver';
import { receiver } from '../../support/telemetry';

const UNFINISHED = 'otel_observation.unfinished';
const NEVER = 'new Promise(() => {})';
const THROW = `setTimeout(() => { throw new TypeError('broken'); })`;

async function ended(t: TestContext, rest: string, options = '', imports = '') {
  const collector = await receiver(t);
  const outcome = await endOf(`otlp: { url: '${collector.url}' }, ${options}`, rest, imports);
  const spans = collector.spans.filter(({ name }) => name !== 'job');
  const named = (name: string) => spans.find((span) => span.name === name) ?? assert.fail(`no span ${name}`);
  return { ...outcome, collector, spans, named };
}

const stacksOf = ({ events }: ReceivedSpan) => events.map(({ attributes }) => attributes['exception.stacktrace']);

test('what is running is exported as failed and unfinished, with its parent and latest tags, and is in no timer', async (t) => {
  const { collector, named } = await ended(
    t,
    `observations.addFilter(({ attributes }) => void delete attributes.card);
    observations.addHandler({ onStop: ({ name }) => name !== 'job' && process.exit(99) });
    trace.getTracer('other').startActiveSpan('foreign', () =>
      observe('outer', { longTaskTimer: false }, () =>
        observe('inner', (inner) => (inner.tag('step', 'pay').attribute('order', 7).attribute('card', '4111'), ${NEVER}))));
    setTimeout(() => process.exit(3), 20);`,
    '',
    `import { trace } from '@opentelemetry/api'; import { observations } from 'otel-observation';`,
  );
  const [foreign, outer, inner] = [named('foreign'), named('outer'), named('inner')];
  assert.deepEqual([inner.parentSpanId, outer.parentSpanId], [outer.spanId, foreign.spanId]);
  assert.deepEqual(inner.attributes, { step: 'pay', order: 7, [UNFINISHED]: true, 'error.type': 'unfinished' });
  for (const span of [foreign, outer, inner]) {
    assert.deepEqual([span.status, span.attributes[UNFINISHED], span.events], ['error', true, []]);
    assert.ok(span.endNanos - span.startNanos >= 10_000_000n);
  }
  assert.ok(inner.endNanos <= outer.endNanos);
  assert.deepEqual([collector.total('job'), collector.total('outer'), collector.total('inner')], [1, 0, 0]);
});

for (const [kind, failure] of [
  ['exception', THROW],
  ['rejection', `setTimeout(() => Promise.reject(new TypeError('broken')))`],
]) {
  test(`an uncaught ${kind} is on the span in which it was thrown, and on no other`, async (t) => {
    const rest = `observe('bystander', () => ${NEVER}); observe('culprit', () => (${failure}, ${NEVER}));`;
    const { code, spans, named } = await ended(t, rest);
    assert.deepEqual([code, spans.length, named('bystander').events], [1, 2, []]);
    assert.match(String(stacksOf(named('culprit'))), /^TypeError: broken\n +at /);
    assert.equal(named('culprit').attributes['error.type'], 'TypeError');
  });
}

test('an error from work that a finished observation left behind is a span in that trace', async (t) => {
  const { named } = await ended(t, `observe('request', () => void ${THROW});`);
  const crash = named('process.crash');
  assert.deepEqual(
    [crash.parentSpanId, crash.status, named('request').status],
    [named('request').spanId, 'error', 'unset'],
  );
  assert.match(String(stacksOf(crash)), /^TypeError: broken/);
});

test('an error outside any trace gets one of its own, and one that a span has already is not told twice', async (t) => {
  assert.equal((await ended(t, THROW)).named('process.crash').parentSpanId, undefined);
  const { spans } = await ended(t, `observe('failing', async () => { throw new TypeError('broken'); });`);
  assert.deepEqual(
    spans.map((span) => [span.name, stacksOf(span).length]),
    [['failing', 1]],
  );
});

test('an error that the application handles counts only if it then exits with a failure', async (t) => {
  const handling = (code: number) =>
    `process.on('uncaughtException', () => setTimeout(() => process.exit(${code}), 10)); ${THROW}`;
  assert.equal((await ended(t, handling(1))).spans.length, 1);
  assert.equal((await ended(t, handling(0))).spans.length, 0);
});

test('keepTraces keeps a trace that was not sampled and never finished, with the spans that it held', async (t) => {
  const rest = `observe('request', () => (observe('query', () => {}), process.exit(0)));`;
  const imports = `import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-base';`;
  const { named } = await ended(t, rest, 'sampler: new AlwaysOffSampler(), keepTraces: true', imports);
  assert.deepEqual(
    [named('query').parentSpanId, named('request').attributes[UNFINISHED]],
    [named('request').spanId, true],
  );
  assert.deepEqual((await ended(t, rest, 'sampler: new AlwaysOffSampler()', imports)).spans, []);
});

test('a request that is being served has its route', async (t) => {
  const { named } = await ended(
    t,
    `observeServers();
    const server = express().get('/orders/:id', () => ${THROW}).listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port + '/orders/7'));`,
    '',
    `import express from 'express'; import { observeServers } from 'otel-observation/http';`,
  );
  const { attributes } = named('GET /orders/:id');
  assert.deepEqual(
    ['http.route', 'error.type', 'http.response.status_code'].map((key) => attributes[key]),
    ['/orders/:id', 'TypeError', undefined],
  );
});

test('an observation that is never stopped lets go of its data, and is still told of', async (t) => {
  const collector = await receiver(t);
  const rest = `
    const data = new WeakRef(startObservation('forgotten', { data: {}, attributes: { id: 1 } }).context.data);
    const isKept = () => data.deref() !== undefined;
    do await new Promise((resolve) => setTimeout(() => resolve(gc()), 200)); while (isKept());`;
  await startModule(program(`otlp: { url: '${collector.url}' }`, rest), ['--expose-gc']).ended;
  const { attributes } = collector.spans.find(({ name }) => name === 'forgotten') ?? assert.fail();
  assert.deepEqual([attributes.id, attributes[UNFINISHED]], [1, true]);
});

test("a leak is bounded and counted, and does not push out another name's long job", async (t) => {
  const rest = `startObservation('long.job'); const leaked = Array.from({ length: 12_000 }, () => startObservation('leak')); leaked[0].stop();`;
  const { spans, named, stderr } = await ended(t, rest);
  const left = Number(/left out (\d+) unfinished spans/.exec(stderr)?.[1]);
  assert.ok(named('long.job') && spans.length <= 10_001);
  assert.equal(spans.length + left, 12_001);
});
