import assert from 'node:assert/strict';
import { test } from 'node:test';
import { REGISTER } from '../../register/scene';
import { startNode } from '../../support/process';
import { launchChromium } from '../actuator/browser';

test('a browser opens the live page with the token as its password, and the page keeps itself up to date', async (t) => {
  const env = {
    OTEL_OBSERVATION_ACTUATOR_PORT: '0',
    OTEL_OBSERVATION_ACTUATOR_TOKEN: 'sesame',
    OTEL_LOG_LEVEL: 'info',
  };
  const app = startNode([...REGISTER, '--eval', "process.stdin.on('data', () => new (require('koa'))().callback())"], {
    env,
  });
  t.after(() => app.kill());
  const [, url = ''] = await app.waitFor(/live page .* at (\S+)\n/);
  const browser = await launchChromium();
  t.after(() => browser.close());
  const page = await browser.newPage({ httpCredentials: { username: 'anyone', password: 'sesame' } });
  await page.goto(url);
  assert.match(await page.innerText('#libraries'), /No known library/);
  app.child.stdin.write('go');
  await page.locator('#libraries li', { hasText: /koa\s+observed/ }).waitFor();
});
