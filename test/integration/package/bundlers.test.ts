// Minified bundles, made with no banner, plug-in or external, and run where there is no node_modules.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { build as esbuild } from 'esbuild';
import { packages } from '../../../scripts/packages.mjs';
import { application } from '../../package/installed';
import { entryPoints } from '../../support/entry-points';
import { parseExposition } from '../../support/exposition';
import { startOtlpReceiver } from '../../support/otlp-receiver';
import { root, runNode } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';

type Bundler = (input: string, file: string, format: 'esm' | 'cjs') => Promise<unknown[]>;

/** Each gives its warnings. */
const BUNDLERS: Record<string, Bundler> = {
  async esbuild(input, outfile, format) {
    const options = { bundle: true, minify: true, platform: 'node', logLevel: 'silent' } as const;
    return (await esbuild({ ...options, entryPoints: [input], outfile, format })).warnings;
  },

  async Rolldown(input, file, format) {
    const warnings: string[] = [];
    const { build } = await import('rolldown');
    const output = { file, format, minify: true };
    await build({ input, platform: 'node', output, onwarn: ({ message }) => void warnings.push(message) });
    return warnings;
  },

  async webpack(entry, file, format) {
    const module = format === 'esm';
    const stats = await promisify(packages('build-tools').require('webpack'))({
      entry,
      mode: 'production',
      target: 'node20',
      output: { path: dirname(file), filename: basename(file), module },
      experiments: { outputModule: module },
    });
    const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true });
    return [...errors, ...warnings];
  },
};

const app = application();
cpSync(join(root, 'test/package/runtimes'), app, { recursive: true });
// Every entry point is kept whole, so that none of their code escapes the bundler.
const imports = entryPoints
  .filter((entry) => !entry.endsWith('/register'))
  .map((entry, index) => `import * as entry${index} from '${entry}'; globalThis.entry${index} = entry${index};`);
writeFiles(app, { 'all.mjs': [...imports, "import './bundled.mjs';"].join('\n') });

const stock = createServer((_request, response) => response.end());
let expected: unknown;

/** What the program sent and served, without ids, times and what depends on the garbage collector. */
async function telemetryOf(file: string): Promise<Record<string, unknown[]>> {
  const receiver = await startOtlpReceiver();
  const env = { RECEIVER_URL: receiver.url, STOCK_URL: `http://127.0.0.1:${(stock.address() as AddressInfo).port}` };
  const { stdout, stderr } = await runNode([file], { cwd: dirname(file), env }).finally(receiver.close);
  assert.equal(stderr, '');
  const { scrape, ...outcome } = JSON.parse(stdout);
  const nameOf = (id?: string) => receiver.spans.find(({ spanId }) => spanId === id)?.name;
  const listed = (rows: unknown[]) =>
    [...new Set(rows.map((row) => JSON.stringify(row)))].filter((row) => !/v8js.gc/.test(row)).sort();
  return {
    outcome: Object.values(outcome),
    spans: listed(receiver.spans.map((s) => [s.name, nameOf(s.parentSpanId), s.kind, s.status, s.attributes, s.scope])),
    points: listed(receiver.points.map((p) => [p.name, p.type, p.attributes, p.type === 'histogram' && p.value])),
    families: listed(parseExposition(scrape).families.map(({ name, type }) => [name, type])),
  };
}

before(async () => {
  await once(stock.listen(0, '127.0.0.1'), 'listening');
  const unbundled = await telemetryOf(join(app, 'all.mjs'));
  assert.deepEqual(unbundled.outcome, ['UP', true]);
  assert.equal(unbundled.spans?.length, 5);
  assert.match(`${unbundled.points}`, /"pay","histogram",\{"error.type":"RangeError"\},1/);
  expected = unbundled;
});
after(() => stock.close());

for (const [name, bundle] of Object.entries(BUNDLERS)) {
  for (const format of ['esm', 'cjs'] as const) {
    test(`${name}'s ${format} bundle gives the telemetry of the unbundled program`, async () => {
      const file = join(folderOutsideCheckout(), format === 'esm' ? 'bundle.mjs' : 'bundle.cjs');
      assert.deepEqual(await bundle(join(app, 'all.mjs'), file, format), []);
      assert.deepEqual(await telemetryOf(file), expected);
    });
  }
}
