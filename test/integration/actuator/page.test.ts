import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, type TestContext, test } from 'node:test';
import { build } from 'esbuild';
import { observe, startObservation } from 'otel-observation';
import type { ActuatorOptions } from 'otel-observation/actuator';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { manage } from '../../actuator/harness';
import { application } from '../../package/installed';
import { startNode } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { startShop } from '../../support/shop';
import { launchChromium } from './browser';

let browser: Browser;
before(async () => {
  browser = await launchChromium();
});
after(() => browser.close());

/** `problems` gathers errors, violations of the policy, and requests for anything but the page. */
async function visit(t: TestContext, url: string, options?: BrowserContextOptions) {
  const page = await browser.newPage(options);
  t.after(() => page.close());
  page.setDefaultTimeout(60_000);
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || problems.push(request.url()));
  await page.goto(url);
  return { page, problems };
}

async function open(t: TestContext, options?: BrowserContextOptions, actuatorOptions?: ActuatorOptions) {
  const managed = await manage(t, { expose: ['ui'], ...actuatorOptions }, { serviceName: 'shop' });
  const server = await managed.listen();
  observe('pay', { tags: { method: 'card' } }, () => observe('charge', (charge) => void charge.error(new Error('no'))));
  observe('pay', { tags: { method: 'invoice' } }, () => {});
  return { ...(await visit(t, `${server.url}/ui`, options)), managed, server };
}

const link = (page: Page, name: string) => page.locator('table').getByRole('link', { name, exact: true });
const focusedText = (page: Page) => page.evaluate<string>('document.activeElement.innerText');

/** Resolves once the page has been brought up to date, as far as it will be. */
async function nextUpdate(page: Page): Promise<void> {
  const name = `mark${Math.random()}`;
  observe(name, () => {});
  await link(page, name).waitFor();
}

async function tabTo(page: Page, text: string): Promise<void> {
  for (let presses = 0; presses < 60; presses++) {
    await page.keyboard.press('Tab');
    if ((await focusedText(page)).startsWith(text)) return;
  }
  assert.fail(`Tab does not reach ${text}`);
}

test('it updates itself, asks for nothing else, and can be paused', async (t) => {
  const { page, problems } = await open(t);
  await nextUpdate(page);
  await page.getByRole('button', { name: 'Pause' }).click();
  assert.equal(await page.getByRole('status').innerText(), 'Paused');
  observe('later', () => {});
  await page.waitForTimeout(3000);
  assert.equal(await link(page, 'later').count(), 0);
  await page.getByRole('button', { name: 'Resume' }).click();
  await link(page, 'later').waitFor();
  assert.deepEqual(problems, []);
});

test('by keyboard alone, one gets from a name to a tag to an error, and updates keep the focus', async (t) => {
  const { page, problems } = await open(t);
  await tabTo(page, 'Latency');
  await tabTo(page, 'pay');
  await nextUpdate(page);
  assert.equal(await focusedText(page), 'pay');
  await page.keyboard.press('Enter');
  await link(page, 'card').waitFor();
  await tabTo(page, 'card');
  await page.keyboard.press('Enter');
  await page.getByRole('link', { name: 'Remove the filter method:card' }).waitFor();
  await tabTo(page, 'Failed');
  await page.keyboard.press('Enter');
  await page.locator('#traces-failed[aria-current=true]').waitFor();
  await tabTo(page, 'charge');
  await page.keyboard.press('Enter');
  await page.getByText('Error: no').waitFor();
  await page.goBack();
  await page.locator('#traces-slowest[aria-current=true]').waitFor();
  assert.deepEqual(problems, []);
});

test('the traces hold still under the pointer, and go on when it leaves', async (t) => {
  const { page } = await open(t);
  await page.getByRole('link', { name: 'Recent' }).click();
  await page.locator('#traces-recent[aria-current=true]').waitFor();
  // The table above grows by a row, and the pointer has to stay on the panel.
  await page.locator('.trace-list').hover();
  await nextUpdate(page);
  assert.equal(await page.locator('.trace-list li').count(), 2);
  assert.ok(await page.getByText('held while you look').isVisible());
  await page.mouse.move(0, 0);
  await page.locator('.trace-list li').nth(2).waitFor();
});

test('markup in names, tags and errors is shown as text, and the policy stops any that got in', async (t) => {
  const { page, problems } = await open(t);
  const markup = `"'></script><img src=x onerror="document.title='ran'">`;
  observe(markup, () => {});
  observe(markup, { tags: { [markup]: markup } }, (observation) => void observation.error(new Error(markup)));
  const running = startObservation(markup, { tags: { [markup]: markup } });
  t.after(() => running.stop());
  await link(page, markup).click();
  await page.locator('#by-tag').getByRole('link', { name: markup }).click();
  await page.locator('.filter').waitFor();
  await page.reload();
  await page.locator('summary').click();
  assert.equal(await page.locator('.facts .bad').innerText(), `Error: ${markup}`);
  assert.equal(await page.locator('#running .chips').innerText(), `${markup} ${markup}`);
  assert.deepEqual([await page.locator('img').count(), problems], [0, []]);

  await assert.rejects(page.evaluate(`document.body.innerHTML = '<b></b>'`), /TrustedHTML/);
  await page.route(/\/ui/, async (route) => {
    const response = await route.fetch();
    await route.fulfill({ response, body: `${await response.text()}<script>document.title = 'ran'</script>` });
  });
  await page.reload();
  assert.equal(await page.title(), 'shop · live observations');
  assert.match(problems.join(), /Content Security Policy/);
});

