// Follows docs/tutorial.md with its own files, requests, scrape configuration and queries, on free ports.
import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { packages } from '../../../scripts/packages.mjs';
import { examplesIn, readPage } from '../../support/markdown';
import { startNode } from '../../support/process';
import { eventually, freePort, startPrometheus } from '../../support/prometheus';
import { folderInsideCheckout, writeFiles } from '../../support/scratch';
import { startPostgres } from '../../support/servers/postgres';
import { receiver } from '../../support/telemetry';

const page = readPage('docs/tutorial.md');
const block = (language: string): string => new RegExp(`\`\`\`${language}\n([^\`]*)`).exec(page)[1];

test('the tutorial works from its first step to its last', async (t) => {
  const cwd = folderInsideCheckout();
  symlinkSync(join(packages('db').folder, 'node_modules'), join(cwd, 'node_modules'));
  writeFiles(cwd, Object.fromEntries(examplesIn(page).map(({ source }) => [/^\/\/ (\S+)/.exec(source)[1], source])));
  const [postgres, collector] = await Promise.all([startPostgres(), receiver(t)]);
  t.after(() => postgres.stop());
  const ports = { 3000: await freePort(), 8081: await freePort() };
  const onFreePort = (text: string) => text.replace(/(?<=127\.0\.0\.1:)(3000|8081)/, (port) => ports[port]);
  const env = {
    DATABASE_URL: postgres.url,
    PORT: String(ports[3000]),
    MANAGEMENT_PORT: String(ports[8081]),
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
  };
  const service = startNode(['server.mjs'], { cwd, env });
  t.after(() => service.kill());
  await service.waitFor(/The shop is open/);

  const statuses = [];
  for (const [, url] of page.matchAll(/^curl -X POST '(.+)'$/gm)) {
    statuses.push((await fetch(onFreePort(url), { method: 'POST' })).status);
  }
  assert.deepEqual(statuses, [200, 200, 500]);

  const livePage = onFreePort(/<(http:\S+\/ui)>/.exec(page)[1]);
  assert.match(await (await fetch(livePage)).text(), /db\.client\.operation\.duration/);
  assert.match(await (await fetch(`${livePage}?name=order.checkout`)).text(), /CardDeclined/);

  const [{ metrics_path, static_configs }] = parse(block('yaml')).scrape_configs;
  const prometheus = await startPrometheus([`http://${onFreePort(static_configs[0].targets[0])}${metrics_path}`]);
  t.after(() => prometheus.stop());
  const [byError, mean, oldest] = await Promise.all(
    block('promql')
      .trim()
      .split('\n')
      .map((query) => prometheus.waitFor(query)),
  );
  const valuesBy = (rows, label) => Object.fromEntries(rows.map(({ labels, value }) => [labels[label] ?? '', value]));
  assert.deepEqual(valuesBy(byError, 'error_type'), { '': 2, CardDeclined: 1 });
  assert.ok(valuesBy(mean, 'payment').invoice >= 0.3);
  assert.equal(oldest[0].value, 0);

  service.child.kill('SIGINT');
  await eventually(
    async () => collector.total('order.checkout') === 3 || undefined,
    () => 'the last export',
  );
  const chain = [];
  for (let span = collector.spans.find(({ name }) => name === 'INSERT orders'); span; ) {
    chain.unshift(span.name);
    span = collector.spans.find(({ spanId }) => spanId === span.parentSpanId);
  }
  assert.deepEqual(chain, ['POST /orders/:item', 'order.checkout', 'INSERT orders']);
});
