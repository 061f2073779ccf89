import assert from 'node:assert/strict';
import { test } from 'node:test';
import { type Attributes, metrics } from '@opentelemetry/api';
import { type MeterFilter, meterFilters } from 'otel-observation';
import type { SetupOptions } from 'otel-observation/node';
import { receiver, scraped, start } from '../support/telemetry';

/** Pairs of series of another library, whose attributes our own meters would drop or cut. */
const PAIRS: Record<string, (n: number) => Attributes> = {
  arrays: (n) => ({ roles: ['admin', `team${n}`], ports: [80, n], flags: [n === 0] }),
  long: (n) => ({ statement: `${'x'.repeat(2000)}${n}` }),
  many: (n) => ({ ...Object.fromEntries(Array.from({ length: 40 }, (_, key) => [`key${key}`, key])), last: n }),
};

/** A filter, and what it makes of `{ shop: 'a' }`. */
const FILTERS: Record<string, [MeterFilter, Attributes]> = {
  commonTags: [meterFilters.commonTags({ zone: 'z' }), { shop: 'a', zone: 'z' }],
  ignoreTags: [meterFilters.ignoreTags('shop'), {}],
  renameTag: [meterFilters.renameTag('', 'shop', 'store'), { store: 'a' }],
  replaceTagValues: [meterFilters.replaceTagValues('shop', () => 'b'), { shop: 'b' }],
  'a map that copies the id': [{ map: (id) => ({ ...id }) }, { shop: 'a' }],
};

for (const [title, [filter, changed]] of Object.entries(FILTERS)) {
  test(`an exporter's filter changes only what it names: ${title}`, async (t) => {
    async function exported(filters: MeterFilter[], shop: Attributes) {
      const collector = await receiver(t);
      const options: SetupOptions = { otlp: { url: collector.url, filters }, prometheus: { port: false, filters } };
      const telemetry = await start(t, options);
      for (const [name, attributesOf] of Object.entries(PAIRS)) {
        const counter = metrics.getMeter('library').createCounter(name);
        for (const n of [0, 1]) counter.add(n + 1, { ...attributesOf(n), ...shop });
      }
      const scrape = await scraped(telemetry);
      await telemetry.shutdown();
      const points = collector.points.filter(({ scope }) => scope === 'library');
      return {
        otlp: points.map(({ name, attributes, value }) => ({ name, attributes, value })),
        scrape: Object.keys(PAIRS).flatMap((name) => scrape.all(`${name}_total`)),
        warnings: telemetry.warnings,
      };
    }
    const expected = await exported([], changed);
    assert.deepEqual([expected.otlp.length, expected.scrape.length], [6, 6]);
    assert.deepEqual(await exported([filter], { shop: 'a' }), expected);
  });
}
