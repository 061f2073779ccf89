// A real gateway is among the integration tests.
import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { meters } from 'otel-observation';
import { PushgatewayExporter } from 'otel-observation/pushgateway';
import { serve } from '../../actuator/harness';
import { parseExposition } from '../../support/exposition';
import { start } from '../../support/telemetry';

test('a wrong option of the Pushgateway is named, and no password is shown', () => {
  const url = 'http://app:hunter2@127.0.0.1:1';
  const cases = [
    [{ job: 'a' }, /url must be/],
    [{ url: 'ftp://app:hunter2@host', job: 'a' }, /url must be/],
    [{ url }, /job must be/],
    [{ url, job: 'a', groupingKey: { 'a.b': 'c' } }, /groupingKey must be/],
    [{ url, job: 'a', groupingKey: new Map([['a', 'b']]) }, /groupingKey must be/],
    [{ url, job: 'a', method: 'GET' }, /method must be/],
    [{ url, job: 'a', labels: {} }, /'labels' is unknown/],
  ] as const;
  for (const [options, message] of cases) {
    assert.throws(
      () => new PushgatewayExporter(options as never),
      (error: Error) => message.test(error.message) && !error.message.includes('hunter2'),
    );
  }
  assert.doesNotMatch(inspect(new PushgatewayExporter({ url, job: 'a' }), { depth: 9 }), /hunter2/);
});

test('a push is tried again after an outage, with its credentials, and a failed delete rejects', async (t) => {
  const requests: { line: string; authorization?: string; body: string }[] = [];
  const origin = await serve(t, async (request, response) => {
    const { method, url, headers } = request;
    requests.push({ line: `${method} ${url}`, authorization: headers.authorization, body: await text(request) });
    response.writeHead(requests.length === 1 || method === 'DELETE' ? 503 : 200).end();
  });
  const exporter = new PushgatewayExporter({
    url: new URL(`${origin.replace('//', '//app:pw@')}/metrics/`),
    job: 'sync',
  });
  const telemetry = await start(t, { metricExporters: [exporter] });
  meters.counter('rows').increment(3);
  assert.equal((await telemetry.flush()).ok, true);
  const sent = requests.map(({ line, authorization, body }) => [
    line,
    authorization,
    parseExposition(body).value('rows_total'),
  ]);
  assert.deepEqual(sent, Array(2).fill(['PUT /metrics/job/sync', `Basic ${btoa('app:pw')}`, 3]));
  await assert.rejects(
    exporter.delete(),
    /could not be deleted from the Pushgateway at http:\/\/127\.0\.0\.1:\d+: it answered 503/,
  );
});
