// The time of one operation. A contender gives `operation(site, n)`, and `recorded()` to prove its work afterwards.
import assert from 'node:assert/strict';
import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { context, ROOT_CONTEXT, SpanStatusCode, trace } from '@opentelemetry/api';
import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-base';
import { meters, observations, observe, startObservation } from 'otel-observation';
import { setup } from 'otel-observation/node';
import { startOtelSdk } from '../peers/otel-sdk.mjs';
import { loadClient } from '../peers/prometheus-clients.mjs';
import {
  BUCKETS,
  COMBINATIONS,
  callSites,
  discardingProcessor,
  mean,
  samplesOf,
  secondsOf,
  sum,
} from '../workload.mjs';

const WARM_UP_MILLIS = 300;
const STEP_MILLIS = 40;
const BATCH = 5000;

let calls = 0;
const syncWork = () => ++calls;
const asyncWork = async () => ++calls;

function countsIn(body) {
  return {
    timed: samplesOf(body, 'operation_\\d+_seconds_count'),
    active: samplesOf(body, 'operation_\\d+_active'),
    tagsOfTimer: /^operation_\d+_seconds_count\{(.*)\}/m.exec(body)?.[1],
  };
}

async function startOurs({ tracing = true, sampled = true }) {
  const spans = discardingProcessor();
  const telemetry = await setup({
    runtimeMetrics: false,
    ...(tracing ? { spanProcessors: [spans] } : { tracing }),
    ...(!sampled && { sampler: new AlwaysOffSampler() }),
    limits: { runningTasks: 200_000 },
    onWarning: ({ message }) => assert.fail(message),
  });
  return async () => ({ spans, ...countsIn((await telemetry.scrape()).body) });
}

function recordFailure(span, error) {
  span.recordException(error);
  span.setStatus({ code: SpanStatusCode.ERROR });
  throw error;
}

/** `startActiveSpan` around the work, with `begin` and `end` inside it. */
function activeSpan(tracer, isAsync, begin, end) {
  if (isAsync) {
    return (site, n) => {
      const attributes = site.tags(n);
      return tracer.startActiveSpan(site.name, { attributes }, async (span) => {
        const start = begin?.(site, attributes);
        try {
          return await asyncWork();
        } catch (error) {
          recordFailure(span, error);
        } finally {
          end?.(site, attributes, start);
          span.end();
        }
      });
    };
  }
  return (site, n) => {
    const attributes = site.tags(n);
    return tracer.startActiveSpan(site.name, { attributes }, (span) => {
      const start = begin?.(site, attributes);
      try {
        return syncWork();
      } catch (error) {
        recordFailure(span, error);
      } finally {
        end?.(site, attributes, start);
        span.end();
      }
    });
  };
}

function observing(isAsync) {
  const work = isAsync ? asyncWork : syncWork;
  return (site, n) => observe(site.name, { tags: site.tags(n) }, work);
}

/** Adds a tag to every operation. Both sides call it: ours as a filter, and the peer by hand. */
function addZone({ tags }) {
  tags.zone = 'a';
}

function promOperation(site, labels, timerLabels = labels) {
  site.active.inc(labels);
  const start = performance.now();
  try {
    return syncWork();
  } finally {
    site.timer.observe(timerLabels, (performance.now() - start) / 1000);
    site.active.dec(labels);
  }
}

/**
 * Other ways to tag an operation, and what gives the same series with a Prometheus client. The peer works its labels
 * out once, where ours asks a convention or filter again at the stop; so for a convention it is the plain peer. `keys`
 * are the further labels of its timer and its gauge.
 */
const TAGGINGS = {
  tag: {
    keys: { timer: ['outcome'], active: [] },
    ours() {
      const work = (observation) => {
        observation.tag('outcome', 'ok');
        return syncWork();
      };
      return (site, n) => observe(site.name, { tags: site.tags(n) }, work);
    },
    // The gauge goes down under the labels with which it went up, so the timer needs an object of its own.
    peer(site, n) {
      const timerLabels = site.tags(n);
      timerLabels.outcome = 'ok';
      return promOperation(site, site.tags(n), timerLabels);
    },
  },
  convention: {
    ours(sites) {
      for (const site of sites) site.convention = { tags: site.tags };
      return (site, n) => observe(site.name, { data: n, convention: site.convention }, syncWork);
    },
  },
  filter: {
    keys: { timer: ['zone'], active: ['zone'] },
    ours() {
      observations.addFilter(addZone);
      return observing(false);
    },
    peer(site, n) {
      const tags = site.tags(n);
      addZone({ tags });
      return promOperation(site, tags);
    },
  },
};

function promMeters(sites, client, keys = { timer: [], active: [] }) {
  const { Gauge, Histogram, register } = loadClient(client);
  for (const site of sites) {
    const common = (meter) => ({ help: site.name, labelNames: [...site.keys, ...keys[meter]] });
    site.timer = new Histogram({ ...common('timer'), name: `${site.name}_seconds`, buckets: BUCKETS });
    site.active = new Gauge({ ...common('active'), name: `${site.name}_active` });
  }
  return async () => countsIn(await register.metrics());
}

