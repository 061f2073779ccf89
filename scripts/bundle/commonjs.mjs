// The code that Node runs. It spends more on finding and opening a small file than on its code, so the source is
// joined into one file for each entry point, and a few that they share. No code is in two of them.
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { build } from 'rolldown';
import {
  common,
  dist,
  entryPoints,
  inputsOf,
  isInstalled,
  lib,
  nameOf,
  programs,
  sourceOf,
  specifierOf,
} from './layout.mjs';
import { sdkAsModules } from './sdk.mjs';
import { threadsAsText } from './threads.mjs';

const written = new Set(entryPoints);

/** The source calls `require` for what is loaded only when needed. That has to stay a file of its own. */
const keepLazy = {
  name: 'keep-lazy',
  async resolveId(specifier, importer, { kind }) {
    if (kind !== 'require-call' || isBuiltin(specifier) || isInstalled(specifier)) return null;
    const { id } = await this.resolve(specifier, importer);
    const name = id.startsWith(lib) ? nameOf(id) : specifier.replace('@opentelemetry/', 'sdk/');
    if (!written.has(name)) this.emitFile({ type: 'chunk', id, fileName: `${name}.js` });
    written.add(name);
    return { id: `lazy:${name}.js`, external: true };
  },
  renderChunk: (code, { fileName }) =>
    code.replace(/(?<=require\(")lazy:([^"]+)/g, (_all, file) => specifierOf(join(dist, fileName), join(dist, file))),
};

/** The API's exports are getters that V8 cannot inline. Their values never change, so each file reads them once. */
const API = 'require("@opentelemetry/api")';
/** Rolldown adds this line for an `import * as`. It would put getters in front of the copy. */
const API_AS_NAMESPACE = /^(_opentelemetry_api) = .*__toESM\(\1\b.*\n/m;
const copyApi = {
  name: 'copy-api',
  renderChunk: (code) => code.replace(API, `({ ...${API} })`).replace(API_AS_NAMESPACE, ''),
};

/** Adds to `found` the files that loading these entry points loads. */
function collect(context, names, found) {
  for (const name of names) found.add(sourceOf(name));
  for (const id of found) {
    for (const imported of context.getModuleInfo(id).importedIds) {
      if (context.getModuleInfo(imported)?.code != null) found.add(imported);
    }
  }
}

/** Returns the sources of the main entry point, the names that each entry point exports, and every source used. */
export async function writeCommonJs() {
  const [core, setup, register] = [new Set(), new Set(), new Set()];
  const findGroups = {
    name: 'find-groups',
    buildEnd(error) {
      if (error) return;
      collect(this, ['index', 'integration'], core);
      collect(this, ['node/index'], setup);
      collect(this, ['register/index'], register);
    },
  };
  const groups = [
    { name: 'core', test: (id) => core.has(id) },
    { name: 'setup', test: (id) => setup.has(id) && !nameOf(id).startsWith('integrations/') },
    { name: 'http', test: (id) => register.has(id) && nameOf(id).startsWith('integrations/http/') },
  ];
  const { output } = await build({
    ...common,
    input: inputsOf([...entryPoints, ...programs]),
    platform: 'node',
    external: (specifier) => isBuiltin(specifier) || isInstalled(specifier),
    plugins: [sdkAsModules, keepLazy, findGroups, copyApi, threadsAsText],
    output: {
      dir: dist,
      format: 'cjs',
      esModule: true,
      strict: true,
      chunkFileNames: 'shared/[name].js',
      comments: false,
      codeSplitting: { groups, minShareCount: 2 },
    },
  });
  const chunkOf = (name) => output.find(({ fileName }) => fileName === `${name}.js`);
  return {
    core,
    exportsOf: (name) => chunkOf(name).exports,
    sources: output.flatMap((chunk) => chunk.moduleIds ?? []),
  };
}
