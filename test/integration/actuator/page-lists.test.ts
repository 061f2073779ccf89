// The live page of a large service in trouble: long lists, stuck requests, the pause and the keyboard.
import assert from 'node:assert/strict';
import { get, type ServerResponse } from 'node:http';
import { after, before, type TestContext, test } from 'node:test';
import express from 'express';
import { meters, observe, startObservation, type Tags } from 'otel-observation';
import { observeExpress } from 'otel-observation/http';
import type { SetupOptions } from 'otel-observation/node';
import type { Browser, Page } from 'playwright-core';
import { manage, serve, stopClock } from '../../actuator/harness';
import { launchChromium } from './browser';

let browser: Browser;
before(async () => {
  browser = await launchChromium();
});
after(() => browser.close());

/** `until` hurries the page's polls until something is shown. */
async function open(t: TestContext, setup?: SetupOptions) {
  const { url } = await (await manage(t, { expose: ['ui'] }, setup)).listen();
  const page = await browser.newPage();
  t.after(() => page.close());
  page.setDefaultTimeout(60_000);
  await page.clock.install();
  const until = async (selector: string) => {
    while ((await page.locator(selector).count()) === 0) {
      t.signal.throwIfAborted();
      await page.clock.runFor(2000);
    }
  };
  return { page, until, visit: (query = '') => page.goto(`${url}/ui?${query}`) };
}

/** Records calls of a given length. Playwright needs the real clock back. */
function record(t: TestContext, calls: [name: string, millis: number, tags?: Tags][]): void {
  const advance = stopClock(t);
  for (const [name, millis, tags] of calls) {
    advance(-millis);
    observe(name, { tags }, () => advance(millis));
  }
  Reflect.deleteProperty(performance, 'now');
}

const labels = (page: Page, id: string) => page.locator(`#${id} th[scope=row]`).allInnerTexts();
const focused = (page: Page) => page.evaluate<string>('document.activeElement.id || document.activeElement.innerText');

for (const [conventions, name, key] of [
  ['otel', 'http.server.request.duration', 'http.route'],
  ['micrometer', 'http.server.requests', 'uri'],
] as const) {
  test(`under ${conventions} names, a stuck request is found by its route, beside streams and after its client left`, async (t) => {
    const { page, visit } = await open(t, { conventions });
    const app = express();
    observeExpress(app);
    app.get('/events', (_request, response) => response.type('text/event-stream').flushHeaders());
    const stuck = new Promise<[ServerResponse, { stop(): void }]>((resolve) => {
      app.get('/orders/:id', (_request, response) => resolve([response, startObservation('query')]));
    });
    const origin = await serve(t, app);
    const stream = () => new Promise((resolve) => get(`${origin}/events`, resolve).on('error', () => {}));
    await Promise.all(Array.from({ length: 25 }, stream));
    const client = get(`${origin}/orders/7`).on('error', () => {});
    const [response, query] = await stuck;
    const listed = async (query: string) => {
      await visit(query);
      return page.locator('#running .items > li').allInnerTexts();
    };
    assert.match((await listed(''))[0] ?? '', /\/orders\/7/);
    await page.getByRole('link', { name: 'and 7 more tasks' }).click();
    await page.locator('#running .items > li').nth(26).waitFor();

    const route = `name=${name}&tag=${key}:/orders/:id`;
    assert.match((await listed(route)).join('|'), /^http[^|]*\/orders\/7[^|]*\|query[^|]*$/);
    await listed(`${route}&tag=customer:gold`);
    assert.match(await page.locator('#running').innerText(), /^Running now\s+0\s+1 running call may get these tags/);
    await new Promise((resolve) => response.once('close', resolve) && client.destroy());
    assert.match((await listed(route)).join('|'), /no answer has been written[^|]*\|query[^|]*The client left after/);
    query.stop();
    await visit();
    assert.match(await page.locator('.card.waiting').innerText(), /without an answer/);
    response.end();
    assert.deepEqual(await listed(route), []);
  });
}

