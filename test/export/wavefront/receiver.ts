import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { TestContext } from 'node:test';
import { gunzipSync } from 'node:zlib';
import type { SetupOptions } from 'otel-observation/node';
import { WavefrontExporter, type WavefrontOptions } from 'otel-observation/wavefront';
import { start } from '../../support/telemetry';

export interface Line {
  name: string;
  time: number;
  source: string;
  tags: Record<string, string>;
  /** Of a metric line. */
  value?: number;
  /** Of a distribution. */
  interval?: string;
  centroids?: { count: number; mean: number }[];
}

export interface Report {
  url: string;
  headers: IncomingHttpHeaders;
  text: string;
  lines: Line[];
}

const NUMBER = String.raw`-?\d+(?:\.\d+)?(?:e[+-]\d+)?`;
const NAME = String.raw`"(?<name>[\w.,/-]+)"`;
const REST = String.raw`source="(?<source>[\w.-]{1,128})"(?<tags>.*)`;
const METRIC = new RegExp(String.raw`^${NAME} (?<value>${NUMBER}) (?<time>\d{10}) ${REST}$`);
const CENTROIDS = String.raw`(?<centroids>(?:#[1-9]\d* ${NUMBER} ){1,100})`;
const DISTRIBUTION = new RegExp(String.raw`^!(?<interval>[MHD]) (?<time>\d{10}) ${CENTROIDS}${NAME} ${REST}$`);
/** As in Wavefront's parser, a value ends at the first quote that follows no backslash. */
const TAG = /^ "([\w.-]{1,64})"="(.*?)(?<!\\)"/;

function parseTags(text: string): Record<string, string> {
  const tags = new Map<string, string>();
  for (let rest = text; rest !== ''; ) {
    const [whole = '', key = '', quoted = ''] = TAG.exec(rest) ?? assert.fail(`no tag at: ${rest}`);
    const value = quoted.replaceAll('\\"', '"');
    assert.ok(value.trim() !== '' && !value.endsWith('\\') && !/\p{Cc}/u.test(value), `bad value: ${whole}`);
    assert.ok(key.length + value.length <= 254, `too long: ${whole}`);
    assert.ok(!tags.has(key) && key !== 'source' && key !== 'host', `key taken: ${whole}`);
    tags.set(key, value);
    rest = rest.slice(whole.length);
  }
  assert.ok(tags.size <= 20, `too many tags: ${text}`);
  return Object.fromEntries(tags);
}

function parseLine(text: string, isDistribution: boolean): Line {
  const parts = (isDistribution ? DISTRIBUTION : METRIC).exec(text)?.groups ?? assert.fail(`bad line: ${text}`);
  const { name = '', source = '', time, value, interval, centroids = '', tags = '' } = parts;
  assert.ok(name.length <= (isDistribution ? 128 : 256), `name too long: ${name}`);
  const line = { name, source, time: Number(time), tags: parseTags(tags) };
  if (!isDistribution) return { ...line, value: Number(value) };
  const parsed = [...centroids.matchAll(/#(\d+) (\S+)/g)].map(([, count, mean]) => ({ count: +count, mean: +mean }));
  assert.ok(
    parsed.every(({ mean }, index) => Number.isFinite(mean) && mean > (parsed[index - 1]?.mean ?? -Infinity)),
    `means out of order: ${text}`,
  );
  return { ...line, interval, centroids: parsed };
}

/** Wavefront's grammar and default limits, with no leniency. Throws for the first fault. */
export function parseReport(text: string, format: string | null): Line[] {
  assert.ok(format === 'wavefront' || format === 'histogram', `unknown format: ${format}`);
  assert.ok(text.endsWith('\n'), 'the last line does not end');
  const lines = text.slice(0, -1).split('\n');
  const parsed = lines.map((line) => parseLine(line, format === 'histogram'));
  const series = parsed.map(({ interval, name, tags }) =>
    JSON.stringify([interval, name, Object.entries(tags).sort()]),
  );
  assert.equal(new Set(series).size, series.length, `a series comes twice:\n${text}`);
  return parsed;
}

export interface Receiver {
  port: number;
  /** Every request, whatever the answer was. */
  reports: Report[];
  /** The lines of the requests that were answered with 202. */
  accepted: Line[];
  /** Gives the status, or `undefined` if it has taken over the response. */
  answer: (report: Report, response: ServerResponse) => number | undefined;
  close(): Promise<void>;
  reopen(): Promise<void>;
}

/** A stand-in for a Wavefront proxy. A request that is not valid gets 400, and fails the test. */
export async function startReceiver(t: TestContext): Promise<Receiver> {
  const faults: unknown[] = [];
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (body === undefined) return;
    try {
      const { url = '', headers, method } = request;
      assert.match(`${method} ${url}`, /^POST .*\/report\?f=\w+$/);
      const bytes = headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body;
      const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
      const report = { url, headers, text, lines: parseReport(text, url.split('=')[1] ?? null) };
      receiver.reports.push(report);
      const status = receiver.answer(report, response);
      if (status === 202) receiver.accepted.push(...report.lines);
      if (status !== undefined) response.writeHead(status).end();
    } catch (fault) {
      faults.push(fault);
      response.writeHead(400).end();
    }
  });
  const receiver: Receiver = {
    port: 0,
    reports: [],
    accepted: [],
    answer: () => 202,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
    async reopen() {
      await once(server.listen(receiver.port, '127.0.0.1'), 'listening');
      receiver.port = (server.address() as AddressInfo).port;
    },
  };
  await receiver.reopen();
  t.after(async () => {
    await receiver.close();
    assert.deepEqual(faults, []);
  });
  return receiver;
}

/** A set-up that exports to a receiver of its own. Meters are global, so only those that the test names are sent. */
export async function startExporting(
  t: TestContext,
  name: string,
  options: WavefrontOptions = {},
  more: SetupOptions = {},
) {
  // Hooks run in this order, and the last export needs the receiver.
  t.after(() => telemetry.shutdown({ timeoutMillis: 500 }));
  const receiver = await startReceiver(t);
  const url = options.token === undefined ? `proxy://127.0.0.1:${receiver.port}` : `http://127.0.0.1:${receiver.port}`;
  const exporter = new WavefrontExporter({ url, source: 'web-1', resourceTags: [], ...options });
  const filters = [{ accept: (id: { name: string }) => id.name.startsWith(name) }];
  const telemetry = await start(t, { metricExporters: [{ exporter, filters }], ...more });
  /** Flushes, and gives the lines that were accepted since the last call. */
  const sent = async (): Promise<Line[]> => {
    await telemetry.flush();
    return receiver.accepted.splice(0);
  };
  return { receiver, telemetry, exporter, sent };
}

export function valuesOf(lines: Line[]): Record<string, number | undefined> {
  return Object.fromEntries(lines.filter((line) => !line.interval).map(({ name, value }) => [name, value]));
}

export function centroidsIn(lines: Line[]): { count: number; mean: number }[] {
  return lines.flatMap((line) => line.centroids ?? []);
}

export function countIn(lines: Line[]): number {
  return centroidsIn(lines).reduce((sum, { count }) => sum + count, 0);
}
