import { type ContextManager, context } from '@opentelemetry/api';

interface Registered {
  readonly version?: string;
  readonly context?: ContextManager;
  readonly propagation?: unknown;
  readonly trace?: unknown;
  readonly metrics?: unknown;
}

const API_KEY = Symbol.for('opentelemetry.js.api.1');

/** Where all copies of the API meet. The API has no other way to ask what is registered, or by which version. */
export function registered(): Registered | undefined {
  return (globalThis as Record<symbol, Registered | undefined>)[API_KEY];
}

/** For the hot path: the API's `context` compares versions at each call. Any 1.x manager has these two methods. */
export function contextManager(): Pick<ContextManager, 'active' | 'with'> {
  return registered()?.context ?? context;
}
