import { type Context, type ContextManager, context, ROOT_CONTEXT } from '@opentelemetry/api';

/** The API's exports are getters that V8 cannot inline, so the hot path reads these copies. */
export const rootContext: Context = ROOT_CONTEXT;

/** What the copies of the API have registered, and by which version. The API has no other way to ask. */
export interface Registered {
  readonly version?: string;
  readonly context?: ContextManager;
  readonly propagation?: unknown;
  readonly trace?: unknown;
  readonly metrics?: unknown;
}

const API_KEY = Symbol.for('opentelemetry.js.api.1');

export function registered(): Registered | undefined {
  return (globalThis as Record<symbol, Registered | undefined>)[API_KEY];
}

export function contextManager(): Pick<ContextManager, 'active' | 'with'> {
  return registered()?.context ?? context;
}
