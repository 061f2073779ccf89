import assert from 'node:assert/strict';
import { test } from 'node:test';
import { node24 } from '../../../../scripts/node-24.mjs';
import { packages } from '../../../../scripts/packages.mjs';
import { OPENMETRICS, parseExposition } from '../../../support/exposition';
import { run } from '../../../support/process';

test("a registry of prom-client's successor is included, in both of its own formats", async () => {
  const source = `
    const client = require(${JSON.stringify(packages('prometheus-client').require.resolve('@prometheus-io/client'))});
    const { setup } = require('otel-observation/node');
    const open = new client.Registry(client.Registry.OPENMETRICS_CONTENT_TYPE);
    client.collectDefaultMetrics();
    new client.Counter({ name: 'plain_total', help: 'Help.', labelNames: ['kind'] }).inc({ kind: 'a "b"' }, 2);
    new client.Summary({ name: 'size', help: 'Help.', percentiles: [0.5] }).observe(7);
    new client.Counter({ name: 'open', help: 'Help.', registers: [open] }).inc(3);
    new client.Histogram({ name: 'wait', help: 'Help.', buckets: [1], registers: [open] }).observe(0.5);
    setup({ prometheus: { port: false, include: [client.register, open] } }).then(async (telemetry) => {
      console.log(JSON.stringify([await telemetry.scrape('${OPENMETRICS}'), await telemetry.scrape()]));
    });`;
  const { stdout, stderr } = await run(node24(), ['--eval', source]);
  assert.equal(stderr, '');
  for (const scrape of JSON.parse(stdout).map(parseExposition)) {
    const samples = [
      ['plain_total', { kind: 'a "b"' }],
      ['open_total'],
      ['size', { quantile: '0.5' }],
      ['wait_bucket', { le: '1' }],
    ];
    assert.deepEqual(
      samples.map(([name, labels]) => scrape.value(name, labels)),
      [2, 3, 7, 1],
    );
    assert.ok(scrape.sum('nodejs_heap_size_used_bytes') > 0);
  }
});
