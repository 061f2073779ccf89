// Usage: node scripts/entry-points.mjs [--check]
// Writes `exports` and `typesVersions` of package.json from the list below. The build and the reference read them there.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail, root } from './npm.mjs';

/** Each subpath that users can import, and its source. */
const ENTRY_POINTS = {
  '.': 'lib/index.ts',
  './node': 'lib/node/index.ts',
  './http': 'lib/integrations/http/index.ts',
  './actuator': 'lib/actuator/index.ts',
  './wavefront': 'lib/export/wavefront/index.ts',
  './testing': 'lib/testing/index.ts',
  './integration': 'lib/integration.ts',
  './db': 'lib/integrations/db/index.ts',
  './messaging': 'lib/integrations/messaging/index.ts',
  './resources': 'lib/integrations/resources/index.ts',
  './grpc': 'lib/integrations/rpc/index.ts',
  './statsd': 'lib/export/statsd/index.ts',
  './graphite': 'lib/export/graphite/index.ts',
  './influx': 'lib/export/influx/index.ts',
  './ganglia': 'lib/export/ganglia/index.ts',
  './atlas': 'lib/export/atlas/index.ts',
  './cloudwatch': 'lib/export/cloudwatch/index.ts',
  './vendors': 'lib/export/vendors/index.ts',
  './pushgateway': 'lib/export/pushgateway/index.ts',
  './exporter': 'lib/export/exporter.ts',
  './register': 'lib/register/index.ts',
};

/** The files that the build makes of one source. A resolver takes the first condition that it knows, so order matters. */
function conditionsOf(source) {
  if (!existsSync(join(root, source))) fail(`scripts/entry-points.mjs lists ${source}, which does not exist.`);
  const name = source.replace(/^lib\/|\.ts$/g, '');
  const [built, module] = [`./dist/${name}`, `./dist/esm/${name.replaceAll('/', '-')}.mjs`];
  return {
    import: { types: `${built}.d.mts`, module, node: `${built}.mjs`, default: module },
    types: `${built}.d.ts`,
    module,
    default: `${built}.js`,
  };
}

const args = process.argv.slice(2);
if (args.some((arg) => arg !== '--check')) fail('Usage: node scripts/entry-points.mjs [--check]');

const entries = Object.entries(ENTRY_POINTS).map(([subpath, source]) => [subpath, conditionsOf(source)]);
// TypeScript's `node10` resolution ignores `exports`, and finds the types of a subpath only in `typesVersions`.
const types = entries.flatMap(([subpath, { types }]) => (subpath === '.' ? [] : [[subpath.slice(2), [types]]]));

const path = join(root, 'package.json');
const text = readFileSync(path, 'utf8');
const manifest = {
  ...JSON.parse(text),
  exports: { ...Object.fromEntries(entries), './package.json': './package.json' },
  typesVersions: { '*': Object.fromEntries(types) },
};
const wanted = `${JSON.stringify(manifest, null, 2)}\n`;
if (args.length === 0) writeFileSync(path, wanted);
else if (wanted !== text) fail('The entry points in package.json are out of date. Run `npm run entry-points`.');
