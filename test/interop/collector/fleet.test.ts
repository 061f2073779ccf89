// The manual's configuration for a fleet, between two services and a second Collector that stands for the back end.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { logs } from '@opentelemetry/api-logs';
import { observe } from 'otel-observation';
import { DELIVERED } from '../../export/otlp/support';
import { readPage } from '../../support/markdown';
import { startNode } from '../../support/process';
import { start } from '../../support/telemetry';
import { startCollector } from './collector';

/** Only this service knows that a request has failed. It is never flushed, so its spans take their usual time. */
const STOCK = `
  import { createServer } from 'node:http';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { observe } from 'otel-observation';
  import { setup } from 'otel-observation/node';

  await setup({ serviceName: 'stock' });
  const server = createServer(({ url, headers }, response) =>
    observe('reserve', { kind: 'server', carrier: headers }, async (reserve) => {
      if (url === '/failed') reserve.error(new Error('sold out'));
      if (url === '/slow') await sleep(1100);
      response.end();
    }),
  ).listen(0, '127.0.0.1', () => console.log('port', server.address().port));`;

const COUNTS = { failed: 20, slow: 20, usual: 400 };

test("the manual's Collector keeps failed and slow traces whole, a tenth of the others, and all metrics and logs", async (t) => {
  const yaml = /^```yaml\n(.*?)^```$/ms.exec(readPage('docs/otlp.md'))?.[1] ?? assert.fail('The page has no YAML.');
  const backEnd = await startCollector(t);
  const url = (await startCollector(t, { yaml, env: { BACK_END_URL: backEnd.urlFor('http') } })).urlFor('http');
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url };
  const stock = startNode(['--input-type=module', '--eval', STOCK], { env, timeoutMillis: 300_000 });
  t.after(() => stock.kill());
  const [, port] = await stock.waitFor(/port (\d+)/);
  const telemetry = await start(t, { serviceName: 'shop', otlp: { url, logs: true }, flushTimeoutMillis: 60_000 });

  const order = (outcome: string) => {
    const headers = {};
    return observe('order', { kind: 'client', carrier: headers, tags: { outcome } }, async () => {
      logs.getLogger('shop').emit({ body: outcome });
      await (await fetch(`http://127.0.0.1:${port}/${outcome}`, { headers })).text();
    });
  };
  for (let index = 0; index < COUNTS.usual; index++) await order('usual');
  // The Collector decides in the order of arrival, so once these are out, the others have been judged.
  assert.deepEqual(await telemetry.flush(), DELIVERED);
  await Promise.all(
    (['failed', 'slow'] as const).flatMap((outcome) => Array(COUNTS[outcome]).fill(outcome)).map(order),
  );
  assert.deepEqual(await telemetry.shutdown(), DELIVERED);

  const {
    spans,
    total,
    logs: records,
  } = await backEnd.until((output) => {
    const orders = output.spans.filter(({ name }) => name === 'order');
    const unusual = orders.filter(({ attributes }) => attributes.outcome !== 'usual');
    return unusual.length === COUNTS.failed + COUNTS.slow && output.spans.length === 2 * orders.length;
  });
  const orders = spans.filter(({ name }) => name === 'order');
  for (const { traceId, spanId } of orders) {
    const children = spans.filter((span) => span.traceId === traceId && span.parentSpanId === spanId);
    assert.deepEqual(
      children.map(({ resource }) => resource['service.name']),
      ['stock'],
    );
  }
  // A tenth is 40, and chance puts it outside these bounds less than once in a million runs.
  const usual = orders.length - COUNTS.failed - COUNTS.slow;
  assert.ok(usual >= 10 && usual <= 80, `${usual}`);
  assert.deepEqual([total('order'), records.length], [440, 440]);
});
