import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { TestContext } from 'node:test';

export interface SlowLink {
  /** Stands for the URL of the server. */
  readonly url: string;
  /** What has crossed towards the server, that of abandoned requests too. */
  carriedBytes: number;
}

const TICK_MILLIS = 10;

/**
 * A TCP proxy to a server on loopback. Its connections share `bytesPerSecond` towards the server, and answers return
 * at once. What has not yet crossed when a client closes its connection is discarded.
 */
export async function slowLink(t: TestContext, serverUrl: string, bytesPerSecond: number): Promise<SlowLink> {
  const waiting = new Map<Socket, Buffer>();
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: '127.0.0.1', port: Number(new URL(serverUrl).port), noDelay: true });
    const close = () => {
      waiting.delete(server);
      server.destroy();
      client.destroy();
    };
    waiting.set(server, Buffer.alloc(0));
    client.on('data', (chunk) => waiting.set(server, Buffer.concat([waiting.get(server) ?? Buffer.alloc(0), chunk])));
    for (const socket of [client, server]) socket.on('error', close).on('close', close);
    server.pipe(client);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const link = { url: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`, carriedBytes: 0 };

  // By the time that has passed, so that late timers on a busy machine do not make the link slower.
  let lastTick = performance.now();
  const timer = setInterval(() => {
    const now = performance.now();
    const busy = [...waiting].filter(([, bytes]) => bytes.length > 0);
    const share = Math.ceil((bytesPerSecond * (now - lastTick)) / 1000 / busy.length);
    lastTick = now;
    for (const [server, bytes] of busy) {
      server.write(bytes.subarray(0, share));
      waiting.set(server, bytes.subarray(share));
      link.carriedBytes += Math.min(share, bytes.length);
    }
  }, TICK_MILLIS);
  t.after(() => {
    clearInterval(timer);
    proxy.close();
    for (const server of waiting.keys()) server.destroy();
  });
  return link;
}
