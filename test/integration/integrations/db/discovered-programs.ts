// Whole programs that never name our integrations, in each way that discovery can meet a driver.
import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { build } from 'esbuild';
import { packages } from '../../../../scripts/packages.mjs';
import { runNode } from '../../../support/process';
import { folderInsideCheckout, writeFiles } from '../../../support/scratch';
import type { Server } from '../../../support/servers/server';
import { CURRENT, SETS } from './harness';

/** One way to use a library, as source text. `library` is the package's default export, and `url` the server's. */
export interface Usage {
  from: string;
  open: string;
  /** Sends one operation through `client`. */
  query: string;
  close: string;
  /** OpenTelemetry's instrumentation that observes it. */
  peer?: string;
  /** It can be found only while it is being made. */
  isMissedLater?: boolean;
}

const REGISTER = ['--import', 'otel-observation/register'];
const OPTIONAL =
  `pg-native pg-query-stream mysql mariadb mariadb/* sqlite3 better-sqlite3 tedious oracledb kerberos snappy
  socks aws4 gcp-metadata mongodb-client-encryption @mongodb-js/zstd @aws-sdk/*`.split(/\s+/);

/** Prints, for each usage, the number of our operations in each of two requests. `between` runs before the first. */
function programOf(usages: readonly Usage[], format: 'cjs' | 'mjs', between = ''): string {
  const load = (name: string, from: string) =>
    format === 'mjs' ? `import ${name} from '${from}';` : `const ${name} = require('${from}');`;
  const opens = usages.map(
    ({ open, query, close }, index) => `async (library = library${index}.default ?? library${index}) => {
      const client = await ${open};
      return { query: () => ${query}, close: () => ${close} };
    }`,
  );
  return `${usages.map(({ from }, index) => load(`library${index}`, from)).join('\n')}
    const url = process.env.URL;
    (async () => {
      const clients = await Promise.all([${opens.join()}].map((open) => open()));
      ${between}
      const { observe } = await import('otel-observation');
      const { observations, warnings } = (await import('otel-observation/testing')).captureObservations();
      for (const { query, close } of clients) {
        const counts = [];
        for (const name of ['first', 'second']) {
          await observe(name, async () => query());
          counts.push(observations.splice(0).filter(({ parent }) => parent?.name === name).length);
        }
        await close();
        console.log(...counts, ...warnings);
      }
    })();`;
}

export function discoveredPrograms(server: () => Server, usages: readonly Usage[]): void {
  function folderWith(files: Record<string, string>, set = CURRENT): string {
    const folder = folderInsideCheckout();
    symlinkSync(join(set.folder, 'node_modules'), join(folder, 'node_modules'));
    writeFiles(folder, files);
    return folder;
  }

  async function assertCounts(cwd: string, args: string[], isSeen: (usage: Usage) => unknown = () => true) {
    const { stdout, stderr } = await runNode(args, { cwd, env: { URL: server().url } });
    // pg 8.0 prints this by itself when Node 24 imports it.
    const complaints = stderr.replace(/^Cannot find module 'pg-native'\nRequire stack:\n(- .*\n)+/, '');
    assert.deepEqual([stdout, complaints], [usages.map((usage) => (isSeen(usage) ? '1 1\n' : '0 0\n')).join(''), '']);
  }

  describe('discovery counts each operation once', () => {
    for (const set of SETS) {
      for (const format of ['cjs', 'mjs'] as const) {
        test(`in ${format === 'mjs' ? 'an ES module' : 'CommonJS'}, with ${set === CURRENT ? 'current' : 'previous'} versions`, () =>
          assertCounts(folderWith({ [`app.${format}`]: programOf(usages, format) }, set), [
            ...REGISTER,
            `app.${format}`,
          ]));
      }
    }

    test('in a minified bundle', async () => {
      const folder = folderWith({ 'app.mjs': programOf(usages, 'mjs') });
      const files = { entryPoints: [join(folder, 'app.mjs')], outfile: join(folder, 'bundle.cjs') };
      const external = ['otel-observation', ...OPTIONAL];
      await build({ ...files, external, bundle: true, minify: true, platform: 'node', logLevel: 'error' });
      await assertCounts(folder, [...REGISTER, 'bundle.cjs']);
    });

    test('when setup comes after the clients were made', () => {
      const setup = "await (await import('otel-observation/node')).setup({ discover: true });";
      const folder = folderWith({ 'app.mjs': programOf(usages, 'mjs', setup) });
      return assertCounts(folder, ['app.mjs'], ({ isMissedLater }) => !isMissedLater);
    });

    test('and none after the undo', () => {
      const undo = `for (const { query } of clients) await query();
        await (await import('otel-observation/register')).shutdown();
        if ('largeObject' in Function.prototype) console.log('A hook is left');`;
      return assertCounts(
        folderWith({ 'app.mjs': programOf(usages, 'mjs', undo) }),
        [...REGISTER, 'app.mjs'],
        () => false,
      );
    });

    test("and none that OpenTelemetry's instrumentation observes", () => {
      const names = new Set(usages.flatMap(({ peer }) => peer ?? []));
      const peers = [...names].map((name) => {
        const path = packages('instrumentations').require.resolve(`@opentelemetry/instrumentation-${name}`);
        return `new (Object.entries(require(${JSON.stringify(path)})).find(([key]) => /Instrumentation$/.test(key))[1])();`;
      });
      const folder = folderWith({ 'app.cjs': peers.join('\n') + programOf(usages, 'cjs') });
      return assertCounts(folder, [...REGISTER, 'app.cjs'], ({ peer }) => !peer);
    });
  });
}
