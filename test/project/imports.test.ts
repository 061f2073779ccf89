import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { transformSync } from 'esbuild';
import manifest from '../../package.json';
import { root, runNode } from '../support/process';

/** A folder of lib/ imports only from those before it. `index.ts` is the main entry point. */
const LAYERS =
  'base model context observation meters handlers bridge core.ts integration.ts integrations index.ts export node shared-state.ts'.split(
    ' ',
  );
/** These may import every layer. Only `register`, which comes last, imports one of them. */
const LEAVES = ['actuator', 'testing', 'catalog'];
const IMPORT = /^(?:import|export)( type)?\b[^;'`]*?\bfrom '([^']+)'|\b(?:require|(import))\('([^']+)'\)/gm;
/** For esbuild, which replaces a global but no variable, property or text of the same name. */
const NODE_GLOBALS = Object.fromEntries(
  ['Buffer', 'process', 'global', 'setImmediate', 'clearImmediate', '__dirname', '__filename'].flatMap((name) =>
    [name, `globalThis.${name}`].map((form) => [form, `NODE_GLOBAL_${name}`]),
  ),
);

const lib = join(root, 'lib');
const files = readdirSync(lib, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.ts'));
const codeOf = (file: string) => readFileSync(join(lib, file), 'utf8').replace(/^\s*(\/\/|\/?\*).*$/gm, '');
const imports = files.flatMap((file) => {
  return [...codeOf(file).matchAll(IMPORT)].map((match) => {
    const name = match[2] ?? match[4] ?? '';
    const path = join(dirname(file), name);
    const target = files.find((other) => other === `${path}.ts` || other === join(path, 'index.ts'));
    return {
      file,
      name,
      target: name.startsWith('.') ? (target ?? path) : undefined,
      isType: !!(match[1] ?? match[3]),
    };
  });
});

const folderOf = (file: string) => file.split('/')[0] ?? '';
function rankOf(file: string): number {
  if (folderOf(file) === 'register') return LAYERS.length + 1;
  return LEAVES.includes(folderOf(file)) ? LAYERS.length : LAYERS.indexOf(folderOf(file));
}

test('every folder of lib/ has a place in the order, and imports only from earlier ones', () => {
  assert.deepEqual(
    files.filter((file) => rankOf(file) < 0),
    [],
  );
  const crossing = imports.filter(({ file, target }) => target && folderOf(target) !== folderOf(file));
  assert.ok(crossing.length > 0);
  const wrong = crossing.filter(({ file, target = '' }) => rankOf(target) < 0 || rankOf(target) >= rankOf(file));
  assert.deepEqual(
    wrong.map(({ file, target }) => `${file} imports ${target}`),
    [],
  );
});

test('no file imports itself through others, not even for types', () => {
  const cleared = new Set<string>();
  const visit = (file: string, path: string[]) => {
    assert.ok(!path.includes(file), `cycle: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`);
    if (cleared.has(file)) return;
    for (const edge of imports) if (edge.file === file && edge.target) visit(edge.target, [...path, file]);
    cleared.add(file);
  };
  for (const file of files) visit(file, []);
});

test('the integrations import only the public entry points, the OTel API, Node and each other', () => {
  const edges = imports.filter(({ file }) => folderOf(file) === 'integrations');
  assert.ok(edges.some(({ target }) => target === 'integration.ts'));
  const isPublic = (name: string) =>
    /^(core\.ts$|integration\.ts$|integrations\/|node:|@opentelemetry\/api$)/.test(name);
  assert.deepEqual(
    edges.filter(({ name, target }) => !isPublic(target ?? name)).map(({ file, name }) => `${file} imports ${name}`),
    [],
  );
});

/** What a file takes from Node: its modules, and the globals that other runtimes lack. */
function usesOfNode(file: string): string[] {
  const modules = imports.filter((edge) => edge.file === file && !edge.isType && edge.name.startsWith('node:'));
  const { code } = transformSync(readFileSync(join(lib, file), 'utf8'), { loader: 'ts', define: NODE_GLOBALS });
  return [...modules.map(({ name }) => name), ...(code.match(/(?<=NODE_GLOBAL_)\w+/g) ?? [])];
}

test('the main entry point and the fetch-style part of http reach Node only through the platform file', () => {
  const fetchStyle = ['observeHandler', 'observeHono', 'observeFetch'].map(
    (name) => files.find((file) => new RegExp(`export function ${name}\\b`).test(codeOf(file))) ?? assert.fail(name),
  );
  const reached = new Set(['index.ts', 'integration.ts', ...fetchStyle]);
  for (const file of reached) {
    for (const edge of imports) if (edge.file === file && edge.target && !edge.isType) reached.add(edge.target);
  }
  assert.ok(reached.delete('base/platform.ts'));
  assert.deepEqual(usesOfNode('base/platform.ts'), ['process']);
  assert.deepEqual(
    [...reached].flatMap((file) => usesOfNode(file).map((name) => `${file} uses ${name}`)),
    [],
  );
});

test('lib/ imports only packages of OTel, each declared, and those compiled in at an exact version', () => {
  const names = imports.filter(({ name, target }) => !target && !name.startsWith('node:')).map(({ name }) => name);
  assert.ok(!('dependencies' in manifest));
  assert.deepEqual(Object.keys(manifest.peerDependencies), ['@opentelemetry/api']);
  for (const name of new Set(names)) {
    assert.match(name, /^@opentelemetry\//);
    const version = (manifest.devDependencies as Record<string, string>)[name];
    if (!(name in manifest.peerDependencies)) assert.match(version ?? 'undeclared', /^\d/, name);
  }
});

const SDK_CLASS = /\b(MeterProvider|ResourceImpl|SpanImpl) = class\b/;

for (const entry of ['otel-observation', 'otel-observation/http']) {
  test(`${entry} loads the OTel API and no other package`, async () => {
    const { stdout } = await runNode(['--print', `require('${entry}'); Object.keys(require.cache).join('\\n')`]);
    const packages = [...stdout.replaceAll(root, '').matchAll(/node_modules\/((?:@[^/]+\/)?[^/]+)/g)];
    assert.deepEqual([...new Set(packages.map(([, name]) => name))], ['@opentelemetry/api']);
    const code = stdout
      .trim()
      .split('\n')
      .map((file) => readFileSync(file, 'utf8'));
    assert.ok(!code.some((text) => SDK_CLASS.test(text)), 'a part of the SDK is compiled in');
  });
}

test("otel-observation/node holds the SDK's classes, and loads none of its packages", async () => {
  const { stdout } = await runNode([
    '--print',
    `require('otel-observation/node'); Object.keys(require.cache).join('\\n')`,
  ]);
  const files = stdout.trim().split('\n');
  assert.ok(files.some((file) => SDK_CLASS.test(readFileSync(file, 'utf8'))));
  assert.deepEqual(
    files.filter((file) => /node_modules\/(?!@opentelemetry\/api\/)/.test(file)),
    [],
  );
});
