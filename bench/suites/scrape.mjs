// The memory of timer series, and the time, longest hold of the event loop and memory of a scrape.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { meters } from 'otel-observation';
import { setup } from 'otel-observation/node';
import { startOtelSdk } from '../peers/otel-sdk.mjs';
import { loadClient } from '../peers/prometheus-clients.mjs';
import { BUCKETS, callSites, mean, samplesOf, secondsOf, sum } from '../workload.mjs';

const SERIES_PER_NAME = 1000;
const SCRAPES = 4;
const ACCEPT = { openmetrics: 'application/openmetrics-text; version=1.0.0', text: 'text/plain; version=0.0.4' };

const countsIn = (body, format) => {
  assert.equal(body.endsWith('# EOF\n') ? 'openmetrics' : 'text', format, 'the format of the scrape');
  return samplesOf(body, 'operation_\\d+_seconds_count');
};

/** A string built of pieces is joined at its first use, and that belongs to its cost. */
const flattened = (body) => Buffer.byteLength(body) && body;

/** Each call has another process fetch `url`. The body comes back only if asked for, which is never while timing. */
function scraperOf(url, format) {
  const client = fork(new URL('../scrape-client.mjs', import.meta.url), [url, ACCEPT[format]]);
  return async (wantsBody = false) => {
    client.send(wantsBody);
    return (await once(client, 'message'))[0];
  };
}

const contenders = {
  async ours({ served, format }) {
    const telemetry = await setup({ runtimeMetrics: false, tracing: false, prometheus: { port: 0 } });
    return {
      record: ({ name, tags }, n) => meters.timer(name).with(tags(n)).record(secondsOf(n)),
      scrape: served
        ? scraperOf(telemetry.prometheusUrl, format)
        : async () => flattened((await telemetry.scrape(ACCEPT[format])).body),
      countsIn,
    };
  },

  async prom({ client, served, format }) {
    const { Histogram, Registry } = loadClient(client);
    const registry = new Registry(
      format === 'text' ? Registry.PROMETHEUS_CONTENT_TYPE : Registry.OPENMETRICS_CONTENT_TYPE,
    );
    const server = createServer(async (_request, response) => response.end(await registry.metrics()));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return {
      record(site, n) {
        const { name, keys: labelNames } = site;
        const options = { name: `${name}_seconds`, help: name, labelNames, buckets: BUCKETS, registers: [registry] };
        site.timer ??= new Histogram(options);
        site.timer.observe(site.tags(n), secondsOf(n));
      },
      scrape: served
        ? scraperOf(`http://127.0.0.1:${server.address().port}`, format)
        : async () => flattened(await registry.metrics()),
      countsIn,
    };
  },

  otelSdk() {
    const sdk = startOtelSdk();
    const meter = sdk.meterProvider.getMeter('bench');
    return {
      record(site, n) {
        site.timer ??= meter.createHistogram(site.name, { unit: 's', advice: { explicitBucketBoundaries: BUCKETS } });
        site.timer.record(secondsOf(n), site.tags(n));
      },
      scrape: () => sdk.values(/^operation/),
      countsIn: (values) => values.map(({ count }) => count),
    };
  },
};

function usedBytes() {
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

async function liveBytes() {
  // The last match of a regular expression keeps its whole input alive.
  /x/.test('x');
  for (let pass = 0; pass < 2; pass++) {
    await nextTurn();
    globalThis.gc();
  }
  return usedBytes();
}

/** Calls `onTurn` at each turn of the event loop during a scrape, and once more at its end. */
async function watch(scrape, onTurn) {
  let running = true;
  const turn = () => {
    if (!running) return;
    onTurn();
    setImmediate(turn);
  };
  setImmediate(turn);
  await scrape();
  running = false;
  onTurn();
}

async function timeScrape(scrape) {
  const start = performance.now();
  let last = start;
  let hold = 0;
  await watch(scrape, () => {
    const now = performance.now();
    hold = Math.max(hold, now - last);
    last = now;
  });
  return { millis: last - start, hold };
}

export async function prepare({ contender, series, format = 'openmetrics', ...options }) {
  const sites = callSites(series / SERIES_PER_NAME, SERIES_PER_NAME);
  const { record, scrape, countsIn } = await contenders[contender]({ ...options, format });
  const recordAll = () => {
    for (const site of sites) for (let n = 0; n < SERIES_PER_NAME; n++) record(site, n);
  };
  await scrape();
  const empty = await liveBytes();
  recordAll();
  await scrape();
  recordAll();
  const filled = await liveBytes();
  let peak = 0;
  await watch(scrape, () => {
    peak = Math.max(peak, usedBytes() - filled);
  });
  recordAll();
  await scrape();
  const scrapes = [];
  return {
    steps: SCRAPES,
    async step() {
      recordAll();
      scrapes.push(await timeScrape(scrape));
    },
    async finish() {
      const counts = countsIn(await scrape(true), format);
      assert.deepEqual([counts.length, sum(counts)], [series, series * (SCRAPES + 3)], 'series and recordings');
      const millis = mean(scrapes.map((each) => each.millis));
      return {
        millis,
        holdMillis: Math.max(...scrapes.map(({ hold }) => hold)),
        nanosPerSeries: (millis * 1e6) / series,
        bytesPerSeries: (filled - empty) / series,
        peakBytesPerSeries: peak / series,
      };
    },
  };
}