const contenders = {
  async observe(sites, { isAsync, tagging, tracing = true, sampled = true, running = 0 }) {
    const recorded = await startOurs({ tracing, sampled });
    for (let n = 0; n < running; n++) startObservation('background');
    const signals = ['work', 'timer', 'active', ...(tracing && sampled ? ['span'] : [])];
    return { operation: TAGGINGS[tagging]?.ours(sites) ?? observing(isAsync), recorded, signals };
  },

  byHand(sites, { isAsync, sampled = true }) {
    const sdk = startOtelSdk({ sampled });
    const meter = sdk.meterProvider.getMeter('bench');
    for (const site of sites) {
      site.timer = meter.createHistogram(site.name, { unit: 's', advice: { explicitBucketBoundaries: BUCKETS } });
      site.active = meter.createUpDownCounter(`${site.name}.active`);
    }
    const begin = (site, attributes) => {
      site.active.add(1, attributes);
      return performance.now();
    };
    const end = (site, attributes, start) => {
      site.timer.record((performance.now() - start) / 1000, attributes);
      site.active.add(-1, attributes);
    };
    return {
      operation: activeSpan(sdk.tracerProvider.getTracer('bench'), isAsync, begin, end),
      recorded: async () => ({
        spans: sdk.spans,
        timed: (await sdk.values(/\d$/)).map(({ count }) => count),
        active: await sdk.values(/active$/),
      }),
      signals: ['work', 'timer', 'active', ...(sampled ? ['span'] : [])],
    };
  },

  spanAlone(_sites, { isAsync }) {
    const { tracerProvider, spans } = startOtelSdk();
    const operation = activeSpan(tracerProvider.getTracer('bench'), isAsync);
    return { operation, recorded: () => ({ spans }), signals: ['work', 'span'] };
  },

  promObserve(sites, { client, tagging }) {
    const { keys, peer = (site, n) => promOperation(site, site.tags(n)) } = TAGGINGS[tagging] ?? {};
    return { operation: peer, recorded: promMeters(sites, client, keys), signals: ['work', 'timer', 'active'] };
  },

  async record(sites) {
    const recorded = await startOurs({ tracing: false });
    for (const site of sites) site.timer = meters.timer(site.name);
    return { operation: (site, n) => site.timer.with(site.tags(n)).record(secondsOf(n)), recorded, signals: ['timer'] };
  },

  promRecord(sites, { client }) {
    const operation = (site, n) => site.timer.observe(site.tags(n), secondsOf(n));
    return { operation, recorded: promMeters(sites, client), signals: ['timer'] };
  },

  noHandler: () => ({ operation: observing(false), signals: ['work'] }),

  noSdk: () => ({ operation: activeSpan(trace.getTracer('bench'), false), signals: ['work'] }),

  floor() {
    startOtelSdk();
    const scopes = [1, 2].map((value) => ROOT_CONTEXT.setValue(Symbol.for('bench'), value));
    const operation = (_site, n) => {
      const start = performance.now();
      context.with(scopes[n & 1], syncWork);
      return performance.now() - start;
    };
    return { operation, signals: ['work'] };
  },
};

function verify(signals, { spans, timed = [], active = [] } = {}, operations, series) {
  const expect = (signal, amount) => (signals.includes(signal) ? amount : 0);
  assert.equal(calls, expect('work', operations), 'calls of the work');
  assert.equal(spans?.ended ?? 0, expect('span', operations), 'spans');
  assert.equal(Object.keys(spans?.lastAttributes() ?? {}).length, expect('span', 3), 'attributes of a span');
  assert.equal(sum(timed), expect('timer', operations), 'timed operations');
  assert.equal(timed.length, expect('timer', series), 'timer series');
  assert.deepEqual(active, new Array(expect('active', series)).fill(0), 'running operations by series');
}

function verifyTags(labels, keys) {
  assert.deepEqual(labels.match(/\w+(?==)/g).sort(), keys.toSorted(), 'tags of a timer');
}

function runBatch(operation, sites, first, cycle) {
  for (let n = first; n < first + BATCH; n++) operation(sites[n % sites.length], ((n / sites.length) | 0) % cycle);
}

async function runAsyncBatch(operation, sites, first, cycle) {
  for (let n = first; n < first + BATCH; n++)
    await operation(sites[n % sites.length], ((n / sites.length) | 0) % cycle);
}

export async function prepare({ contender, names = 1, combinations = COMBINATIONS, inUse = combinations, ...options }) {
  const sites = callSites(names, combinations);
  const { operation, recorded, signals } = await contenders[contender](sites, options);
  let operations = 0;
  const runFor = async (millis, leastOperations = 0, cycle = inUse) => {
    const [start, first] = [performance.now(), operations];
    while (performance.now() - start < millis || operations - first < leastOperations) {
      await (options.isAsync ? runAsyncBatch : runBatch)(operation, sites, operations, cycle);
      operations += BATCH;
      await nextTurn();
    }
    return ((performance.now() - start) * 1e6) / (operations - first);
  };
  await runFor(0, names * combinations, combinations);
  await runFor(WARM_UP_MILLIS, 100_000);
  const nanos = [];
  return {
    steps: 10,
    step: async () => nanos.push(await runFor(STEP_MILLIS)),
    async finish() {
      const found = await recorded?.();
      verify(signals, found, operations, names * combinations);
      if (options.tagging)
        verifyTags(found.tagsOfTimer, [...sites[0].keys, ...(TAGGINGS[options.tagging].keys?.timer ?? [])]);
      return { nanos: mean(nanos) };
    },
  };
}
