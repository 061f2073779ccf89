import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { observe } from 'otel-observation';
import { CloudWatchExporter } from 'otel-observation/cloudwatch';
import { observeHandler } from 'otel-observation/http';
import { withFlush } from 'otel-observation/node';
import { receiver, start } from '../support/telemetry';

async function collecting(t: TestContext) {
  const collector = await receiver(t);
  await start(t, { otlp: { url: collector.url } });
  return collector;
}

test('without waitUntil, both signals have arrived when the handler settles, also when it throws', async (t) => {
  const collector = await collecting(t);
  const handler = withFlush((amount: number) => observe('invoked', () => amount || assert.fail('nothing to pay')));
  assert.deepEqual([await handler(7), collector.spans.length, collector.total('invoked')], [7, 1, 1]);
  await assert.rejects(handler(0), /nothing to pay/);
  assert.deepEqual([collector.spans.length, collector.total('invoked')], [2, 2]);
});

test('with waitUntil, the answer does not wait, and the flush follows the end of the body', async (t) => {
  const collector = await collecting(t);
  const pending: Promise<unknown>[] = [];
  const answer = (_: Request, __: object, ___: object) => new Response('paid', { status: 201, headers: { a: '1' } });
  const handler = withFlush(observeHandler(answer));
  const response = await handler(new Request('http://shop.test/'), {}, { waitUntil: pending.push.bind(pending) });
  assert.deepEqual([response.status, response.headers.get('a'), collector.requests.length], [201, '1', 0]);
  assert.equal(await response.text(), 'paid');
  await Promise.all(pending);
  assert.equal(collector.spans[0]?.attributes['http.response.status_code'], 201);
});

test('without waitUntil, the end of a body waits for the flush, and a body that is cancelled is flushed too', async (t) => {
  const collector = await collecting(t);
  const handler = withFlush(observeHandler((_: Request) => new Response('paid')));
  assert.equal(await (await handler(new Request('http://shop.test/'))).text(), 'paid');
  assert.equal(collector.spans.length, 1);
  await (await handler(new Request('http://shop.test/'))).body?.cancel();
  await collector.until(() => collector.spans.length === 2);
});

test('with no setup, the handler just runs', async () => {
  assert.equal(await withFlush(() => 7)(), 7);
});

test('the handler keeps its marks, such as that of a streaming one', async () => {
  const mark = Symbol.for('aws.lambda.runtime.handler.streaming');
  const handler = Object.defineProperty((_event: object, stream: { end(): string }) => stream.end(), mark, {
    value: 'response',
  });
  assert.equal(Reflect.get(withFlush(handler), mark), 'response');
  assert.equal(await withFlush(handler)({}, { end: () => 'ended' }), 'ended');
});

test('with the CloudWatch exporter, the lines of a call are written before it answers', async (t) => {
  const lines: string[] = [];
  const exporter = new CloudWatchExporter({ namespace: 'Shop', stream: { write: (text: string) => lines.push(text) } });
  await start(t, { metricExporters: [exporter] });
  const handler = withFlush((_event: object, _context: object) => observe('invoked', () => {}));
  await handler({}, { getRemainingTimeInMillis: () => 600_000 });
  assert.match(lines.join(''), /"invoked\.count":1\b/);
});

/** A flush that waited for its own deadline would outlast the test. */
async function invoking(t: TestContext, behaviour: 503 | 'hang') {
  const collector = await receiver(t);
  collector.behaviour = behaviour;
  const otlp = { url: collector.url, temporality: 'delta' } as const;
  const { warnings } = await start(t, { otlp, flushTimeoutMillis: 600_000 });
  const handler = withFlush((_event: object, _context: object) => observe(`outage.${behaviour}`, () => 'answer'));
  return { collector, warnings, invoke: (left: number) => handler({}, { getRemainingTimeInMillis: () => left }) };
}

test('with a collector that hangs, a call answers within the time left, and the next does not wait again', async (t) => {
  const { invoke, warnings } = await invoking(t, 'hang');
  assert.deepEqual([await invoke(400), await invoke(600_000)], ['answer', 'answer']);
  assert.match(warnings[0]?.message ?? '', /no answer within 200 ms.*\[flush-failed\]/);
});

test('calls do not wait out an outage, and what they recorded arrives after it', async (t) => {
  const { collector, invoke } = await invoking(t, 503);
  for (let call = 0; call < 3; call++) assert.equal(await invoke(600_000), 'answer');
  collector.behaviour = 200;
  await invoke(600_000);
  await collector.until(() => collector.spans.length === 4 && collector.total('outage.503') === 4);
  await invoke(600_000);
  await invoke(600_000);
  assert.equal(collector.spans.length, 6);
});
