import assert from 'node:assert/strict';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { packages } from '../../../../scripts/packages.mjs';
import type { ReceivedSpan } from '../../../support/otlp-receiver';
import { root, runNode } from '../../../support/process';
import { folderInsideCheckout } from '../../../support/scratch';
import { startPostgres } from '../../../support/servers/postgres';
import { startRedis } from '../../../support/servers/redis';
import { receiver } from '../../../support/telemetry';

test('a trace runs from an HTTP request through PostgreSQL, Redis and a queue into a worker in another process', async (t) => {
  const [postgres, redis, collector] = await Promise.all([startPostgres(), startRedis(), receiver(t)]);
  t.after(() => Promise.all([postgres.stop(), redis.stop()]));
  const cwd = folderInsideCheckout();
  cpSync(join(root, 'examples/signups'), cwd, { recursive: true });
  symlinkSync(join(packages('messaging').folder, 'node_modules'), join(cwd, 'node_modules'));
  const env = { DATABASE_URL: postgres.url, REDIS_URL: redis.url, OTEL_EXPORTER_OTLP_ENDPOINT: collector.url };
  const { stdout, stderr } = await runNode(['main.mjs'], { cwd, env, timeoutMillis: 120_000 });

  assert.equal(stderr, '');
  assert.match(stdout, /^Health: \{"status":"UP"\}/);
  assert.match(stdout, /^messaging_queue_depth\{.*"waiting".*\} 0$/m);
  const { spans } = collector;
  const tree = (span: ReceivedSpan, indent = ''): string[] => [
    `${indent}${span.name}${span.status === 'error' ? ' (failed)' : ''}`,
    ...spans
      .filter(({ parentSpanId }) => parentSpanId === span.spanId)
      .sort((a, b) => Number(a.startNanos - b.startNanos))
      .flatMap((child) => tree(child, `${indent}  `)),
  ];
  const requests = spans.filter(({ kind }) => kind === 'server');
  assert.equal(requests.length, 3);
  assert.deepEqual(tree(requests[2] as ReceivedSpan), [
    'POST /signups',
    '  INSERT example_signups',
    '  SET',
    '  send example-welcome',
    '    process example-welcome (failed)',
    '    process example-welcome',
    '      UPDATE example_signups',
    '      INCR',
  ]);
  assert.equal(collector.total('messaging.process.duration'), 4);
  assert.equal(collector.total('messaging.client.sent.messages'), 3);
  assert.doesNotMatch(JSON.stringify(spans.map(({ attributes, events }) => [attributes, events])), /example\.com/);
});
