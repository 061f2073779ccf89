// Puts the workload through one library, and takes what it sends to each back end.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { TestContext } from 'node:test';
import { HOST, httpListener, type Listener, streamListener, until } from '../../export/flat/listeners';
import type { FLAVORS, Output } from './formats';
import { CALLS, ODD_RECORDINGS, RECORDINGS, REQUESTS, type Recording } from './workload';

export type Sinks = Record<'influx' | 'graphite' | 'graphitePaths', Listener>;

export interface Call {
  method: string;
  url: string;
  template: string | undefined;
}

export interface Service {
  /** Where its routes are. */
  url: string;
  record(recording: Recording): Promise<unknown>;
  /** Makes a request with its client. Gives the status, or 0 without one. */
  call(call: Call): Promise<number>;
  scrape(): Promise<string>;
  /** Sends once to each back end, and gives the StatsD lines. */
  close(): Promise<Record<(typeof FLAVORS)[number], string[]>>;
}

export const linesOf = ({ received }: Listener): string[] =>
  received.flatMap((body) => String(body).split('\n')).filter(Boolean);

function total(scrape: string, name: string): number {
  const values = [...scrape.matchAll(new RegExp(`^${name}\\{.*\\} (\\S+)$`, 'gm'))];
  return values.reduce((sum, [, value]) => sum + Number(value), 0);
}

/** Ends with one request to the server and one of the client still running. */
async function exchange(service: Service, upstream: string): Promise<void> {
  for (const [method, path, status] of REQUESTS) {
    const response = await fetch(service.url + path, { method, redirect: 'manual' });
    await response.arrayBuffer();
    assert.equal(response.status, status, `${method} ${path}`);
  }
  for (const [method, path, status, template] of CALLS) {
    const call = { method, url: upstream + path, template: template?.replace('<origin>', upstream) };
    assert.equal(await service.call(call), status, `${method} ${path}`);
  }
  await until(async () =>
    assert.equal(total(await service.scrape(), 'http_server_requests_seconds_count'), REQUESTS.length),
  );
  fetch(`${service.url}/hangs`).catch(() => {});
  service.call({ method: 'GET', url: `${upstream}/hangs`, template: '/hangs' }).catch(() => {});
  await until(async () => {
    const scrape = await service.scrape();
    for (const side of ['server', 'client'])
      assert.equal(total(scrape, `http_${side}_requests_active_seconds_count`), 1);
  });
}

/** A server for the clients to call. Gives its origin. */
async function startUpstream(t: TestContext): Promise<string> {
  const server = createServer(({ url = '', socket }, response) => {
    if (url === '/drops') socket.destroy();
    else if (url !== '/hangs') response.writeHead(Number.parseInt(url.slice(1), 10)).end();
  });
  await once(server.listen(0, HOST), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://${HOST}:${(server.address() as AddressInfo).port}`;
}

export async function outputOf(
  t: TestContext,
  start: (t: TestContext, sinks: Sinks) => Promise<Service>,
): Promise<Output> {
  const sinks = {
    influx: await httpListener(t),
    graphite: await streamListener(t),
    graphitePaths: await streamListener(t),
  };
  const service = await start(t, sinks);
  for (const recording of [...RECORDINGS, ...ODD_RECORDINGS]) await service.record(recording);
  await exchange(service, await startUpstream(t));
  const scrape = (await service.scrape()).split('\n').filter(Boolean);
  const statsd = await service.close();
  await until(() => assert.ok(Object.values(sinks).every(({ received }) => received.length > 0)));
  const { influx, graphite, graphitePaths } = sinks;
  return {
    scrape,
    ...statsd,
    influx: linesOf(influx),
    graphite: linesOf(graphite),
    graphitePaths: linesOf(graphitePaths),
  };
}
