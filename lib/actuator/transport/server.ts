import { fields, integerFrom, text } from '../../base/checks';
import { warn } from '../../base/warnings';
import { openServer } from '../../export/serve/http-server';
import type { Listener } from './node-listener';

/** Where the actuator's own server listens. */
export interface ListenOptions {
  /** A free one by default. */
  port?: number;
  /** `127.0.0.1` by default. */
  host?: string;
}

/** What `listen` started. */
export interface ActuatorServer extends AsyncDisposable {
  /** The address of the root, such as `http://127.0.0.1:8081/actuator`. */
  readonly url: string;
  /** The port that was taken. */
  readonly port: number;
  /** Frees the port, and cuts off the clients that are connected. The actuator itself goes on. */
  close(): Promise<void>;
}

/** Neither the server nor a connection keeps the process alive. */
export async function serve(listener: Listener, basePath: string, options: ListenOptions): Promise<ActuatorServer> {
  fields({ port: integerFrom(0, 65_535), host: text }, '')(options, 'the options of listen');
  const { port = 0, host = '127.0.0.1' } = options;
  const server = await openServer(listener, {
    host,
    port,
    explainRefusal: ({ code }) =>
      `the actuator cannot listen on ${host}:${port} (${code}). Choose another port or host; port 0 takes a free one.`,
    onError: (cause) => warn('endpoint-failed', 'server', 'The actuator server had an error.', cause),
  });
  return { url: server.origin + basePath, port: server.port, close: server.close, [Symbol.asyncDispose]: server.close };
}
