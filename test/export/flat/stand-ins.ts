// Each back end as a listener and a strict reader of its format.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { AtlasExporter } from 'otel-observation/atlas';
import { CloudWatchExporter } from 'otel-observation/cloudwatch';
import { GangliaExporter } from 'otel-observation/ganglia';
import { GraphiteExporter } from 'otel-observation/graphite';
import { InfluxExporter } from 'otel-observation/influx';
import { StatsdExporter } from 'otel-observation/statsd';
import { folderOutsideCheckout } from '../../support/scratch';
import type { Figure, Store } from './contract';
import {
  type Flavor,
  readAtlas,
  readCloudWatch,
  readGanglia,
  readGraphite,
  readInflux,
  readStatsd,
  type Sample,
} from './formats';
import { HOST as host, httpListener, type Listener, streamListener, udpListener } from './listeners';
import { gangliaName, graphitePath, INFLUX_FIELDS, overTime, type StatsdState, statsdFigure } from './names';

export interface StandIn extends Store {
  samples(): Sample[];
}

export function keyOf({ name, tags }: Sample): string {
  return [name, ...Object.entries(tags).map((tag) => tag.join('='))].join(';');
}

/** The parts of a store that follow from its listener, and from which samples hold a figure. */
export function keeping(
  listener: Pick<Listener, 'received' | 'start' | 'stop' | 'hangs'>,
  addsUp: boolean,
  read: (bytes: Buffer) => Sample[],
  isOf: (sample: Sample, meter: string, figure: Figure) => boolean,
): Omit<StandIn, 'exporter'> {
  const samples = () => listener.received.flatMap(read);
  const valuesOf = (meter: string, figure: Figure) =>
    samples().flatMap((sample) => (isOf(sample, meter, figure) ? [sample.value] : []));
  return {
    addsUp,
    samples,
    start: listener.start,
    stop: listener.stop,
    hang: () => void Object.assign(listener, { hangs: true }),
    read: async (meter, figure) => overTime(figure, valuesOf(meter, figure), addsUp),
  };
}

export const isOfShop = ({ tags }: Pick<Sample, 'tags'>): boolean => tags.shop === 'a' && tags.user === undefined;

async function graphite(t: TestContext, tags: boolean): Promise<StandIn> {
  const listener = await streamListener(t);
  const isOf = (sample: Sample, meter: string, figure: Figure) => keyOf(sample) === graphitePath(meter, figure, tags);
  return {
    ...keeping(listener, false, (bytes) => readGraphite(String(bytes)), isOf),
    exporter: (more) => new GraphiteExporter({ host, port: listener.port, tags, resourceTags: [], ...more }),
  };
}

async function ganglia(t: TestContext): Promise<StandIn> {
  const listener = await udpListener(t);
  return {
    ...keeping(listener, false, readGanglia, ({ name }, meter, figure) => name === gangliaName(meter, figure)),
    hang: undefined,
    exporter: (more) => new GangliaExporter({ host, port: listener.port, ...more }),
  };
}

async function influx(t: TestContext): Promise<StandIn> {
  const listener = await httpListener(t);
  const isOf = (sample: Sample, meter: string, figure: Figure) =>
    sample.name === meter && isOfShop(sample) && sample.type === INFLUX_FIELDS[figure];
  return {
    ...keeping(listener, true, (bytes) => readInflux(String(bytes)), isOf),
    exporter: (more) => new InfluxExporter({ url: listener.url, org: 'acme', bucket: 'shop', token: 't', ...more }),
  };
}

async function atlas(t: TestContext): Promise<StandIn> {
  const listener = await httpListener(t);
  const statistics = { counter: ['count'], sum: ['totalTime', 'totalAmount'], active: ['activeTasks'] };
  const isOf = (sample: Sample, meter: string, figure: Figure) =>
    sample.name === meter &&
    isOfShop(sample) &&
    (statistics[figure as 'sum'] ?? [figure]).includes(sample.tags.statistic as string);
  // A user multiplies a rate by the step to get the amount.
  const amountOf = (sample: Sample) => ({
    ...sample,
    value: sample.value * (sample.tags['atlas.dstype'] === 'sum' ? 60 : 1),
  });
  return {
    ...keeping(listener, true, (bytes) => readAtlas(String(bytes)).map(amountOf), isOf),
    perSecond: 1,
    exporter: (more) => new AtlasExporter({ url: listener.url, ...more }),
  };
}

