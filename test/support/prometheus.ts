import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Labels } from './exposition';

export interface Row {
  labels: Labels;
  value: number;
}

/** A running Prometheus or VictoriaMetrics. */
export interface Database {
  url: string;
  /** The `data` of a GET on `/api/v1/<path>`. */
  api<Data>(path: string, parameters?: Record<string, string>): Promise<Data>;
  query(promql: string): Promise<Row[]>;
  /** Repeats a query until `isDone`, by default until it has a row. */
  waitFor(promql: string, isDone?: (rows: Row[]) => boolean): Promise<Row[]>;
  stop(): Promise<void>;
}

export function requireProgram(program: string, debianPackage: string): void {
  const { error } = spawnSync(program, ['--version']);
  assert.ok(!error, `${program} is needed for this test. Install it: sudo apt-get install ${debianPackage}`);
}

/** `promtool check metrics`, for text 0.0.4. Its status is 1 if it cannot parse, and 3 for matters of style. */
export function promtool(body: string): { status: number | null; output: string } {
  requireProgram('promtool', 'prometheus');
  const options = { input: body, encoding: 'utf8', maxBuffer: 2 ** 28 } as const;
  const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], options);
  return { status, output: stdout + stderr };
}

/** For programs that do not tell which port they took. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Repeats `attempt` until it gives something other than `undefined`, and does not throw. */
export async function eventually<Result>(
  attempt: () => Promise<Result | undefined>,
  what: () => string,
): Promise<Result> {
  let cause: unknown;
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(100)) {
    try {
      const result = await attempt();
      if (result !== undefined) return result;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`Gave up waiting for ${what()}`, { cause });
}

/** JSON is YAML. Each target is a job of its own: `job0`, `job1` and so on. */
function configFor(targets: string[]): string {
  const jobs = targets.map((target, index) => {
    const { host, pathname } = new URL(target);
    return { job_name: `job${index}`, metrics_path: pathname, static_configs: [{ targets: [host] }] };
  });
  return JSON.stringify({ global: { scrape_interval: '1s', scrape_timeout: '1s' }, scrape_configs: jobs });
}

type Flags = (config: string, data: string, address: string) => string[];

/** Runs `program` with this text as its configuration, in a folder of its own, until it answers queries. */
export async function startDatabase(program: string, config: string, flags: Flags): Promise<Database> {
  const folder = mkdtempSync(join(tmpdir(), 'metrics-database-'));
  const address = `127.0.0.1:${await freePort()}`;
  writeFileSync(join(folder, 'config.yml'), config);
  const child = spawn(program, flags(join(folder, 'config.yml'), join(folder, 'data'), address));
  const ended = once(child, 'close');
  const kill = (): void => void child.kill('SIGKILL');
  process.once('exit', kill);
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (log = (log + chunk).slice(-4000)));
  const database: Database = {
    url: `http://${address}`,
    async api<Data>(path: string, parameters = {}) {
      const response = await fetch(`${database.url}/api/v1/${path}?${new URLSearchParams(parameters)}`);
      const text = await response.text();
      assert.equal(response.status, 200, text);
      return JSON.parse(text).data as Data;
    },
    async query(query) {
      type Vector = { result: { metric: Labels; value: [number, string] }[] };
      const { result } = await database.api<Vector>('query', { query });
      return result.map(({ metric, value }) => ({
        labels: metric,
        value: Number(value[1].replace('Inf', 'Infinity')),
      }));
    },
    waitFor(promql, isDone = (rows) => rows.length > 0) {
      let rows: Row[] = [];
      const attempt = async (): Promise<Row[] | undefined> => {
        rows = await database.query(promql);
        return isDone(rows) ? rows : undefined;
      };
      return eventually(attempt, () => `${promql}, which last gave ${JSON.stringify(rows)}\n${log}`);
    },
    async stop() {
      process.off('exit', kill);
      kill();
      await ended;
      rmSync(folder, { recursive: true, force: true });
    },
  };
  await database.waitFor('vector(1)').catch(async (error) => {
    await database.stop();
    throw error;
  });
  return database;
}

/** Debian's Prometheus on loopback, with exemplar storage. It scrapes these URLs every second, after about five. */
export function startPrometheus(targets: string[], ...features: string[]): Promise<Database> {
  requireProgram('prometheus', 'prometheus');
  return startDatabase('prometheus', configFor(targets), (config, data, address) => [
    `--config.file=${config}`,
    `--storage.tsdb.path=${data}`,
    `--web.listen-address=${address}`,
    `--enable-feature=${['exemplar-storage', ...features].join(',')}`,
  ]);
}

/** Debian's VictoriaMetrics on loopback, scraping these URLs every second. */
export function startVictoriaMetrics(targets: string[]): Promise<Database> {
  requireProgram('victoria-metrics', 'victoria-metrics');
  return startDatabase('victoria-metrics', configFor(targets), (config, data, address) => [
    `-promscrape.config=${config}`,
    `-storageDataPath=${data}`,
    `-httpListenAddr=${address}`,
    '-search.latencyOffset=1ms',
    '-search.disableCache',
  ]);
}
