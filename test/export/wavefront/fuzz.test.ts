import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics } from '@opentelemetry/api';
import fc from 'fast-check';
import { meters, type Tags } from 'otel-observation';
import { setup } from 'otel-observation/node';
import { WavefrontExporter, type WavefrontOptions } from 'otel-observation/wavefront';
import { oddMeters, recordOddMeters } from '../../support/odd-meters';
import { countIn, type Line, type Receiver, startReceiver } from './receiver';

let runs = 0;

/** The lines for what `record` records. The receiver has checked each of them. */
async function exported(receiver: Receiver, options: WavefrontOptions, record: () => unknown): Promise<Line[]> {
  const exporter = new WavefrontExporter({ url: `proxy://127.0.0.1:${receiver.port}/${runs++}`, ...options });
  const names = new Set<string>();
  const filters = [
    { accept: ({ name }: { name: string }) => !name.startsWith('otel_observation.') && !!names.add(name) },
  ];
  const telemetry = await setup({ runtimeMetrics: false, onWarning() {}, metricExporters: [{ exporter, filters }] });
  const cleanUp = record();
  const { failures } = await telemetry.shutdown({ timeoutMillis: 60_000 });
  if (typeof cleanUp === 'function') cleanUp();
  for (const name of names) for (const meter of meters.findAll(name)) meters.remove(meter);
  assert.deepEqual(failures, []);
  return receiver.accepted.splice(0);
}

function counted(lines: Line[]): number {
  return lines.reduce((sum, { value = 0, tags }) => sum + (tags.statistic === 'count' ? value : 0), 0);
}

const piece = fc.constantFrom(
  ...'"\\\n\r\t\0 #=\'!/,.éa',
  '😀',
  '\ud800',
  '\udfff',
  '\u2028',
  '\x85',
  'source=',
  '\\"',
);
const short = fc.array(piece, { minLength: 1, maxLength: 6 }).map((pieces) => pieces.join(''));
const repeated = (length: fc.Arbitrary<number>) =>
  fc.tuple(short, length).map(([text, size]) => text.repeat(Math.ceil(size / text.length)).slice(0, size));
const text = fc.oneof(
  { weight: 8, arbitrary: short },
  { weight: 8, arbitrary: repeated(fc.integer({ min: 50, max: 300 })) },
  repeated(fc.constant(1_000_000)),
);

test('meters with odd names and tags give valid lines, and no count is lost', async (t) => {
  const receiver = await startReceiver(t);
  const property = fc.asyncProperty(oddMeters, async (odd) => {
    const lines = await exported(receiver, {}, () => recordOddMeters(odd));
    const recorded = (types: string[]) =>
      odd.filter(({ type }) => types.includes(type)).flatMap(({ series }) => series);
    assert.equal(counted(lines), recorded(['counter', 'foreignCounter']).length);
    assert.equal(countIn(lines), recorded(['timer', 'summary', 'foreignHistogram']).length);
  });
  await fc.assert(property, { seed: 7, numRuns: 150 });
});

test('text of any length and kind, up to a megabyte, gives valid lines wherever it stands', async (t) => {
  const receiver = await startReceiver(t);
  const tags = fc.dictionary(text, text, { maxKeys: 3, noNullPrototype: true });
  const property = fc.asyncProperty(text, text, text, tags, async (source, prefix, name, attributes) => {
    const lines = await exported(receiver, { source, prefix }, () => {
      // Other libraries' instruments are not held to our limits on length.
      metrics.getMeter(name).createCounter(name).add(1, attributes);
      meters.timer(name, { tags: attributes }).record(1);
    });
    assert.deepEqual([counted(lines), countIn(lines)], [1, 1]);
  });
  await fc.assert(property, { seed: 7, numRuns: 60, endOnFailure: true });
});

test('any numbers give valid lines', async (t) => {
  const receiver = await startReceiver(t);
  const values = fc.array(fc.double(), { minLength: 1, maxLength: 8 });
  const buckets = fc.oneof(fc.constant('exponential' as const), fc.constant([0, 1e-300, 1, 1e300]));
  const property = fc.asyncProperty(values, buckets, async (numbers, layout) => {
    const lines = await exported(receiver, {}, () => {
      const summary = meters.summary(`numbers.${runs}`, { buckets: layout });
      for (const [id, value] of numbers.entries()) {
        summary.record(value);
        metrics.getMeter('fuzz').createGauge('level').record(value, { id });
      }
    });
    assert.equal(countIn(lines), numbers.filter((value) => Number.isFinite(value) && value >= 0).length);
    assert.deepEqual(
      lines.filter(({ name }) => name === 'level').map(({ value }) => value),
      numbers.filter(Number.isFinite).map((value) => value + 0),
    );
  });
  await fc.assert(property, { seed: 7, numRuns: 100 });
});

test('__proto__, symbols, BigInts and getters that throw lose nothing else', async (t) => {
  const tags = {
    ...JSON.parse('{"__proto__": "x"}'),
    ...{ constructor: 'c', big: 10n ** 30n, symbol: Symbol('s'), [Symbol('key')]: 1 },
    get broken() {
      throw new Error('no');
    },
  };
  const lines = await exported(await startReceiver(t), { resourceTags: ['__proto__', 'toString'] }, () => {
    meters
      .counter('hostile')
      .with(tags as Tags)
      .increment();
  });
  assert.deepEqual(
    lines.map((line) => line.tags),
    [{ big: `1${'0'.repeat(30)}`, constructor: 'c', statistic: 'count' }],
  );
});