test('when the process stops answering it says so, and it recovers', async (t) => {
  const { page, managed, server } = await open(t);
  await server.close();
  await page.getByText('No answer: these figures are old').waitFor();
  assert.equal(await link(page, 'pay').count(), 1);
  await managed.listen(server.port);
  await nextUpdate(page);
  assert.equal(await page.getByRole('status').innerText(), 'Live');
});

test('behind a password, it loads and goes on updating', async (t) => {
  const authorize = ({ headers }: Request) => headers.get('authorization') === `Basic ${btoa('ops:open')}`;
  const httpCredentials = { username: 'ops', password: 'open' };
  const { page } = await open(t, { httpCredentials }, { authorize, challenge: 'Basic realm="shop"' });
  await nextUpdate(page);
  assert.equal(await page.getByRole('status').innerText(), 'Live');
});

test('its links work without JavaScript', async (t) => {
  const { page } = await open(t, { javaScriptEnabled: false });
  await link(page, 'pay').click();
  assert.equal(await link(page, 'invoice').count(), 1);
});

/** WCAG's relative luminance, of a colour as `rgb(…)`. */
function luminance(colour: string): number {
  const linear = (colour.match(/\d+/g) ?? []).map((channel) => ((Number(channel) / 255 + 0.055) / 1.055) ** 2.4);
  return [0.2126, 0.7152, 0.0722].reduce((sum, weight, index) => sum + weight * (linear[index] ?? Number.NaN), 0);
}

const TEXT_COLOURS = `[...document.querySelectorAll('body :not(script)')]
  .filter((element) => [...element.childNodes].some((node) => node.nodeValue?.trim()))
  .map((element) => {
    let ground = element;
    while (getComputedStyle(ground).backgroundColor === 'rgba(0, 0, 0, 0)') ground = ground.parentElement;
    return [getComputedStyle(element).color, getComputedStyle(ground).backgroundColor];
  })`;

for (const colorScheme of ['light', 'dark'] as const) {
  test(`in ${colorScheme}, all text has a contrast of 4.5, and nothing overflows at any width`, async (t) => {
    const { page, server } = await open(t, { colorScheme });
    const long = 'long'.repeat(50);
    for (const value of [long, 'short']) observe(long, { tags: { [long]: value } }, (each) => void each.error(long));
    const running = startObservation(long, { tags: { [long]: long } });
    t.after(() => running.stop());
    for (const query of ['traces=failed', `name=${long}`, `name=${long}&tag=${long}:${long}`]) {
      await page.goto(`${server.url}/ui?${query}`);
      const pairs = (await page.evaluate<string[][]>(TEXT_COLOURS)).map((pair) => pair.map(luminance));
      for (const [text = 0, ground = 0] of pairs) {
        assert.equal(text > ground, colorScheme === 'dark');
        assert.ok((Math.max(text, ground) + 0.05) / (Math.min(text, ground) + 0.05) >= 4.5);
      }
      assert.ok(pairs.length > 20);
      for (const width of [320, 701, 925, 1025, 1241, 1360]) {
        await page.setViewportSize({ width, height: 800 });
        const wide = `[...document.querySelectorAll('html, .panel, .card')].filter((e) => e.scrollWidth > e.clientWidth)`;
        assert.deepEqual(await page.evaluate(`${wide}.map((e) => e.id || e.className || 'html')`), [], `${width}`);
      }
    }
  });
}

for (const form of ['installed', 'bundled']) {
  test(`it works from the ${form} package`, async (t) => {
    let cwd = application();
    writeFiles(cwd, {
      'main.js': `require('otel-observation/node').setup().then(async (telemetry) => {
        const { url } = await require('otel-observation/actuator').actuator(telemetry, { expose: '*' }).listen();
        process.stdin.on('data', () => require('otel-observation').observe('typed', () => {}));
        console.log(url);
      });`,
    });
    if (form === 'bundled') {
      const entryPoints = [join(cwd, 'main.js')];
      cwd = folderOutsideCheckout();
      const rewriting = { minify: true, keepNames: true, target: 'es2017' };
      await build({ entryPoints, outfile: join(cwd, 'main.js'), bundle: true, platform: 'node', ...rewriting });
    }
    const program = startNode(['main.js'], { cwd, timeoutMillis: 180_000 });
    t.after(() => program.kill());
    const { page, problems } = await visit(t, `${(await program.waitFor(/(\S+)\n/))[1]}/ui`);
    program.child.stdin.write('\n');
    await link(page, 'typed').waitFor();
    assert.deepEqual(problems, []);
  });
}

test('the page that the demo prints shows its orders, its failures and its slow job', async (t) => {
  const shop = await startShop({ args: ['--orders', '10'] });
  t.after(() => shop.stop());
  await shop.trafficDone();
  const { page, problems } = await visit(t, shop.pageUrl);
  assert.match(await page.getByRole('row', { name: 'order.checkout' }).innerText(), /\s20%\s[\s\S]*\s10$/);
  assert.match(await page.locator('#running').innerText(), /report\.build/);
  await page.locator('#stalls summary', { hasText: 'addUpSales' }).first().waitFor();
  await page.getByRole('link', { name: 'Failed' }).click();
  await page.locator('.trace-list').getByText('PaymentDeclinedError').waitFor();
  assert.deepEqual(problems, []);
});
