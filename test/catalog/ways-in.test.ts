// That Prometheus answers these queries is checked on a real one, in test/interop/.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { generate, targetsOf } from './command';

const objectives = { success: 0.99, latency: { seconds: 0.3, share: 0.99 }, maxRunningSeconds: 60 };

test('a query also matches the name that Prometheus gives a metric over OTLP, if that is another', async () => {
  const specs = ['mail.send', 'mail:out.seconds.left'].map((name) => ({ name, objectives }));
  const { rules } = await generate(specs, '--conventions', 'micrometer');
  for (const part of [
    '{__name__=~"mail_send_active_seconds_max|mail_send_active_max_seconds"} > 60',
    'rate({__name__=~"mail_out_seconds_left_seconds_count|mail:out_seconds_left_count"}[1h])',
    'rate(mail_send_seconds_count[1h])',
  ]) {
    assert.ok(rules.includes(part), part);
  }
});

test('the queries of an exponential timer read a native histogram too, and no others do', async () => {
  const { rules, dashboard } = await generate([
    { name: 'fine', objectives, timer: { buckets: 'exponential' } },
    { name: 'plain', objectives },
  ]);
  const queries = [...rules.split('\n'), ...targetsOf(dashboard).map(({ expr }) => expr)];
  const rates = queries.filter((query) => query.includes('rate(fine'));
  assert.equal(rates.length, 16 + 5);
  for (const query of rates) assert.match(query, /rate\(fine_seconds[{[]/);
  assert.doesNotMatch(queries.join('\n'), /rate\(plain_seconds[{[]/);
});
