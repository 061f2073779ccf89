import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { buildSync } from 'esbuild';
import { parseExposition } from '../../support/exposition';
import { type ProgramOptions, root, startNode } from '../../support/process';
import { folderOutsideCheckout } from '../../support/scratch';
import { SERVER_COUNT, until } from './harness';

const SHARED = ['telemetry.mjs', 'users.mjs', 'tsconfig.json'];

/** Every example is the same service, and so has to give the same series. */
async function expectTelemetry(t: TestContext, args: string[], options?: ProgramOptions): Promise<void> {
  const program = startNode(args, options);
  t.after(() => program.kill());
  const [, origin, metricsUrl = ''] = await program.waitFor(/Try +(\S+)\/users\/1\nMetrics (\S+)\n/);
  assert.equal(await (await fetch(`${origin}/health`)).text(), 'ok');
  assert.deepEqual(await (await fetch(`${origin}/users/1`)).json(), { id: '1', tier: 'gold' });
  for (const path of ['/users/9', '/nothing']) await (await fetch(origin + path)).text();

  const scrape = async () => parseExposition(await (await fetch(metricsUrl)).text());
  await until(async () => (await scrape()).sum(SERVER_COUNT) >= 3, 'three requests');
  const exposition = await scrape();
  const keys = ['http_response_status_code', 'http_route', 'tier', 'error_type'];
  assert.deepEqual(
    exposition.all(SERVER_COUNT).map(({ labels, value }) => [...keys.map((key) => labels[key]), value]),
    [
      ['200', '/users/:id', 'gold', undefined, 1],
      ['500', '/users/:id', undefined, 'RangeError', 1],
      ['404', undefined, undefined, undefined, 1],
    ],
  );
  assert.equal(exposition.sum('user_find_seconds_count'), 2);
}

for (const file of readdirSync(join(root, 'examples/http')).filter((name) => !SHARED.includes(name))) {
  test(`examples/http/${file} is observed`, (t) => {
    const compiler = file.endsWith('.mts') ? ['--import=tsx'] : [];
    const env = { TSX_TSCONFIG_PATH: 'examples/http/tsconfig.json', PORT: '0' };
    return expectTelemetry(t, [...compiler, `examples/http/${file}`], { env });
  });
}

for (const file of ['express.mjs', 'fastify.mjs']) {
  test(`${file} gives the same as one bundled file, without node_modules or a loader flag`, (t) => {
    const cwd = folderOutsideCheckout();
    buildSync({
      entryPoints: [join(root, 'examples/http', file)],
      outfile: join(cwd, 'bundle.mjs'),
      bundle: true,
      platform: 'node',
      format: 'esm',
      // What any CommonJS dependency needs in an ES module bundle.
      banner: { js: "const require = (await import('node:module')).createRequire(import.meta.url);" },
      logLevel: 'error',
    });
    return expectTelemetry(t, ['bundle.mjs'], { cwd, env: { PORT: '0' } });
  });
}
