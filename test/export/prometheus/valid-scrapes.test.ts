import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import fc from 'fast-check';
import { meters } from 'otel-observation';
import { type Exposition, seriesKey } from '../../support/exposition';
import { oddMeters, recordOddMeters } from '../../support/odd-meters';
import { scraped, start } from '../../support/telemetry';

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`any names and tags give the same valid series in both formats, and no count is lost (${conventions})`, async (t) => {
    const counted = ({ families }: Exposition, type: string, suffix: string): number =>
      families
        .filter((family) => family.type === type && !family.name.startsWith('otel_observation'))
        .flatMap(({ name, samples }) => samples.filter((sample) => sample.name === name + suffix))
        .reduce((sum, { value }) => sum + value, 0);
    const property = fc.asyncProperty(oddMeters, async (odd) => {
      const telemetry = await start(t, { conventions, tracing: false });
      const remove = recordOddMeters(odd);
      try {
        const [open, text] = await Promise.all([scraped(telemetry), scraped(telemetry, 'text/plain')]);
        assert.deepEqual(open.samples.map(seriesKey).sort(), text.samples.map(seriesKey).sort());
        const recorded = (types: RegExp) =>
          odd.filter(({ type }) => types.test(type)).flatMap(({ series }) => series).length;
        assert.equal(counted(text, 'counter', ''), recorded(/counter/i));
        assert.equal(counted(open, 'histogram', '_count'), recorded(/^timer|summary|Histogram/));
      } finally {
        remove();
        await telemetry.shutdown();
      }
    });
    await fc.assert(property, { seed: 7, numRuns: 100 });
  });
}

for (const accept of ['application/openmetrics-text', 'text/plain']) {
  const unique = accept.slice(0, 4);

  test(`odd text comes back as it was written, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    const text = 'a "quote", a \\n, a\nnewline, é and 😀';
    meters
      .counter(`9 ${unique}`, { description: text, tags: { 'my-key': text, half: '\ud83d', __name__: 'x', 1: 'y' } })
      .increment();
    const scrape = await scraped(telemetry, accept);
    const family = scrape.families.find(({ name }) => name.startsWith(`_9_${unique}`));
    assert.equal(family?.help, text);
    assert.deepEqual(family?.samples[0]?.labels, { my_key: text, half: '\ufffd', _name_: 'x', key_1: 'y' });
  });

  test(`keys and series that collide are joined, and le is kept apart, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    const timer = meters.timer(`joined.${unique}`, { buckets: [1] });
    for (const tags of [{ 'a.b': 'x' }, { a_b: 'x' }, { a_b: 'x', empty: '' }]) timer.with(tags).record(0.5);
    timer.with({ a_b: 'second', 'a.b': 'first', le: 'mine' }).record(2);
    const scrape = await scraped(telemetry, accept);
    assert.equal(scrape.value(`joined_${unique}_seconds_bucket`, { a_b: 'x', le: '1' }), 3);
    assert.equal(scrape.value(`joined_${unique}_max_seconds`, { a_b: 'x' }), 0.5);
    assert.equal(scrape.value(`joined_${unique}_seconds_sum`, { a_b: 'first;second', exported_le: 'mine' }), 2);
  });

  test(`meters whose names collide keep their own numbers, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    meters.gauge(`${unique}.size.count`, () => 7);
    meters.summary(`${unique}.size`).record(3);
    meters.counter(`${unique}_jobs`).increment(2);
    meters.counter(`${unique}.jobs`).increment(1);
    meters.gauge(`${unique}-jobs`, () => 5);
    const scrape = await scraped(telemetry, accept);
    const values = ['size_count', 'size_count_2', 'jobs_total', 'jobs_2_total', 'jobs'].map((name) =>
      scrape.value(`${unique}_${name}`),
    );
    assert.deepEqual(values, [1, 7, 1, 2, 5]);
    assert.ok(
      telemetry.warnings.some(({ message }) =>
        message.includes(`'${unique}_jobs' is scraped as ${unique}_jobs_2_total`),
      ),
    );
  });

  test(`one name in three scopes is one family, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    meters.counter(`${unique}.calls`).increment(1);
    metrics.getMeter('first', '1.0').createCounter(`${unique}.calls`).add(2);
    metrics.getMeter('second').createCounter(`${unique}.calls`, { description: 'Calls.' }).add(3);
    const { families } = await scraped(telemetry, accept);
    const found = families.filter(({ name }) => name.startsWith(`${unique}_calls`));
    assert.deepEqual(
      found.map(({ help }) => help),
      ['Calls.'],
    );
    assert.deepEqual(
      found[0]?.samples.toSorted((a, b) => a.value - b.value).map(({ labels }) => labels),
      [{}, { otel_scope_name: 'first', otel_scope_version: '1.0' }, { otel_scope_name: 'second' }],
    );
  });

  test(`one name with buckets, percentiles and neither holds all of them, in ${accept}`, async (t) => {
    const telemetry = await start(t);
    const name = `mixed.${unique}`;
    meters.timer(name, { tags: { kind: 'buckets' }, buckets: [2] }).record(1);
    meters.timer(name, { tags: { kind: 'percentiles' }, buckets: false, percentiles: [0.5] }).record(1);
    meters.timer(name, { tags: { kind: 'exponential' }, buckets: 'exponential' }).record(1);
    const scrape = await scraped(telemetry, accept);
    const bounds = (kind: string) =>
      scrape.all(`mixed_${unique}_seconds_bucket`, { kind }).map(({ labels }) => labels.le);
    assert.deepEqual([bounds('buckets'), bounds('percentiles')], [['2', '+Inf'], ['+Inf']]);
    assert.ok(bounds('exponential').length > 1);
    assert.ok(Math.abs(scrape.sum(`mixed_${unique}_percentile_seconds`, { phi: '0.5' }) - 1) <= 0.01);
  });
}

test("another library's callback that throws or hangs loses only its own series", async (t) => {
  const telemetry = await start(t, { limits: { callbackTimeoutMillis: 20 } });
  const meter = metrics.getMeter('library');
  meter.createObservableGauge('throws').addCallback(() => assert.fail('broken'));
  meter.createObservableGauge('hangs').addCallback(() => new Promise(() => {}));
  meter.createObservableGauge('works').addCallback((result) => result.observe(-Infinity, { list: ['a', 'b'] }));
  assert.equal((await scraped(telemetry)).value('works', { list: '["a","b"]' }), -Infinity);
  assert.equal(telemetry.warnings.filter(({ code }) => code === 'collection-failed').length, 2);
});
