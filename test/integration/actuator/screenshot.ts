// Remakes docs/live-page.png: npm run build && node --import tsx test/integration/actuator/screenshot.ts
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from '../../support/process';
import { startShop } from '../../support/shop';
import { launchChromium } from './browser';

/** As long as the plots reach back. */
const TRAFFIC_MILLIS = 120_000;

async function main(): Promise<void> {
  const shop = await startShop();
  await sleep(TRAFFIC_MILLIS);
  const browser = await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1360, height: 600 } });
  await page.goto(`${shop.pageUrl}?traces=failed`);
  await page.locator('.trace-list a', { hasText: 'PaymentDeclinedError' }).first().click();
  await page.locator('summary', { hasText: 'payment.charge' }).click();
  await page.getByText('PaymentDeclinedError: ').last().waitFor();
  await page.mouse.move(0, 0);
  await page.evaluate('scrollTo(0, 0)');
  // A stall's stack would show where this checkout lies.
  await page.locator('code').evaluateAll((frames, folder) => {
    for (const frame of frames) frame.textContent = frame.textContent?.replace(folder, '') ?? '';
  }, `file://${root}/`);
  const clip = { x: 0, y: 0, width: 1360, height: 1020 };
  await page.screenshot({ path: join(root, 'docs/live-page.png'), fullPage: true, clip });
  await Promise.all([browser.close(), shop.stop()]);
}

void main();
