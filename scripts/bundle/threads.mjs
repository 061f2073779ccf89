// The library's threads get their programs as text, since an application's bundle has no other file.
import { isBuiltin } from 'node:module';
import { build } from 'rolldown';
import { common, sourceOf } from './layout.mjs';

const PLACEHOLDER = "'THREAD_SOURCE_GOES_HERE'";

async function programText(name) {
  const { output } = await build({
    ...common,
    input: sourceOf(name),
    platform: 'node',
    external: (specifier) => isBuiltin(specifier) || specifier.startsWith('@'),
    treeshake: { moduleSideEffects: false },
    write: false,
    output: { format: 'cjs', strict: true, minify: true, comments: false, codeSplitting: false },
  });
  const [{ code }] = output;
  if (code.includes('@opentelemetry')) throw new Error(`${name} imports a package, which it could not find.`);
  return code;
}

const THREADS = ['export/exit/thread', 'node/stalls/thread'];
const texts = {};

/** It must come after any plugin that rewrites `require` in the source. */
export const threadsAsText = {
  name: 'threads-as-text',
  async transform(source, id) {
    const name = THREADS.find((thread) => id === sourceOf(`${thread}-source`));
    if (name === undefined) return null;
    texts[name] ??= programText(name);
    const literal = JSON.stringify(await texts[name]);
    return source.includes(PLACEHOLDER) ? source.replace(PLACEHOLDER, () => literal) : this.error('No placeholder.');
  },
};
