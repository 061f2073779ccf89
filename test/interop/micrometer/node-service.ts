// The twin of the Java application in app/.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { TestContext } from 'node:test';
import express from 'express';
import { Counted, meters, Observed, startObservation, Timed } from 'otel-observation';
import { GraphiteExporter } from 'otel-observation/graphite';
import { observeExpress, observeFetch } from 'otel-observation/http';
import { InfluxExporter } from 'otel-observation/influx';
import { StatsdExporter } from 'otel-observation/statsd';
import { HOST as host, streamListener } from '../../export/flat/listeners';
import { start } from '../../support/telemetry';
import { FLAVORS } from './formats';
import { linesOf, type Service, type Sinks } from './service';
import type { Recording } from './workload';

class IllegalStateException extends Error {}
class ResponseStatusException extends Error {
  status = 409;
}

let millis = 1000;
const advance = (seconds = 0): void => {
  millis += seconds * 1000;
};

class Till {
  @Timed()
  @Counted()
  @Observed()
  pay(seconds: number, fails: boolean): void {
    advance(seconds);
    if (fails) throw new IllegalStateException();
  }
}

function observe({ name, tags, values, lateTags, fails, events, running }: Recording): void {
  const observation = startObservation(name, { tags, attributes: { 'order.id': '17' } });
  advance(values[0]);
  for (const [key, value] of Object.entries(lateTags ?? {})) observation.tag(key, value);
  if (fails) observation.error(new IllegalStateException());
  for (const event of events ?? []) observation.event(event);
  if (!running) observation.stop();
}

function record(recording: Recording): unknown {
  const {
    type,
    name,
    tags,
    values,
    unit,
    objectives,
    percentiles,
    histogram,
    buckets,
    scale,
    fails = false,
  } = recording;
  const [first = 0, second = 0] = values;
  const spread = {
    tags,
    serviceLevelObjectives: objectives,
    percentiles,
    buckets: histogram ? ('generated' as const) : buckets,
  };
  const each = <Meter extends { init(): unknown }>(meter: Meter, use: (meter: Meter, value: number) => unknown) => {
    meter.init();
    for (const value of values) use(meter, value);
  };
  switch (type) {
    case 'counter':
      return each(meters.counter(name, { tags, unit }), (counter, value) => counter.increment(value));
    case 'gauge':
      return meters.gauge(name, { tags, unit }, () => first);
    case 'timeGauge':
      return meters.timeGauge(name, { tags, unit: 'ms' }, () => first);
    case 'multiGauge':
      return meters.multiGauge(name, { tags }, () => values.map((value, row) => ({ tags: { row }, value })));
    case 'functionCounter':
      return meters.functionCounter(name, { tags }, () => first);
    case 'functionTimer':
      return meters.functionTimer(name, { tags }, () => ({ count: first, total: second }));
    case 'timer':
      return each(meters.timer(name, spread), (timer, value) => timer.record(value));
    case 'summary':
      return each(meters.summary(name, { ...spread, unit, scale }), (summary, value) => summary.record(value));
    case 'longTaskTimer':
      return each(meters.longTaskTimer(name, spread), (tasks, value) => [tasks.start(), advance(value)]);
    case 'observation':
      return observe(recording);
    case 'method': {
      const pay = () => new Till().pay(first, fails);
      return fails ? assert.throws(pay, IllegalStateException) : pay();
    }
  }
}

async function serve(t: TestContext): Promise<string> {
  const app = observeExpress(express().set('env', 'test'));
  app.get('/slow', (_request, response) => {
    advance(0.25);
    response.end();
  });
  for (const route of ['/', '/orders', '/users/:id']) app.all(route, (_request, response) => response.end());
  app.get('/status', (request, response) => response.status(Number(request.query.code)).end());
  app.get('/throws', () => Promise.reject(new IllegalStateException()));
  app.get('/refuses', () => Promise.reject(new ResponseStatusException()));
  app.get('/hangs', () => {});
  const server = app.listen(0, host);
  await once(server, 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://${host}:${(server.address() as AddressInfo).port}`;
}

export async function nodeService(t: TestContext, sinks: Sinks): Promise<Service> {
  t.mock.method(performance, 'now', () => millis);
  const statsd = await Promise.all(FLAVORS.map(async (flavor) => ({ flavor, listener: await streamListener(t) })));
  const exporters = [
    ...statsd.map(({ flavor, listener: { port } }) => new StatsdExporter({ host, port, flavor, protocol: 'tcp' })),
    new InfluxExporter({ url: `http://${host}:${sinks.influx.port}`, database: 'mydb', resourceTags: [] }),
    new GraphiteExporter({ host, port: sinks.graphite.port, resourceTags: [] }),
    new GraphiteExporter({ host, port: sinks.graphitePaths.port, tags: false }),
  ];
  const metricExporters = exporters.map((exporter) => ({ exporter, intervalMillis: 3_600_000 }));
  const telemetry = await start(t, { conventions: 'micrometer', metricExporters });
  const observed = observeFetch();
  return {
    url: await serve(t),
    record: async (recording) => record(recording),
    call: ({ method, url, template }) =>
      observed(url, { method, urlTemplate: template }).then(
        ({ status }) => status,
        () => 0,
      ),
    scrape: async () => (await telemetry.scrape()).body,
    async close() {
      assert.deepEqual((await telemetry.flush({ timeoutMillis: 60_000 })).failures, []);
      return Object.fromEntries(statsd.map(({ flavor, listener }) => [flavor, linesOf(listener)])) as never;
    },
  };
}
