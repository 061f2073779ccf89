import type { EventEmitter } from 'node:events';
import { sharedMap } from '../../../integration';
import type { NodeRequest, NodeResponse } from './node-exchange';

export type Listener = (this: unknown, request: NodeRequest, response: NodeResponse, next?: unknown) => unknown;

/** The listeners that have an adapter, and the servers of our own ports. `observeServers` passes them over. */
export const leftAlone: WeakMap<object, true> = sharedMap('otel-observation.http.left-alone.v1');

const wrappers = sharedMap<true>('otel-observation.http.listeners.v1');

/**
 * Puts a wrapper in the place of each listener for `event` that has none. As with `once`, `listeners` still gives the
 * original, and `off` still takes it. Listeners run inside a patched `emit`, and so inside the span of a host.
 */
export function wrapListeners(server: EventEmitter, event: string, wrap: (listener: Listener) => Listener): void {
  const listeners = server.rawListeners(event) as Listener[];
  if (listeners.every((listener) => wrappers.has(listener))) return;
  server.removeAllListeners(event);
  for (const listener of listeners) {
    const wrapper = wrappers.has(listener) ? listener : Object.assign(wrap(listener), { listener });
    wrappers.set(wrapper, true);
    server.on(event, wrapper);
  }
}
