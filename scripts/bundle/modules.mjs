// The ES modules. Bundlers, and runtimes other than Node, get a build of their own in dist/esm/. Node gets wrappers
// around the CommonJS build, so that `import` and `require` load one copy and give the same values.
import { isBuiltin } from 'node:module';
import { basename, join } from 'node:path';
import { build } from 'rolldown';
import { common, dist, entryPoints, inputsOf, isInstalled, nameOf, sourceOf, specifierOf, write } from './layout.mjs';
import { sdkAsModules } from './sdk.mjs';
import { threadsAsText } from './threads.mjs';

const esm = join(dist, 'esm');
/**
 * In this folder, package.json declares only the entry points to have side effects, so a bundler takes only the files it
 * needs. An entry point that is also loaded lazily holds the call that initialises it, and must not be passed over.
 */
const parts = join(esm, 'parts');
const PLATFORM = sourceOf('base/platform');
const IMPORT = /^import (?!type )([^;'"]+?) from ['"]([^'"]+)['"];/gm;
const REQUIRE = /(?<![.\w])require\(\s*'([^']+)',?\s*\)/g;

/** The variables that an import clause declares, as patterns to which the module can be assigned. */
function patternsOf(clause) {
  const [, whole, list] = /^(?:\* as )?([\w$]+)?,?\s*(?:\{([^}]*)\})?$/.exec(clause);
  const names = list?.split(',').map((name) => name.trim().replace(' as ', ': '));
  const values = names?.filter((name) => name !== '' && !name.startsWith('type ')) ?? [];
  return [...(whole ? [whole] : []), ...(values.length > 0 ? [`{ ${values.join(', ')} }`] : [])];
}

/**
 * Takes Node's modules from the platform file. An import would need a polyfill in a bundle for another runtime, and
 * fail the whole program for one name that the runtime lacks. A `require` would need a banner.
 */
const builtinsFromPlatform = {
  name: 'builtins-from-platform',
  transform(source) {
    const load = (specifier) => `(__nodeModule('${specifier.replace('node:', '')}') ?? {})`;
    const declare = (clause, specifier) => patternsOf(clause).map((each) => `const ${each} = ${load(specifier)};`);
    const code = source
      .replace(IMPORT, (all, clause, specifier) => (isBuiltin(specifier) ? declare(clause, specifier).join('') : all))
      .replace(REQUIRE, (all, specifier) => (isBuiltin(specifier) ? load(specifier) : all));
    return code === source ? null : `import { nodeModule as __nodeModule } from ${JSON.stringify(PLATFORM)};${code}`;
  },
};

/** Rolldown keeps a `require` lazy within one build. What lies outside it has to be imported. */
const importWhatIsOutside = (isOutside) => ({
  name: 'import-what-is-outside',
  async transform(source, importer) {
    let code = source;
    for (const [index, [call, specifier]] of [...source.matchAll(REQUIRE)].entries()) {
      const target = await this.resolve(specifier, importer);
      if (!target?.external && !(target && isOutside(target.id))) continue;
      code = `import * as __required${index} from '${specifier}';${code.replace(call, `__required${index}`)}`;
    }
    return code === source ? null : code;
  },
});

/** Leaves the files of `core` to their own build. */
const linkTo = (core) => ({
  name: 'link-to-core',
  async resolveId(specifier, importer) {
    if (importer === undefined) return null;
    const target = await this.resolve(specifier, importer);
    if (!core.has(target?.id)) return target;
    return { id: `./core/${nameOf(target.id)}.mjs`, external: true, moduleSideEffects: false };
  },
});

/** What is left of the import of a constant that was inlined. esbuild would warn that it ignores it. */
const dropBareImports = {
  name: 'drop-bare-imports',
  generateBundle(_options, chunks) {
    for (const chunk of Object.values(chunks)) chunk.code = chunk.code.replace(/^import "\..*";\n/gm, '');
  },
};

const options = { ...common, platform: 'neutral', external: isInstalled, makeAbsoluteExternalsRelative: false };
const flat = (name) => name.replaceAll('/', '-');

/** A default export of all the names, which is what importing CommonJS gives. */
const reExport = (names, from) => `import { ${names.join(', ')} } from '${from}';
export { ${names.join(', ')} };
export default { ${names.join(', ')} };
`;

/**
 * The main entry point's files, `core`, stay one module each and are built apart. Rolldown wraps all that a lazy module
 * imports in functions, and from those a bundler can leave nothing out.
 */
export async function writeModules(core, exportsOf) {
  const output = { format: 'esm', entryFileNames: '[name].mjs', chunkFileNames: 'shared-[name].mjs' };
  const comments = { annotation: true, jsdoc: false, legal: false };
  const others = entryPoints.filter((name) => !core.has(sourceOf(name)));
  await Promise.all([
    build({
      ...options,
      input: inputsOf([...core].map((file) => nameOf(file))),
      plugins: [builtinsFromPlatform, importWhatIsOutside(() => true), dropBareImports],
      treeshake: { moduleSideEffects: false },
      output: { ...output, comments, dir: join(parts, 'core'), preserveModules: true },
    }),
    build({
      ...options,
      input: Object.fromEntries(others.map((name) => [flat(name), sourceOf(name)])),
      plugins: [sdkAsModules, builtinsFromPlatform, linkTo(core), importWhatIsOutside(() => false), threadsAsText],
      output: { ...output, comments, dir: parts },
    }),
  ]);
  for (const name of entryPoints) {
    const file = join(esm, `${flat(name)}.mjs`);
    const part = join(parts, others.includes(name) ? `${flat(name)}.mjs` : `core/${name}.mjs`);
    write(file, reExport(exportsOf(name), specifierOf(file, part)));
  }
}

export async function writeWrappers(exportsOf) {
  const link = 'node/link-api-copies';
  await build({ ...options, input: sourceOf(link), output: { file: join(dist, `${link}.mjs`), comments: false } });
  for (const name of entryPoints) {
    const from = `./${basename(name)}.js`;
    const code = `import all from '${from}';\nexport const { ${exportsOf(name).join(', ')} } = all;\n`;
    const first = /^(node|register)\//.test(name) ? `import '${specifierOf(name, link)}.mjs';\n` : '';
    write(join(dist, `${name}.mjs`), `${first}${code}export default all;\n`);
    write(join(dist, `${name}.d.mts`), `export * from '${from}';\nexport * as default from '${from}';\n`);
  }
}
