import type { IncomingMessage, ServerResponse } from 'node:http';
import { requireBoolean } from '../base/options';
import type { Telemetry } from '../node/telemetry';
import { observations } from '../observation/global';
import { BUILT_IN, type Parts } from './built-in';
import type { Endpoint } from './call';
import { checkOptions } from './check-options';
import { customEndpoint } from './endpoints/custom';
import type { ActuatorOptions } from './options';
import { RunningObservations } from './recording/running';
import { Router } from './router';
import { fetchHandler } from './transport/fetch-handler';
import { nodeListener } from './transport/node-listener';
import { type ActuatorServer, type ListenOptions, serve } from './transport/server';

/** Three ways to serve the same endpoints. Its functions need no `this`. */
export interface Actuator extends AsyncDisposable {
  /** For `node:http` and Express. Other paths go to `next`, or get 404 if there is none. */
  listener(request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /** For Hono, Bun, Deno and other servers of web `Request`s. */
  fetch(request: Request): Promise<Response>;
  /** Serves on a port of its own, which does not keep the process alive. */
  listen(options?: ListenOptions | number): Promise<ActuatorServer>;
  /** With `false`, `health` and `health/readiness` are OUT_OF_SERVICE, as while starting or draining. */
  setReady(ready: boolean): void;
  /** Stops recording and closes the servers, as the telemetry's shutdown does. Then all but `health` answer 503. */
  close(): Promise<void>;
}

function exposedEndpoints(parts: Parts): Map<string, Endpoint> {
  const { expose = [], endpoints: custom = {} } = parts.options;
  const isExposed = (id: string): boolean => id === 'health' || expose.includes('*') || expose.includes(id);
  const endpoints = new Map<string, Endpoint>();
  for (const [id, create] of Object.entries(BUILT_IN)) if (isExposed(id)) endpoints.set(id, create(parts));
  for (const [id, given] of Object.entries(custom)) if (isExposed(id)) endpoints.set(id, customEndpoint(given));
  return endpoints;
}

/**
 * Management endpoints with the paths and JSON of Spring Boot Actuator 3. Only `health` is exposed by default.
 * Throws for a wrong option, and opens no port until `listen` is called.
 *
 * @example
 * ```js
 * import { actuator } from 'otel-observation/actuator';
 * import { setup } from 'otel-observation/node';
 *
 * const telemetry = await setup({ serviceName: 'shop' });
 * const management = actuator(telemetry, { expose: ['prometheus'], health: { checks: { db: async () => {} } } });
 * const { url } = await management.listen({ port: 0 });
 * console.log(await (await fetch(`${url}/health`)).text());
 * await telemetry.shutdown();
 * ```
 */
export function actuator(telemetry: Telemetry, options: ActuatorOptions = {}): Actuator {
  checkOptions(telemetry, options, Object.keys(BUILT_IN));
  const undos: (() => unknown)[] = [];
  let isReady = true;
  let running: RunningObservations | undefined;
  const parts: Parts = {
    telemetry,
    options,
    isReady: () => isReady,
    record(handler) {
      undos.push(observations.addHandler(handler));
      return handler;
    },
    onClose: (undo) => void undos.push(undo),
    running: () => (running ??= parts.record(new RunningObservations())),
  };
  const router = new Router(options, exposedEndpoints(parts));
  const listener = nodeListener(router);

  async function close(): Promise<void> {
    router.isClosed = true;
    await Promise.all(undos.splice(0).map((undo) => undo()));
  }

  async function listen(address: ListenOptions | number = {}): Promise<ActuatorServer> {
    const server = await serve(listener, router.basePath, typeof address === 'number' ? { port: address } : address);
    undos.push(server.close);
    if (!router.isClosed) return server;
    await close();
    throw new Error('otel-observation: the actuator cannot listen after close() or the shutdown of its telemetry.');
  }

  undos.push(telemetry.onShutdown(() => void close()));
  return {
    listener,
    fetch: fetchHandler(router),
    listen,
    setReady(ready) {
      requireBoolean(ready, 'the argument of setReady');
      isReady = ready;
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
