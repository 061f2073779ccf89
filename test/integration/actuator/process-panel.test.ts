import assert from 'node:assert/strict';
import { test } from 'node:test';
import { manage, write } from '../../actuator/harness';
import { launchChromium } from './browser';

test('an open page shows the process, and a change of sampling for as long as it lasts', async (t) => {
  const options = { expose: ['ui', 'sampling'], authorize: () => true };
  const { get, listen } = await manage(t, options, { runtimeMetrics: true });
  const browser = await launchChromium();
  t.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  await page.goto(`${(await listen()).url}/ui`);
  assert.match(await page.locator('#process').innerText(), /event-loop delay.*Heap\s+\d+ MiB.*CPU\s+[<>\d.]+%/s);
  await get('/sampling', write({ ratio: 0.25, mute: [{ tags: { 'http.route': '/<b>' } }], forSeconds: 600 }));
  assert.match(await page.locator('#sampling').innerText(), /25% of new traces.*http\.route=\/<b>/s);
  await get('/sampling', { ...write(undefined), method: 'DELETE' });
  await page.locator('#sampling').waitFor({ state: 'detached' });
});
