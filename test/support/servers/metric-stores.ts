// InfluxDB, Carbon, gmond and Etsy's StatsD. Each can be stopped and started again, with its port and its data.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { packages } from '../../../scripts/packages.mjs';
import type { StatsdState } from '../../export/flat/names';
import { run } from '../process';
import { eventually, freePort } from '../prometheus';
import { folderOutsideCheckout, writeFiles } from '../scratch';
import { HOST, type Server, startServer } from './server';

export interface Restartable {
  readonly port: number;
  start(): Promise<void>;
  stop(): Promise<void>;
}

interface Daemon {
  name: string;
  install: string;
  command: [program: string, ...args: string[]];
  ready: RegExp;
  signal?: NodeJS.Signals;
}

async function started(port: number, { command, ...recipe }: Daemon): Promise<Restartable> {
  let server: Server | undefined;
  const env = () => ({ PYTHONUNBUFFERED: '1', LC_ALL: 'C.UTF-8' });
  const start = async () => {
    server = await startServer({ ...recipe, command: () => command, env, url: () => '' });
  };
  await start();
  return { port, start, stop: async () => server?.stop() };
}

export type InfluxRow = Record<string, string | number | null>;

export interface Influx extends Restartable {
  readonly url: string;
  /** The rows of every series, each with its tags and its `measurement`. */
  query(influxql: string, database?: string): Promise<InfluxRow[]>;
}

/** With `authenticates`, only the first administrator can be created without a password. */
export async function startInflux({ authenticates = false } = {}): Promise<Influx> {
  const [folder, port, backupPort] = [folderOutsideCheckout(), await freePort(), await freePort()];
  const config = `reporting-enabled = false
reporting-disabled = true
bind-address = "${HOST}:${backupPort}"
[meta]
dir = "${folder}/meta"
[data]
dir = "${folder}/data"
wal-dir = "${folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "${HOST}:${port}"
auth-enabled = ${authenticates}
`;
  writeFiles(folder, { 'influxdb.conf': config });
  const server = await started(port, {
    name: 'influxdb',
    install: 'sudo apt-get install influxdb',
    command: ['influxd', '-config', join(folder, 'influxdb.conf')],
    ready: /Listening for signals/,
  });
  const url = `http://${HOST}:${port}`;
  type Series = { name: string; tags?: InfluxRow; columns: string[]; values?: InfluxRow[string][][] };
  async function query(q: string, db = ''): Promise<InfluxRow[]> {
    const request = { method: 'POST', body: new URLSearchParams({ q, db }), headers: { connection: 'close' } };
    const answer = (await (await fetch(`${url}/query`, request)).json()) as {
      error?: string;
      results?: { error?: string; series?: Series[] }[];
    };
    const { error = answer.error, series = [] } = answer.results?.[0] ?? {};
    if (error) throw new Error(error);
    return series.flatMap(({ name, tags, columns, values = [] }) =>
      values.map((row) => ({ measurement: name, ...tags, ...Object.fromEntries(columns.map((c, i) => [c, row[i]])) })),
    );
  }
  return { ...server, url, query };
}

export interface Carbon extends Restartable {
  /** Whether Carbon has made a file for a path, whose tags must be sorted. */
  has(path: string): boolean;
  /** The newest value in each path's file. */
  newest(paths: readonly string[]): Promise<(number | null)[]>;
}

const NEWEST_VALUES = `
import json, sys, time, whisper
def newest(file):
    values = [value for value in whisper.fetch(file, time.time() - 600)[1] if value is not None]
    return values[-1] if values else None
print(json.dumps([newest(file) for file in sys.argv[1:]]))`;

export async function startCarbon(): Promise<Carbon> {
  const [folder, port] = [folderOutsideCheckout(), await freePort()];
  const config = `[cache]
STORAGE_DIR = ${folder}
LOCAL_DATA_DIR = ${folder}/whisper
CONF_DIR = ${folder}
LOG_DIR = ${folder}
PID_DIR = ${folder}
USER =
MAX_UPDATES_PER_SECOND = inf
MAX_CREATES_PER_MINUTE = inf
LINE_RECEIVER_INTERFACE = ${HOST}
LINE_RECEIVER_PORT = ${port}
PICKLE_RECEIVER_PORT = 0
CACHE_QUERY_INTERFACE = ${HOST}
CACHE_QUERY_PORT = ${await freePort()}
CARBON_METRIC_INTERVAL = 0
# This only keeps Carbon from announcing tagged series to graphite-web.
ENABLE_TAGS = False
`;
  writeFiles(folder, { 'carbon.conf': config, 'storage-schemas.conf': '[all]\npattern = .*\nretentions = 1:900\n' });
  const server = await started(port, {
    name: 'carbon',
    install: 'sudo apt-get install graphite-carbon',
    command: ['carbon-cache', `--config=${folder}/carbon.conf`, '--pidfile=', '--debug', 'start'],
    ready: new RegExp(`starting on ${port}`),
  });
  function fileOf(path: string): string {
    const hash = createHash('sha256').update(path).digest('hex');
    const steps = path.includes(';') ? ['_tagged', hash.slice(0, 3), hash.slice(3, 6), hash] : path.split('.');
    return `${join(folder, 'whisper', ...steps)}.wsp`;
  }
  return {
    ...server,
    has: (path) => existsSync(fileOf(path)),
    newest: async (paths) =>
      JSON.parse((await run('/usr/bin/python3', ['-c', NEWEST_VALUES, ...paths.map(fileOf)])).stdout),
  };
}

