/** The number changes whenever an object of the shared state changes its shape. */
export const SHARED_VERSION = 3;
const SHARED_STATE = Symbol.for(`otel-observation.shared.v${SHARED_VERSION}`);

/** The type of each shared value, by its name. `lib/shared-state.ts` fills this in, since it may name every layer. */
// biome-ignore lint/suspicious/noEmptyInterface: a type alias cannot be filled in from elsewhere
export interface SharedState {}

/** The value of this name, if a copy of the package has made it. */
export function sharedIfMade<Name extends keyof SharedState>(name: Name): SharedState[Name] | undefined {
  return (globalThis as { [SHARED_STATE]?: Map<string, SharedState[Name]> })[SHARED_STATE]?.get(name);
}

/**
 * The one value of this name in the process, made by the first copy of the package that asks.
 * It may belong to another copy, so never test it with `instanceof`.
 */
export function shared<Name extends keyof SharedState>(name: Name, create: () => SharedState[Name]): SharedState[Name] {
  const host = globalThis as { [SHARED_STATE]?: Map<string, unknown> };
  host[SHARED_STATE] ??= new Map();
  const state = host[SHARED_STATE];
  if (!state.has(name)) state.set(name, create());
  return state.get(name) as SharedState[Name];
}
