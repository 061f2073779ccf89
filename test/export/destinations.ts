// Each push back end as a server that can go down, and that tells how many recordings of `orders` it has got.
// A series has the tag `id`, whose value is `n` and a number.
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { sum } from '../meters/harness';
import { contentsOf } from '../support/otlp-answers';
import { folderOutsideCheckout } from '../support/scratch';
import { readAtlas, readCloudWatch, readGanglia, readStatsd } from './flat/formats';
import { HOST as host, httpListener, type Listener, streamListener, udpListener } from './flat/listeners';

export interface Destination extends Pick<Listener, 'start' | 'stop'> {
  /** For `setupOptionsFor` of fixtures/destination.cjs. A failed export ends at once, without retries. */
  readonly exporter: { subpath?: string; className?: string; options: object };
  /** Whether it takes deltas, which must wait out an outage. */
  readonly addsUp: boolean;
  /** The type of `orders`. `counter` by default. */
  readonly meter?: 'timer';
  arrived(): number;
}

/** Adds up the last value under each key. */
const sumOfLatest = (entries: Iterable<readonly [unknown, unknown]>) => sum([...new Map(entries).values()].map(Number));

const matchesIn = ({ received }: Listener, pattern: RegExp) =>
  received.flatMap((body) => [...String(body).matchAll(pattern)]);

/** The pattern captures what tells one stored value from another, and then the value. */
const latestIn = (listener: Listener, pattern: RegExp) =>
  sumOfLatest(matchesIn(listener, pattern).map(([, key, value]) => [key, value]));

function destination(
  { start, stop }: Pick<Listener, 'start' | 'stop'>,
  className: string,
  options: object,
  reading: Pick<Destination, 'addsUp' | 'meter' | 'arrived'>,
): Destination {
  const subpath = className.replace('Exporter', '').toLowerCase();
  return { start, stop, exporter: { subpath, className, options }, ...reading };
}

/** The time-out is shorter than the first pause. A request that is answered too late comes again, and counts once. */
async function otlp(t: TestContext, temporality: 'cumulative' | 'delta'): Promise<Destination> {
  const server = await httpListener(t);
  const addsUp = temporality === 'delta';
  const request = { path: '/v1/metrics', headers: {}, bytes: 0, behaviour: 200 };
  const entriesOf = (body: Buffer) =>
    contentsOf(request, body).points.map(
      ({ attributes, endNanos, value }) => [`${attributes.id} ${addsUp && endNanos}`, value] as const,
    );
  return {
    start: server.start,
    stop: server.stop,
    exporter: { options: { url: server.url, temporality, timeoutMillis: 200 } },
    addsUp,
    arrived: () => sumOfLatest(server.received.flatMap(entriesOf)),
  };
}

async function statsd(t: TestContext, meter?: 'timer'): Promise<Destination> {
  const server = await streamListener(t);
  const options = { host, port: server.port, protocol: 'tcp', flavor: 'telegraf', maxRetries: 0 };
  const samples = () => server.received.flatMap((body) => readStatsd(String(body), 'telegraf'));
  const arrived = () => sum(samples().map(({ type, value }) => (type === 'c' ? value : Number(type === 'ms'))));
  return destination(server, 'StatsdExporter', options, { addsUp: true, meter, arrived });
}

async function influx(t: TestContext, meter?: 'timer'): Promise<Destination> {
  const server = await httpListener(t);
  const lines = () => matchesIn(server, /^(orders,\S+) \S*?\b(?:value|count)=(\d+)\S* (\d+)$/gm);
  const arrived = () => sumOfLatest(lines().map(([, series, value, time]) => [`${series} ${time}`, value]));
  const options = { url: server.url, database: 'shop', maxRetries: 0 };
  return destination(server, 'InfluxExporter', options, { addsUp: true, meter, arrived });
}

/** Its stream is a file, whose folder is away during an outage. */
async function cloudWatch(): Promise<Destination> {
  const parent = folderOutsideCheckout();
  const [there, away] = [join(parent, 'there'), join(parent, 'away')];
  const file = join(there, 'metrics.log');
  mkdirSync(there);
  const disk = { start: async () => renameSync(away, there), stop: async () => renameSync(there, away) };
  const arrived = () =>
    existsSync(file) ? sum(readCloudWatch(readFileSync(file, 'utf8')).map(({ value }) => value)) : 0;
  return destination(disk, 'CloudWatchExporter', { namespace: 'Shop', file }, { addsUp: true, arrived });
}

export const DESTINATIONS = {
  'OTLP, cumulative': (t) => otlp(t, 'cumulative'),
  'OTLP, delta': (t) => otlp(t, 'delta'),
  'StatsD, counters': (t) => statsd(t),
  'StatsD, timers': (t) => statsd(t, 'timer'),
  CloudWatch: cloudWatch,
  InfluxDB: (t) => influx(t),
  'InfluxDB, timers': (t) => influx(t, 'timer'),
  async Atlas(t) {
    const server = await httpListener(t);
    // `readAtlas` takes no datapoint that is over a minute old, so each request is read as it comes.
    let rates = 0;
    server.answer = ({ body }) => {
      rates += sum(readAtlas(String(body)).map(({ value }) => value));
      return [200];
    };
    const options = { url: server.url, maxRetries: 0 };
    return destination(server, 'AtlasExporter', options, { addsUp: true, arrived: () => Math.round(rates * 60) });
  },
  async 'Wavefront, counters'(t) {
    const server = await httpListener(t);
    const lines = () => matchesIn(server, /^"orders" (\S+) .*"id"="(\w+)"/gm);
    const arrived = () => sumOfLatest(lines().map(([, value, id]) => [id, value]));
    return destination(server, 'WavefrontExporter', { url: server.url, maxRetries: 0 }, { addsUp: false, arrived });
  },
  async 'Wavefront, distributions'(t) {
    const server = await httpListener(t);
    const arrived = () => sum(matchesIn(server, / #(\d+) /g).map(([, count]) => Number(count)));
    const options = { url: server.url, maxRetries: 0 };
    return destination(server, 'WavefrontExporter', options, { addsUp: false, meter: 'timer', arrived });
  },
  async Graphite(t) {
    const server = await streamListener(t);
    const arrived = () => latestIn(server, /^(orders\.count;\S+) (\S+)/gm);
    const options = { host, port: server.port, maxRetries: 0 };
    return destination(server, 'GraphiteExporter', options, { addsUp: false, arrived });
  },
  async Ganglia(t) {
    const server = await udpListener(t);
    const arrived = () => sumOfLatest(server.received.flatMap(readGanglia).map(({ name, value }) => [name, value]));
    const options = { host, port: server.port, maxRetries: 0 };
    return destination(server, 'GangliaExporter', options, { addsUp: false, arrived });
  },
  async Pushgateway(t) {
    const server = await httpListener(t);
    const arrived = () => latestIn(server, /^(orders_total\{.*\}) (\S+)/gm);
    // It has no `maxRetries`, so its outage is an answer that is not retried.
    const answering = (status: number) => async () => {
      server.answer = () => [status];
    };
    const options = { url: server.url, job: 'shop' };
    return destination({ start: answering(200), stop: answering(404) }, 'PushgatewayExporter', options, {
      addsUp: false,
      arrived,
    });
  },
} satisfies Record<string, (t: TestContext) => Promise<Destination>>;
