import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { after, before, type TestContext, test } from 'node:test';
import { SpanStatusCode, trace } from '@opentelemetry/api';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { observe, startObservation } from 'otel-observation';
import type { SetupOptions } from 'otel-observation/node';
import type { Browser, Page } from 'playwright-core';
import { answerOf, manage, serve, stopClock } from '../../actuator/harness';
import { launchChromium } from './browser';

let browser: Browser;
let page: Page;
before(async () => {
  browser = await launchChromium();
  page = await browser.newPage();
  page.setDefaultTimeout(60_000);
});
after(() => browser.close());

async function open(t: TestContext, setup?: SetupOptions) {
  const managed = await manage(t, { expose: ['ui'] }, setup);
  const { url } = await managed.listen();
  t.after(() => page.goto('about:blank'));
  return (query = '') => page.goto(`${url}/ui${query}`);
}

const plain = (text: string): string => text.replace(/\s+/g, ' ').trim();
const rows = async () => (await page.locator('#traces summary:visible').allInnerTexts()).map(plain);
const traces = async () => plain(await page.locator('#traces').innerText());

test('after 150 quick queries, the slow, the failed and the hanging one each have a row', async (t) => {
  const visit = await open(t);
  const advance = stopClock(t);
  const query = () => startObservation('query', { spanName: 'SELECT orders' });
  const hanging = observe('request', () => {
    for (const millis of [...Array(150).fill(2), 2000]) {
      const call = query();
      advance(millis);
      call.stop();
    }
    query().error(new RangeError('deadlock')).stop();
    return query();
  });
  advance(5000);
  await visit();
  assert.deepEqual(await rows(), [
    'request 2.3 s',
    'SELECT orders × 150 300 ms',
    'SELECT orders 2 s',
    'SELECT orders failed 0 µs',
    'SELECT orders 5 s',
  ]);
  assert.match(await traces(), /Repeated calls: SELECT orders ran 152 times in this trace, for 2.3 s in all/);
  await page.locator('.fold > summary').click();
  assert.match(await traces(), /sum of 150 calls, of 2 ms on average. The details of 52 were not kept/);
  assert.equal((await rows()).length, 5 + 98);
  hanging.stop();
});

test('a row opens to a whole statement, the causes of its error, and the attributes of its events', async (t) => {
  const visit = await open(t);
  const columns = Array.from({ length: 150 }, (_, n) => `"Order"."column${n}"`);
  const statement = `SELECT ${columns.join(', ')} FROM "orders" WHERE id < ?`;
  const stack = 'at hash (<anonymous>)\nat login (app.js:3:1)';
  observe('query', { attributes: { 'db.query.text': statement } }, (query) => {
    query.event('retried', { password: 'hunter2', attempt: 2 });
    trace.getActiveSpan()?.addEvent('stall', { stack });
    const cause = new AggregateError([new TypeError('pg://app:hunter2@db refused')], 'no host');
    query.error(new Error('query failed', { cause }));
  });
  await visit();
  await page.locator('#traces summary').click();
  assert.deepEqual(await page.locator('.facts pre').allInnerTexts(), [stack, statement]);
  assert.deepEqual(await page.locator('.facts .bad').allInnerTexts(), [
    'Error: query failed',
    'Caused by: AggregateError: no host',
    'Contains: TypeError: pg://REDACTED:REDACTED@db refused',
  ]);
  assert.match(await traces(), /Event retried at [^E]* password REDACTED attempt 2 Event stall at/);
  assert.doesNotMatch(await page.content(), /hunter2/);
  assert.equal(await page.evaluate('document.documentElement.scrollWidth > innerWidth'), false);
});

test('a rare error keeps its traces amid a common one, and the page says when none was kept', async (t) => {
  const visit = await open(t);
  const advance = stopClock(t);
  const order = (payment: string, millis: number, error: Error) =>
    observe('request', () =>
      observe('checkout', { tags: { payment } }, (step) => advance(millis) ?? step.error(error)),
    );
  order('invoice', 1, new TypeError('common'));
  order('card', 1, new RangeError('rare'));
  for (let n = 0; n < 200; n++) order('card', 5, new TypeError('common'));
  for (const list of ['slowest', 'failed', 'recent']) {
    await visit(`?name=checkout&tag=error.type:RangeError&traces=${list}`);
    assert.deepEqual(await rows(), ['request 1 ms', 'checkout failed 1 ms']);
  }
  await visit('?name=checkout&tag=payment:invoice');
  assert.match(await traces(), /none was kept/);
});

for (const tracing of [true, false]) {
  test(`with tracing ${tracing}, a link finds its own trace or none`, async (t) => {
    const visit = await open(t, { tracing });
    const traceId = observe('first', (first) => first.traceId);
    await visit();
    const link = (await page.locator('.trace-list a').getAttribute('href')) ?? '';
    assert.match(link, new RegExp(`trace=${tracing ? traceId : '[\\da-f]{16}'}`));
    for (const query of tracing ? [link, `?trace=${traceId}`] : [link]) {
      await visit(query);
      assert.match((await rows()).join(), /^first/);
    }
    // Earlier releases linked by a serial number, and another process has the same numbers.
    for (const query of ['?trace=1', link.replace(/trace=[\da-f]{8}/, 'trace=00000000')]) {
      await visit(query);
      assert.match(await traces(), /no longer kept, or it belongs to another process/);
    }
  });
}

test("the spans of OpenTelemetry's instrumentations nest with observations, and polling stays out", async (t) => {
  const visit = await open(t, { instrumentations: [new HttpInstrumentation()] });
  createRequire(`${process.cwd()}/`)('node:http');
  const tracer = trace.getTracer('orm');
  const origin = await serve(t, (_request, response) => {
    observe('checkout', () =>
      tracer.startActiveSpan('Order.find', { attributes: { token: 'hunter2' } }, (span) => {
        observe('query', () => tracer.startSpan('socket').end());
        span.setStatus({ code: SpanStatusCode.ERROR, message: 'no such order' }).end();
      }),
    );
    response.end();
  });
  await answerOf(fetch(`${origin}/orders`));
  await visit();
  await visit('?traces=recent');
  const steps = await page.locator('#traces .step').all();
  const drawn = steps.map(async (step) => `${await step.getAttribute('class')} ${plain(await step.innerText())}`);
  assert.deepEqual(await Promise.all(drawn), [
    'step depth-0 GET /orders',
    'step depth-1 checkout',
    'step depth-2 Order.find failed',
    'step depth-3 query',
    'step depth-4 socket',
  ]);
  assert.equal(await page.locator('.trace-list li').count(), 1);
  await page.locator('#traces summary', { hasText: 'Order.find' }).click();
  assert.match(await traces(), /Error: no such order orm started at .* token REDACTED/);
});
