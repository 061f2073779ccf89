import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type TestContext, test } from 'node:test';
import fc from 'fast-check';
import { meters, observe } from 'otel-observation';
import { Registry } from 'prom-client';
import { OPENMETRICS, parseExposition, seriesKey } from '../../../support/exposition';
import { oddInstruments, recordOddInstruments } from '../../../support/odd-instruments';
import { oddMeters, recordOddMeters } from '../../../support/odd-meters';
import { eventually, promtool, startPrometheus } from '../../../support/prometheus';
import { PROTOBUF } from '../../../support/protobuf-scrape';
import { type Started, start } from '../../../support/telemetry';

const RUNS = process.env.FULL_MATRIX ? 2000 : 150;

const PARSE = `
import json, sys
from prometheus_client.openmetrics.parser import text_string_to_metric_families as parse
def outcome(text):
    try: return sum(len(family.samples) for family in parse(text))
    except ValueError as error: return str(error)
json.dump([outcome(text) for text in json.load(sys.stdin)], sys.stdout)`;

/** For each scrape, how many samples the reference parser of OpenMetrics found, or why it refused them. */
function parseStrictly(scrapes: readonly string[]): (number | string)[] {
  const { status, stdout, stderr } = spawnSync('/usr/bin/python3', ['-c', PARSE], { input: JSON.stringify(scrapes) });
  assert.equal(status, 0, `This needs: sudo apt-get install python3-prometheus-client\n${stderr}`);
  return JSON.parse(String(stdout));
}

function sampleNames(body: string): string[] {
  return body
    .split('\n')
    .flatMap((line) => /^[\w:]+/.exec(line) ?? [])
    .sort();
}

/** What `read` makes of each of some fuzzed applications. */
async function fuzzed<Result>(t: TestContext, numRuns: number, read: (telemetry: Started) => Promise<Result>) {
  const results: Result[] = [];
  for (const [index, [instruments, ours]] of fc
    .sample(fc.tuple(oddInstruments, oddMeters), { seed: 5, numRuns })
    .entries()) {
    const registry = new Registry();
    if (index % 3 === 0) registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE as never);
    const conventions = index % 2 ? 'otel' : 'micrometer';
    const telemetry = await start(t, { conventions, prometheus: { port: 0, include: [registry] } });
    const removals = [recordOddInstruments(instruments, registry), observe('sampled', () => recordOddMeters(ours))];
    // Each read of an OpenMetrics registry takes one `_total` off a counter's name, and a fuzzed name may have two.
    await registry.metrics();
    results.push(await read(telemetry));
    for (const remove of removals) remove();
    await telemetry.shutdown();
  }
  return results;
}

test('the strict parser does refuse counters that clash by _created, and takes ours', async (t) => {
  const telemetry = await start(t, { runtimeMetrics: true });
  for (const name of ['orders', 'orders.created']) {
    meters.counter(name).increment();
    t.after(() => meters.remove(meters.counter(name)));
  }
  const { body } = await telemetry.scrape(OPENMETRICS);
  const clashing = '# TYPE a counter\na_total 1\n# TYPE a_created counter\na_created_total 1\n# EOF\n';
  assert.deepEqual(parseStrictly([clashing, body]), ['Clashing name: a_created', parseExposition(body).samples.length]);
});

test('the strict parser takes every sample of fuzzed scrapes, which hold the series of the text format', async (t) => {
  const scrapes = await fuzzed(t, RUNS, async ({ scrape }) =>
    (await Promise.all([scrape(OPENMETRICS), scrape()])).map(({ body }) => body),
  );
  const outcomes = parseStrictly(scrapes.map(([open]) => open as string));
  for (const [index, [open = '', text = '']] of scrapes.entries()) {
    const series = parseExposition(open).samples.map(seriesKey).sort();
    assert.equal(outcomes[index], series.length, `${outcomes[index]}\n${open}`);
    assert.deepEqual(sampleNames(text), sampleNames(open));
    if (index >= 30) continue;
    const { status, output } = promtool(text);
    assert.ok(status === 0 || status === 3, output + text);
  }
  for (const kind of [/^# TYPE \S+_bucket unknown/m, /^# TYPE \S+_total unknown/m, / # \{id=/, /quantile=/]) {
    assert.ok(
      scrapes.some(([open = '']) => kind.test(open)),
      `no scrape has ${kind}`,
    );
  }
});

test('Prometheus stores every series of fuzzed scrapes in protobuf', async (t) => {
  const scrapes = await fuzzed(t, 40, async ({ prometheusUrl, scrape }) => {
    const [response, { body }] = await Promise.all([
      fetch(prometheusUrl as string, { headers: { accept: PROTOBUF } }),
      scrape(),
    ]);
    return {
      type: response.headers.get('content-type') as string,
      bytes: Buffer.from(await response.arrayBuffer()),
      body,
    };
  });
  const server = createServer(({ url = '' }, response) => {
    const { type, bytes } = scrapes[Number(url.slice(1))] as (typeof scrapes)[0];
    response.writeHead(200, { 'content-type': type }).end(bytes);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const prometheus = await startPrometheus(
    scrapes.map((_, index) => `${origin}/${index}`),
    'native-histograms',
  );
  t.after(() => prometheus.stop());

  await prometheus.waitFor('up == 1', (rows) => rows.length === scrapes.length);
  for (const [index, { body }] of scrapes.entries()) {
    const stored = await eventually(
      () =>
        prometheus.api<{ __name__: string }[]>('series', {
          'match[]': `{job="job${index}", __name__!~"up|scrape_.+"}`,
        }),
      () => 'the series',
    );
    const names = stored.map((series) => series.__name__);
    // A native histogram is one series, in place of its buckets, sum and count.
    const native = names.filter((name) => body.includes(`# TYPE ${name} histogram\n`));
    const expected = sampleNames(body).flatMap((name) => {
      const family = name.replace(/_(bucket|sum|count)$/, '');
      return native.includes(family) ? (name.endsWith('_count') ? [family] : []) : [name];
    });
    assert.deepEqual(names.sort(), expected.sort(), body);
  }
});
