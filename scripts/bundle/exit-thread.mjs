// The thread that sends while a process exits gets its program as text, since an application's bundle has no other file.
import { isBuiltin } from 'node:module';
import { build } from 'rolldown';
import { common, sourceOf } from './layout.mjs';

const PLACEHOLDER = "'THREAD_SOURCE_GOES_HERE'";

async function programText() {
  const { output } = await build({
    ...common,
    input: sourceOf('export/exit/thread'),
    platform: 'node',
    external: (specifier) => isBuiltin(specifier) || specifier.startsWith('@'),
    treeshake: { moduleSideEffects: false },
    write: false,
    output: { format: 'cjs', strict: true, minify: true, comments: false, codeSplitting: false },
  });
  const [{ code }] = output;
  if (code.includes('@opentelemetry')) throw new Error('The exit thread imports a package, which it could not find.');
  return code;
}

let text;

/** It must come after any plugin that rewrites `require` in the source. */
export const exitThreadAsText = {
  name: 'exit-thread-as-text',
  async transform(source, id) {
    if (id !== sourceOf('export/exit/thread-source')) return null;
    text ??= programText();
    const literal = JSON.stringify(await text);
    return source.includes(PLACEHOLDER) ? source.replace(PLACEHOLDER, () => literal) : this.error('No placeholder.');
  },
};
