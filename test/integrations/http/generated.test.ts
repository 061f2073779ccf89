import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { folderInsideCheckout } from '../../support/scratch';
import { builders, FRAMEWORKS } from './generated-apps';
import { planOf, probesOf } from './generated-plan';
import { clientOf, listen, record } from './harness';

/** How many applications each framework gets, plain and again minified. */
const APPLICATIONS = Number(process.env.ROUTE_APPLICATIONS ?? 5);

for (const minify of [false, true]) {
  const resolveDir = folderInsideCheckout();
  const outfile = join(resolveDir, 'frameworks.cjs');
  const packages = minify ? 'bundle' : 'external';
  buildSync({ stdin: { contents: FRAMEWORKS, resolveDir }, outfile, bundle: true, packages, minify, platform: 'node' });
  const frameworks = createRequire(outfile)(outfile);

  for (const [name, builder] of Object.entries(builders)) {
    test(`${name}, ${minify ? 'minified' : 'plain'}: the route is the endpoint, in generated applications`, async (t) => {
      const { nextSpan } = await record(t);
      const wrong: string[] = [];
      for (let count = 1; count <= APPLICATIONS; count++) {
        const seed = count * 2 + Number(minify);
        const plan = planOf(seed, builder);
        const { send } = clientOf(t, await listen(t, await builder.build(plan, frameworks)));
        const probes = probesOf(plan, builder);
        // Express's mounted applications show themselves only to a request that enters them, so refusals come last.
        probes.sort((a, b) => Number(a.status === 401) - Number(b.status === 401));
        for (const { path, act, status, route } of probes) {
          const reply = await send(path, { headers: { act } });
          const { 'http.route': found, 'error.type': error } = (await nextSpan()).attributes;
          if (reply.status !== status || found !== route || error !== (act === 'throw' ? 'RangeError' : undefined))
            wrong.push(`seed ${seed}, ${act} ${path}: ${reply.status} ${found} ${error}, not ${status} ${route}`);
        }
      }
      assert.equal(wrong.length, 0, wrong.slice(0, 5).join('\n'));
    });
  }
}
