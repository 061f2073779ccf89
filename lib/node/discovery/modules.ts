// Finds CommonJS modules by their files, for the libraries whose objects are no emitters. In a bundle there are none.
import { wrapMethod } from '../../base/attach';
import { ifSupported } from '../../base/platform';

export interface LoadedModule {
  exports: unknown;
  readonly filename?: string | null;
  readonly loaded?: boolean;
}

/** Not imported, since bundlers replace or refuse that module. */
const Module: { prototype?: object; _cache?: Record<string, LoadedModule | undefined> } | undefined = ifSupported(() =>
  process.getBuiltinModule('node:module'),
);

export function loadedModules(): LoadedModule[] {
  return Object.values(Module?._cache ?? {}).flatMap((module) => (module?.loaded ? module : []));
}

/** A file's path from its package's name on, such as `kafkajs/index.js`. */
function pathInPackages(filename: unknown): string | undefined {
  const at = typeof filename === 'string' ? filename.lastIndexOf('node_modules') : -1;
  return at < 0 ? undefined : (filename as string).slice(at + 'node_modules/'.length).replaceAll('\\', '/');
}

/** Tells `listener` of each file of a package that has been loaded, now and later. Returns the undo. */
export function watchModules(listener: (path: string, module: LoadedModule) => void): () => void {
  const offer = (module: LoadedModule): void => {
    const path = pathInPackages(module.filename);
    if (path !== undefined) listener(path, module);
  };
  loadedModules().forEach(offer);
  if (typeof Reflect.get(Module?.prototype ?? {}, 'load') !== 'function') return () => {};
  return wrapMethod(
    Module?.prototype as object,
    'load',
    (load) =>
      function (...args) {
        const result = load.apply(this, args);
        offer(this);
        return result;
      },
  );
}
