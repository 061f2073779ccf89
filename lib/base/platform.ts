// The one file through which the main entry point, and the fetch-style part of `http`, reach Node. It imports nothing,
// so a bundle for a browser or an edge runtime needs no polyfill.

interface NodeModules {
  async_hooks: typeof import('node:async_hooks');
  buffer: typeof import('node:buffer');
  diagnostics_channel: typeof import('node:diagnostics_channel');
  perf_hooks: typeof import('node:perf_hooks');
  process: NodeJS.Process;
  timers: typeof import('node:timers');
  util: typeof import('node:util');
  v8: typeof import('node:v8');
}

const host: Partial<NodeJS.Process> | undefined = globalThis.process;

/** One of Node's own modules, or `undefined` in a runtime that lacks it. A bundler sees no import in this. */
export function nodeModule<Name extends keyof NodeModules>(name: Name): NodeModules[Name] | undefined {
  return ifSupported(() => host?.getBuiltinModule?.(`node:${name}`) as NodeModules[Name] | undefined);
}

/** The environment variables; none in a browser. */
export function environment(): Readonly<Record<string, string | undefined>> {
  return host?.env ?? {};
}

const util = nodeModule('util');
/** Taken now, because a test that fakes timers later would stop our own work for good. */
const { setImmediate, clearImmediate } = nodeModule('timers') ?? {};

/** Node's own object and not the global one, which fake timers replace. */
export const performance: { now(): number; readonly timeOrigin: number } =
  nodeModule('perf_hooks')?.performance ?? globalThis.performance;

/** Also true for a promise of another realm, such as the one outside a Jest test. */
export const isPromise: (value: unknown) => boolean = util?.types?.isPromise ?? ((value) => value instanceof Promise);

/** Any value on one line. May throw. */
export function inspect(value: unknown): string {
  if (util?.inspect === undefined)
    return typeof value === 'string' ? `'${value}'` : (JSON.stringify(value) ?? String(value));
  return util.inspect(value, { depth: 1, maxStringLength: 1000, maxArrayLength: 10, breakLength: Infinity });
}

/** Calls `task` once the event loop has turned. Returns a function that cancels this. */
export function afterTurn(task: () => void): () => void {
  if (setImmediate === undefined) {
    const timeout = setTimeout(task, 0);
    return () => clearTimeout(timeout);
  }
  const immediate = setImmediate(task);
  return () => clearImmediate?.(immediate);
}

/** Resolves once the event loop has turned. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => void afterTurn(resolve));
}

/** Keeps a timer from holding the process, in a runtime that can. */
export function unref<Timer>(timer: Timer): Timer {
  (timer as { unref?(): void }).unref?.();
  return timer;
}

/**
 * True in workerd, the runtime of Cloudflare Workers. There a timer or a connection ends with the request that made it,
 * and making one, or a random number, throws while the program loads.
 */
export const isRequestScoped: boolean =
  (globalThis as { navigator?: { userAgent?: string } }).navigator?.userAgent === 'Cloudflare-Workers';

/** What `read` gives, or `undefined` where the runtime lacks what it calls or has no permission for it. */
export function ifSupported<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