test('among 32 routes and 15 queues the worst come first, and each list can be opened and searched', async (t) => {
  const { page, visit } = await open(t);
  const quick = Array.from({ length: 90 }, (_, n): [string, number, Tags] => ['serve', 5, { route: `/a${n % 30}` }]);
  record(t, [...quick, ['serve', 900, { route: '/slow' }], ['serve', 1, { route: '/wrong', 'error.type': 'Bad' }]]);
  for (let n = 1; n <= 15; n++) {
    const tags = { 'messaging.destination.name': `queue${n + 10}`, 'messaging.message.state': 'waiting' };
    meters.gauge('messaging.queue.depth', { tags }, () => (n === 14 ? 5000 : 1));
  }
  await visit();
  assert.equal((await labels(page, 'resources'))[0], 'queue24');
  await page.getByRole('link', { name: 'and 3 more rows' }).click();
  await page.getByText('queue25').waitFor();
  await page.getByRole('searchbox').fill('QUEUE25');
  await page.getByText('queue24').waitFor({ state: 'detached' });
  assert.deepEqual([await labels(page, 'resources'), await labels(page, 'observations')], [['queue25'], []]);

  await visit('name=serve');
  assert.deepEqual((await labels(page, 'by-tag')).slice(2, 4), ['/slow', '/wrong']);
  await page.getByRole('link', { name: 'and 20 more values' }).click();
  await page.getByRole('link', { name: 'Show only the first 12' }).waitFor();
  assert.equal((await labels(page, 'by-tag')).length, 2 + 32);
  await page.getByRole('searchbox').fill('a29');
  await page.getByRole('link', { name: '/slow' }).waitFor({ state: 'detached' });
  assert.deepEqual(await labels(page, 'by-tag'), ['/a29']);
  await page.getByRole('link', { name: '/a29' }).click();
  await page.locator('.filter').waitFor();
  assert.equal(await page.getByRole('searchbox').inputValue(), '');
});

test('with 75 routes of 3 statuses, the slow one keeps its route, and the limit is told', async (t) => {
  const { page, visit } = await open(t);
  const tagsOf = (n: number): Tags => ({ 'http.route': `/r${Math.floor(n / 3)}`, status: [200, 404, 500][n % 3] });
  record(
    t,
    Array.from({ length: 225 }, (_, n) => ['serve', n >= 222 ? 900 : 5, tagsOf(n)]),
  );
  await visit('name=serve');
  const all = await labels(page, 'by-tag');
  assert.deepEqual([all[0], ...all.slice(-4)], ['/r74', '200', '404', '500', 'past the limit']);
  assert.match(await page.locator('#by-tag .warning').innerText(), /more combinations of tags than the page keeps/);
  await visit('name=serve&tag=http.route:/r74');
  assert.match(await page.locator('.card.rate').innerText(), /\b3 calls/);
});

test('while it is paused, a click on a trace draws it, and the figures and the list hold still', async (t) => {
  const { page, visit } = await open(t);
  record(t, [
    ['first', 20],
    ['second', 10],
  ]);
  await visit();
  await page.getByRole('button', { name: 'Pause' }).click();
  const still = () => page.locator('.cards, #observations, .trace-list').allInnerTexts();
  const before = await still();
  record(t, [['later', 500]]);
  await page.locator('.trace-list').getByText('second').click();
  await page.locator('.waterfall summary').getByText('second').waitFor();
  assert.deepEqual(await still(), before);
  assert.match(await page.locator('.trace-list [aria-current=true]').innerText(), /^second/);
  await page.getByRole('button', { name: 'Resume' }).click();
  await page.locator('#observations').getByText('later').waitFor();
});

test('among 150 names, the keyboard keeps its place, can skip, and opens a drill-down at its heading', async (t) => {
  const { page, visit, until } = await open(t);
  record(
    t,
    Array.from({ length: 150 }, (_, n) => [`name${n}`, 500 - n]),
  );
  const job = startObservation('job');
  await visit('sort=latency');
  const isInView = (selector: string) =>
    page.evaluate(`{
      const element = document.querySelector('${selector}');
      const { x, y, height } = element.getBoundingClientRect();
      element.contains(document.elementFromPoint(x + 20, y + Math.min(height / 2, 20)));
    }`);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  assert.deepEqual([await focused(page), await isInView('#traces'), await isInView('#state')], ['traces', true, true]);

  await page.locator('#running a').focus();
  job.stop();
  await until('#running .empty');
  assert.equal(await focused(page), 'running');

  await page.locator('#observations').getByRole('link', { name: 'name140' }).focus();
  record(t, [
    ['name140', 450],
    ['name140', 450],
    ['added', 900],
  ]);
  await until('#observations [data-key=added]');
  assert.equal(await focused(page), 'name140');
  await page.keyboard.press('Enter');
  await page.locator('#view-title').waitFor();
  assert.deepEqual([await focused(page), await isInView('#view-title')], ['view-title', true]);
});