async function cloudWatch(): Promise<StandIn> {
  const received: Buffer[] = [];
  let isOpen = true;
  const write = (text: string) => {
    if (!isOpen) throw new Error('the disk is full');
    received.push(Buffer.from(text));
  };
  const switchTo = (state: boolean) => async () => {
    isOpen = state;
  };
  const endings = { counter: 'count', gauge: 'value', active: 'activeTasks' };
  const isOf = (sample: Sample, meter: string, figure: Figure) =>
    sample.name === `${meter}.${endings[figure as 'gauge'] ?? figure}` && isOfShop(sample);
  const listener = { received, start: switchTo(true), stop: switchTo(false) };
  return {
    ...keeping(listener, true, (bytes) => readCloudWatch(String(bytes)), isOf),
    hang: undefined,
    exporter: () => new CloudWatchExporter({ namespace: 'Shop', stream: { write } }),
  };
}

/** The packets on a stream socket of Datadog's agent. */
function unframed(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4 + bytes.readUInt32LE(at)) {
    assert.ok(bytes.readUInt32LE(at) <= 8192);
    text += bytes.toString('utf8', at + 4, at + 4 + bytes.readUInt32LE(at));
  }
  return text;
}

function statsdStateOf(samples: readonly Sample[], flavor: Flavor): StatsdState {
  const { counters, gauges, timers }: StatsdState = { counters: {}, gauges: {}, timers: {} };
  for (const sample of samples) {
    const [key, { type, value }] = [keyOf(sample), sample];
    if (type === 'c') counters[key] = (counters[key] ?? 0) + (flavor === 'telegraf' ? Math.trunc(value) : value);
    else if (type === 'g') gauges[key] = value + (value < 0 && flavor !== 'datadog' ? (gauges[key] ?? 0) : 0);
    else timers[key] = [...(timers[key] ?? []), value];
  }
  return { counters, gauges, timers };
}

export async function statsd(t: TestContext, flavor: Flavor, over: 'udp' | 'tcp' | 'unix' = 'udp'): Promise<StandIn> {
  const path = over === 'unix' ? join(folderOutsideCheckout(), 'statsd.sock') : undefined;
  const listener = await (over === 'udp' ? udpListener(t) : streamListener(t, path));
  const read = (bytes: Buffer) => {
    assert.ok(over !== 'udp' || bytes.length <= 1400, `a packet of ${bytes.length} bytes`);
    return readStatsd(path && flavor === 'datadog' ? unframed(bytes) : String(bytes), flavor);
  };
  const kept = keeping(listener, true, read, () => true);
  const address = over === 'unix' ? { path } : { host, port: listener.port, protocol: over };
  return {
    ...kept,
    hang: over === 'udp' ? undefined : kept.hang,
    read: async (meter, figure) => statsdFigure(statsdStateOf(kept.samples(), flavor), flavor, meter, figure),
    exporter: (more) => new StatsdExporter({ ...address, flavor, ...more }),
  };
}

export const STAND_INS = {
  'StatsD, Etsy': (t) => statsd(t, 'etsy'),
  'StatsD, Datadog': (t) => statsd(t, 'datadog'),
  'StatsD, Datadog, on a Unix socket': (t) => statsd(t, 'datadog', 'unix'),
  'StatsD, Telegraf': (t) => statsd(t, 'telegraf'),
  'StatsD, Telegraf, over TCP': (t) => statsd(t, 'telegraf', 'tcp'),
  'Graphite with tags': (t) => graphite(t, true),
  'Graphite without tags': (t) => graphite(t, false),
  InfluxDB: influx,
  Ganglia: ganglia,
  Atlas: atlas,
  CloudWatch: cloudWatch,
} satisfies Record<string, (t: TestContext) => Promise<StandIn>>;
