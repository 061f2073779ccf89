import { SHARED_VERSION } from './shared';
import { warn } from './warnings';

/** Every copy from version 2 on lists its version here. */
const VERSIONS = Symbol.for('otel-observation.versions');
/** Version 1 lists nothing, and keeps its state here. */
const FIRST_VERSION = Symbol.for('otel-observation.shared.v1');

function report(): void {
  warn(
    'version-conflict',
    '',
    'Two versions of otel-observation that cannot share their state are loaded, so setup() of one exports nothing ' +
      'that the other records. Run `npm ls otel-observation`, and make all packages use one version (`npm dedupe`, ' +
      'or `overrides`). Until then, call bridge() of the other version after setup().',
  );
}

/** Warns once if a copy of the package with another version of the shared state is loaded, before this one or later. */
export function watchForOtherVersions(): void {
  const host = globalThis as { [VERSIONS]?: Set<number>; [FIRST_VERSION]?: unknown };
  const versions = host[VERSIONS] ?? new Set();
  if (versions.has(SHARED_VERSION)) return;
  host[VERSIONS] = versions.add(SHARED_VERSION);
  if (versions.size > 1 || host[FIRST_VERSION] !== undefined) return void report();
  Object.defineProperty(host, FIRST_VERSION, {
    configurable: true,
    get: () => undefined,
    set(value) {
      Object.defineProperty(host, FIRST_VERSION, { value, configurable: true, writable: true });
      report();
    },
  });
}
