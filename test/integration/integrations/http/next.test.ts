// A production build of a Next.js application, with the `instrumentation.ts` of the manual.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { packages } from '../../../../scripts/packages.mjs';
import { TRACE_ID, TRACEPARENT } from '../../../integrations/http/harness';
import { root, runNode, startNode } from '../../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../../support/scratch';
import { receiver } from '../../../support/telemetry';

const manual = readFileSync(join(root, 'docs/http-servers.md'), 'utf8');

const FILES = {
  'package.json': { private: true },
  'next.config.mjs': `export default {
    typescript: { ignoreBuildErrors: true },
    experimental: { cpus: 1 },
  };`,
  'instrumentation.ts': /```ts next\n(.*?)```/s.exec(manual)?.[1] as string,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/about/page.js': 'export default () => <p>Static</p>;',
  'app/users/[id]/page.js': `import { observe } from 'otel-observation';
    export default async ({ params }) => <p>{await observe('user.load', async () => (await params).id)}</p>;`,
  'app/api/orders/[id]/route.js': `import { observeHandler } from 'otel-observation/http';
    export const GET = observeHandler(() => new Response('order'));
    export function POST() { throw new RangeError('broken'); }`,
  'pages/api/old/[id].js': "export default (request, response) => response.end('old');",
};

const BUNDLERS = process.env.FULL_MATRIX ? ['--turbopack', '--webpack'] : ['--turbopack'];

for (const bundler of BUNDLERS) {
  test(`Next.js ${bundler} gives request metrics by route, and one trace`, { timeout: 600_000 }, async (t) => {
    const cwd = folderOutsideCheckout();
    // Copies, since Turbopack follows no link out of the project.
    cpSync(join(packages('next').folder, 'node_modules'), join(cwd, 'node_modules'), { recursive: true });
    writeFiles(cwd, FILES);
    for (const part of ['package.json', 'dist']) {
      cpSync(join(root, part), join(cwd, 'node_modules/otel-observation', part), { recursive: true });
    }
    const api = 'node_modules/@opentelemetry/api';
    cpSync(join(root, api), join(cwd, api), { recursive: true, dereference: true });

    const next = join(cwd, 'node_modules/next/dist/bin/next');
    const quiet = { NEXT_TELEMETRY_DISABLED: '1', CI: '1' };
    const built = await runNode([next, 'build', bundler], { cwd, env: quiet, timeoutMillis: 480_000 });
    assert.doesNotMatch(built.stdout + built.stderr, /Installing|warning/i);

    const collector = await receiver(t);
    const env = {
      ...quiet,
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_METRIC_EXPORT_INTERVAL: '300',
      OTEL_BSP_SCHEDULE_DELAY: '100',
    };
    const server = startNode([next, 'start', '--hostname', '127.0.0.1', '--port', '0'], {
      cwd,
      env,
      timeoutMillis: 110_000,
    });
    t.after(() => server.kill());
    const [origin] = await server.waitFor(/http:\/\/127\.0\.0\.1:\d+/);
    await server.waitFor(/Ready/);
    const ask = async (path: string, init?: RequestInit) => {
      const response = await fetch(origin + path, init);
      await response.text();
      return response.status;
    };
    // Next.js listens before it has called `register`, and holds the first requests back until then.
    await ask('/_next/static/none');

    const statuses = [
      await ask('/users/1', { headers: { traceparent: TRACEPARENT } }),
      await ask('/users/2'),
      await ask('/about'),
      await ask('/api/orders/3'),
      await ask('/api/orders/4', { method: 'POST' }),
      await ask('/api/old/5'),
      await ask('/nothing/6'),
    ];
    assert.deepEqual(statuses, [200, 200, 200, 200, 500, 200, 404]);

    const TIMER = 'http.server.request.duration';
    const ofTrace = () => collector.spans.filter(({ traceId }) => traceId === TRACE_ID);
    await Promise.race([
      collector.until(() => collector.total(TIMER) >= 7 && ofTrace().some(({ kind }) => kind === 'server')),
      server.ended,
    ]);
    const series = new Map(
      collector.points
        .filter(({ name }) => name === TIMER)
        .map(({ attributes: tags, value }) => [
          `${tags['http.route']} ${tags['http.response.status_code']} ${tags['error.type']}`,
          value,
        ]),
    );
    assert.deepEqual(Object.fromEntries(series), {
      '/users/[id] 200 undefined': 2,
      '/about 200 undefined': 1,
      '/api/orders/[id] 200 undefined': 1,
      '/api/orders/[id] 500 RangeError': 1,
      '/api/old/[id] 200 undefined': 1,
      'undefined 404 undefined': 1,
    });
    assert.deepEqual(
      ofTrace().flatMap(({ kind, name }) => (kind === 'server' ? [name] : [])),
      ['GET /users/[id]'],
    );
    assert.ok(ofTrace().some(({ name }) => name === 'user.load'));
    await server.kill();
    assert.doesNotMatch((await server.ended).stderr, /otel-observation:/);
  });
}
