import type { TestContext } from 'node:test';
import { type Server, startServer } from '../support/servers/server';
import { javaClassPath } from './toolchains';

/** Builds and starts the Spring Boot application `interop.App` at test/interop/<name>, for the length of a test. */
export async function startSpring(t: TestContext, name: string, properties: Record<string, unknown>): Promise<Server> {
  const classPath = javaClassPath(name);
  const server = await startServer({
    name: 'spring-boot',
    install: 'a JDK, 17 or later',
    command: (folder, port) => [
      'java',
      ...[
        '-XX:TieredStopAtLevel=1',
        '-Dfile.encoding=UTF-8',
        `-Djava.io.tmpdir=${folder}`,
        '-cp',
        classPath,
        'interop.App',
      ],
      ...Object.entries({ 'server.address': '127.0.0.1', 'server.port': port, ...properties }).map(
        ([key, value]) => `--${key}=${value}`,
      ),
    ],
    ready: /Started App in/,
    url: (port) => `http://127.0.0.1:${port}`,
  });
  t.after(server.stop);
  return server;
}
