import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import fc from 'fast-check';
import { observe, startObservation } from 'otel-observation';
import type { Scrape } from 'otel-observation/node';
import { OPENMETRICS, parseExposition } from '../../../support/exposition';
import { oddMeters, recordOddMeters } from '../../../support/odd-meters';
import { eventually, promtool, startPrometheus, startVictoriaMetrics } from '../../../support/prometheus';
import { receiver, start } from '../../../support/telemetry';

function checkOut(name: string, count: number): void {
  for (let order = 0; order < count; order++) {
    try {
      observe(name, { tags: { payment: order % 2 ? 'card' : 'invoice' } }, (observation) => {
        observation.event('retried');
        if (order % 10 === 0) throw new RangeError('declined');
      });
    } catch {
      // A declined order is part of the traffic.
    }
  }
}

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`promtool finds nothing wrong with the families of observations (${conventions})`, async (t) => {
    const telemetry = await start(t, { conventions, meters: { linted: { percentiles: [0.99] } } });
    checkOut(`linted.${conventions}`, 20);
    const { body } = await telemetry.scrape();
    assert.match(body, new RegExp(`^linted_${conventions}_seconds_count`, 'm'));
    assert.deepEqual(promtool(body), { status: 0, output: '' });
  });
}

test('Prometheus and VictoriaMetrics read the exact totals, and an exemplar leads to an exported span', async (t) => {
  const collector = await receiver(t);
  const telemetry = await start(t, { prometheus: { port: 0 }, otlp: { url: collector.url }, runtimeMetrics: true });
  checkOut('order.checkout', 100);
  const job = startObservation('nightly.job');
  t.after(() => job.stop());
  await telemetry.flush();
  const prometheus = await startPrometheus([telemetry.prometheusUrl as string]);
  t.after(() => prometheus.stop());
  const victoria = await startVictoriaMetrics([telemetry.prometheusUrl as string]);
  t.after(() => victoria.stop());

  for (const database of [prometheus, victoria]) {
    const value = async (promql: string) => (await database.waitFor(promql))[0]?.value ?? Number.NaN;
    assert.equal(await value('sum(order_checkout_seconds_count)'), 100);
    assert.equal(await value('sum(order_checkout_seconds_bucket{le="+Inf", error_type="RangeError"})'), 10);
    assert.equal(await value('sum(order_checkout_retried_total)'), 100);
    assert.equal(await value('nightly_job_active'), 1);
    assert.ok((await value('nightly_job_active_max_seconds')) > 0);
    assert.ok((await value('process_memory_usage_bytes')) > 1e6);
  }

  type Found = { exemplars: { labels: { trace_id: string; span_id: string } }[] }[];
  const found = await prometheus.api<Found>('query_exemplars', { query: '{__name__=~"order_checkout_.+"}' });
  const exemplars = found.flatMap((series) => series.exemplars);
  assert.ok(exemplars.length >= 2);
  for (const { labels } of exemplars) {
    assert.equal(collector.spans.find(({ spanId }) => spanId === labels.span_id)?.traceId, labels.trace_id);
  }
});

test('Prometheus and promtool take every sample of fuzzed scrapes, in both formats', async (t) => {
  const scrapes: Scrape[] = [];
  for (const [index, odd] of fc.sample(oddMeters, { seed: 11, numRuns: 40 }).entries()) {
    const telemetry = await start(t, { conventions: index % 2 ? 'otel' : 'micrometer', serviceName: '"\n\\' });
    const remove = observe('for.exemplars', () => recordOddMeters(odd));
    scrapes.push(await telemetry.scrape(OPENMETRICS), await telemetry.scrape());
    remove();
    await telemetry.shutdown();
    const { status, output } = promtool(scrapes.at(-1)?.body ?? '');
    assert.ok(status === 0 || status === 3, output);
  }
  const server = createServer(({ url = '' }, response) => {
    const { body, contentType } = scrapes[Number(url.slice(1))] as Scrape;
    response.writeHead(200, { 'content-type': contentType }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const { port } = server.address() as AddressInfo;
  const prometheus = await startPrometheus(scrapes.map((_, index) => `http://127.0.0.1:${port}/${index}`));
  t.after(() => prometheus.stop());

  let errors: string[] = [];
  const areAllUp = async () => {
    const { activeTargets } = await prometheus.api<{ activeTargets: { health: string; lastError: string }[] }>(
      'targets',
    );
    errors = activeTargets.map(({ lastError }) => lastError).filter(Boolean);
    return activeTargets.filter(({ health }) => health === 'up').length === scrapes.length || undefined;
  };
  await eventually(areAllUp, () => `all targets to be up: ${errors.join('\n')}`);
  const stored = await prometheus.waitFor(
    'count by (job) ({__name__!~"up|scrape_.+", job=~".+"})',
    (rows) => rows.length === scrapes.length,
  );
  for (const { labels, value } of stored) {
    assert.equal(value, parseExposition(scrapes[Number(labels.job?.slice(3))] as Scrape).samples.length, labels.job);
  }
});
