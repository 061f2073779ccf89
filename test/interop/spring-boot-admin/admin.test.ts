// Runs the sample and the steps of docs/spring-boot-admin.md. With SCREENSHOTS=<folder>, it keeps a picture of each step.
import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import type { Locator, Page } from 'playwright-core';
import { until } from '../../export/flat/listeners';
import { launchChromium } from '../../integration/actuator/browser';
import { examplesIn, readPage } from '../../support/markdown';
import { type Program, root, startNode } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';
import { startSpring } from '../spring';

const PASSWORD = 'open-sesame';

function startSample(t: TestContext, adminUrl: string): Program {
  const [sample] = examplesIn(readPage('docs/spring-boot-admin.md'));
  const cwd = folderOutsideCheckout();
  writeFiles(cwd, {
    'package.json': { name: 'shop', version: '1.2.3' },
    'shop.mjs': `${sample?.source}process.on('SIGUSR2', () => management.setReady(false));`,
  });
  mkdirSync(join(cwd, 'node_modules'));
  for (const name of ['express', 'pino'])
    symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name));
  symlinkSync(root, join(cwd, 'node_modules/otel-observation'));
  const env = { ADMIN_URL: adminUrl, ACTUATOR_PASSWORD: PASSWORD, PORT: '0', ACTUATOR_PORT: '0' };
  const service = startNode(['shop.mjs'], { cwd, env, timeoutMillis: 600_000 });
  t.after(service.kill);
  return service;
}

/** A page that can reach only the console, and all that it complains of. */
async function openConsole(t: TestContext, origin: string): Promise<{ page: Page; complaints: string[] }> {
  const browser = await launchChromium();
  t.after(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1400, height: 1100 }, locale: 'en-US' });
  const complaints: string[] = [];
  await page.route(
    (url) => url.origin !== origin,
    (route) => route.abort(),
  );
  page.on('pageerror', (error) => complaints.push(String(error)));
  page.on('console', (message) => {
    const text = `${message.text()} at ${message.location().url}`;
    // The console probes its own server for a feature that it lacks.
    const isOwnProbe = text.endsWith(` at ${origin}/mcp`) || text.startsWith('The routes ["/mcp"]');
    if (['error', 'warning'].includes(message.type()) && !isOwnProbe) complaints.push(text);
  });
  await page.goto(origin);
  return { page, complaints };
}

async function shows(part: Locator, pattern: RegExp): Promise<void> {
  await until(async () => assert.match((await part.innerText()).replace(/\s+/g, ' '), pattern));
}

test("Spring Boot Admin shows the manual's service", async (t) => {
  const admin = await startSpring(t, 'spring-boot-admin/app', {
    'spring.boot.admin.monitor.status-lifetime': '1s',
    'spring.boot.admin.ui.poll-timer.cache': 500,
  });
  const service = startSample(t, admin.url);
  await until(async () => {
    if (service.child.exitCode !== null) assert.fail((await service.ended).stderr);
    const listed = await fetch(`${admin.url}/instances`, { headers: { accept: 'application/json' } });
    assert.match(await listed.text(), /"buildVersion":"1\.2\.3"/);
  });
  const { page, complaints } = await openConsole(t, admin.url);
  const main = page.getByRole('main');
  const open = (name: string) => page.getByRole('link', { name, exact: true }).click();
  const step = (name: string, run: () => Promise<void>) =>
    t.test(name, async () => {
      const folder = process.env.SCREENSHOTS;
      await run().finally(() => folder && page.screenshot({ path: join(folder, `${name}.png`), fullPage: true }));
      assert.deepEqual(complaints.splice(0), []);
    });
  let shop = '';
  const ask = async (path: string) => void (await (await fetch(shop + path)).text());

  await step('applications', async () => {
    await page.getByRole('button', { name: /shop 1 instance 1\.2\.3/ }).click();
    shop = (await page.getByRole('link', { name: 'Homepage' }).getAttribute('href')) ?? '';
    await open('Open instance details');
  });

  await step('health, info and process', async () => {
    await shows(main, /Health UP db UP diskSpace UP/);
    await page.getByRole('button', { name: 'Toggle diskSpace health details' }).click();
    await shows(main, /threshold 10\.5 MB/);
    await page.getByRole('button', { name: 'Health Group: readiness' }).click();
    await shows(main, /readinessState UP/);
    await shows(main, /build name: shop version: 1\.2\.3/);
    await shows(main, new RegExp(`PID ${service.child.pid} Parent PID ${process.pid} .* Uptime 0d 0h \\d+m \\d+s`));
    await shows(main, /Process CPU Usage [\d.]+% System CPU Usage [\d.]+% CPUs [1-9]/);
    assert.ok(!(await main.innerText()).includes(PASSWORD));
  });

  await step('caches', async () => {
    await shows(main, /Cache: prices Hits 0 Misses 0/);
    for (const path of ['/prices/tea', '/prices/tea?token=secret', '/prices/coffee', '/nowhere']) await ask(path);
    await shows(main, /Cache: prices Hits 2 Misses 1 Hit ratio 66\.67% Size 1/);
  });

  await step('metrics', async () => {
    await open('Metrics');
    await page.locator('#metric').selectOption('http.server.request.duration');
    await page.locator('select', { hasText: '/prices/:item' }).selectOption('/prices/:item');
    await page.getByRole('button', { name: 'Add Metric' }).click();
    await shows(main, /COUNT .*TOTAL_TIME .*MAX .*http\.route:\/prices\/:item 3 \d\S* \d/);
  });

  await step('exchanges', async () => {
    await open('HTTP Exchanges');
    await shows(
      main,
      /\/nowhere GET 404 .*\/coffee GET 200 .*token=REDACTED GET 200 .*\/tea GET 200 OK .*application\/json.* \d+ ms/,
    );
    await page
      .getByRole('row', { name: /REDACTED/ })
      .getByRole('button')
      .first()
      .click();
    await shows(main, /user-agent/);
    assert.doesNotMatch(await main.innerText(), /secret/);
  });

  await step('loggers', async () => {
    await open('Loggers');
    const written = page.waitForResponse((response) => response.request().method() === 'POST');
    await page.getByRole('row', { name: /^ROOT/ }).getByRole('button', { name: 'DEBUG' }).click();
    assert.equal((await written).status(), 204);
    await ask('/prices/tea');
    // Only this request was logged, and none of those before the click.
    const { input } = await service.waitFor(/looking up a price/);
    assert.equal(input.match(/looking up a price/g)?.length, 1, input);
  });

  await step('out of service', async () => {
    await page.getByRole('link', { name: /^shop \w+$/ }).click();
    service.child.kill('SIGUSR2');
    await shows(main, /Health OUT_OF_SERVICE .*readinessState OUT_OF_SERVICE/);
  });
});