export interface Gmond extends Restartable {
  /** The attributes of each `METRIC` in gmond's XML, by name. Python's parser reads it, and fails if it is not XML. */
  metrics(): Promise<Record<string, Record<string, string>>>;
}

const GMOND_METRICS = `
import json, socket, sys, xml.etree.ElementTree as tree
xml = tree.parse(socket.create_connection((sys.argv[1], int(sys.argv[2]))).makefile('rb'))
extras = lambda metric: {extra.get('NAME'): extra.get('VAL') for extra in metric.iter('EXTRA_ELEMENT')}
print(json.dumps({metric.get('NAME'): {**extras(metric), **metric.attrib} for metric in xml.iter('METRIC')}))`;

/** It listens by unicast only, and sends nothing. */
export async function startGmond(): Promise<Gmond> {
  const [folder, port] = [folderOutsideCheckout(), await freePort()];
  const config = `globals { daemonize = no setuid = no mute = yes deaf = no allow_extra_data = yes }
cluster { name = "test" }
udp_recv_channel { bind = ${HOST} port = ${port} }
tcp_accept_channel { bind = ${HOST} port = ${port} }
`;
  writeFiles(folder, { 'gmond.conf': config });
  const server = await started(port, {
    name: 'gmond',
    install: 'sudo apt-get install ganglia-monitor',
    command: ['/usr/sbin/gmond', '--foreground', '--debug=2', '--conf', join(folder, 'gmond.conf')],
    ready: /tcp_accept_channel/,
  });
  const metrics = async () =>
    JSON.parse((await run('/usr/bin/python3', ['-c', GMOND_METRICS, HOST, `${port}`])).stdout);
  const start = async () => {
    await server.start();
    await eventually(metrics, () => 'gmond');
  };
  await eventually(metrics, () => 'gmond');
  return { ...server, start, metrics };
}

export interface Statsd extends Restartable {
  /** A stream socket. TCP and UDP share `port`. */
  readonly socketPath: string;
  /** All that it has taken since it started. */
  state(): Promise<StatsdState>;
}

/** A back end for the daemon, which gives its state as JSON where the daemon's own console would abridge it. */
const STATE_BACK_END = `exports.init = (_, config, events) => {
  const state = { counters: {}, gauges: {}, timers: {} };
  events.on('flush', (_, { counters, gauges, timers }) => {
    for (const [key, count] of Object.entries(counters)) state.counters[key] = (state.counters[key] ?? 0) + count;
    for (const [key, values] of Object.entries(timers)) state.timers[key] = (state.timers[key] ?? []).concat(values);
    state.gauges = gauges;
  });
  const server = require('node:net').createServer((socket) => events.once('flush', () => socket.end(JSON.stringify(state))));
  server.listen(config.statePort, config.mgmt_address, () => console.log('ready'));
  return true;
};`;

export async function startStatsd(): Promise<Statsd> {
  const [folder, port, statePort] = [folderOutsideCheckout(), await freePort(), await freePort()];
  const socketPath = join(folder, 'statsd.sock');
  const config = {
    servers: [
      { server: './servers/udp', address: HOST, port },
      { server: './servers/tcp', address: HOST, port },
      { server: './servers/tcp', socket: socketPath },
    ],
    mgmt_address: HOST,
    mgmt_port: await freePort(),
    statePort,
    flushInterval: 100,
    backends: [join(folder, 'state.cjs')],
  };
  // It logs with `util.log`, which Node 23 removed.
  const log = "require('node:util').log = console.log;";
  writeFiles(folder, { 'config.js': config, 'state.cjs': STATE_BACK_END, 'log.cjs': log });
  const program = packages('back-ends').require.resolve('statsd/stats.js');
  const server = await started(port, {
    name: 'statsd',
    install: 'the npm registry',
    command: [process.execPath, '--require', join(folder, 'log.cjs'), program, join(folder, 'config.js')],
    ready: /ready/,
    // It removes its socket's file as it exits.
    signal: 'SIGTERM',
  });
  return { ...server, socketPath, state: async () => JSON.parse(await text(connect(statePort, HOST))) };
}
