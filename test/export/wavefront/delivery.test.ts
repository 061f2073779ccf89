import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { context } from '@opentelemetry/api';
import { ExportResultCode, isTracingSuppressed } from '@opentelemetry/core';
import { emptyResource } from '@opentelemetry/resources';
import { meters, observe } from 'otel-observation';
import { observeClients } from 'otel-observation/http';
import { metricProducer } from 'otel-observation/node';
import { WavefrontExporter, type WavefrontOptions } from 'otel-observation/wavefront';
import { runModule } from '../../support/process';
import { countIn, startExporting, startReceiver, valuesOf } from './receiver';

test('direct ingestion has the token and gzip', async (t) => {
  const { receiver, sent, exporter } = await startExporting(t, 'direct', { token: 's3cret\n' });
  meters.counter('direct').increment();
  await sent();
  const { url, headers } = receiver.reports[0] ?? assert.fail();
  assert.deepEqual(
    [url, headers.authorization, headers['content-encoding']],
    ['/report?f=wavefront', 'Bearer s3cret', 'gzip'],
  );
  assert.doesNotMatch(inspect(exporter, { depth: 9, showHidden: true }), /s3cret/);
});

test('a proxy gets no token, a path is kept, and compression can be off', async (t) => {
  const receiver = await startReceiver(t);
  const url = `proxy://127.0.0.1:${receiver.port}/edge/`;
  const { sent } = await startExporting(t, 'proxied', { url, token: 's3cret', compression: 'none' });
  meters.counter('proxied').increment();
  await sent();
  const { url: path, headers } = receiver.reports[0] ?? assert.fail();
  assert.deepEqual(
    [path, headers.authorization, headers['content-encoding']],
    ['/edge/report?f=wavefront', undefined, undefined],
  );
});

test('lines go in batches, and one that is rejected costs the others nothing', async (t) => {
  const { receiver, telemetry } = await startExporting(t, 'batched', { batchSize: 4 });
  for (let id = 0; id < 10; id++) meters.counter('batched', { tags: { id } }).increment();
  receiver.answer = () => (receiver.reports.length === 1 ? 400 : 202);
  const { failures } = await telemetry.flush();
  assert.match(failures.join(), /did not take 4 of 10 lines: it answered 400/);
  assert.deepEqual(
    receiver.reports.map(({ lines }) => lines.length),
    [4, 4, 2],
  );
});

for (const status of [406, 429, 503]) {
  test(`both kinds of line are sent again after ${status}`, async (t) => {
    const { receiver, sent } = await startExporting(t, `retried.${status}`);
    meters.timer(`retried.${status}`).record(1);
    receiver.answer = () => (receiver.reports.length % 2 === 1 ? status : 202);
    const lines = await sent();
    assert.deepEqual([valuesOf(lines)[`retried.${status}.count`], countIn(lines)], [1, 1]);
  });
}

test('retries are bounded, and the distribution arrives once Wavefront has recovered', async (t) => {
  const { receiver, telemetry, sent } = await startExporting(t, 'outage', { maxRetries: 2 });
  meters.timer('outage').record(1);
  receiver.answer = () => 503;
  assert.match((await telemetry.flush()).failures.join(), /did not take 5 of 5 lines: it answered 503/);
  assert.equal(receiver.reports.length, 3);
  assert.ok(telemetry.warnings.some(({ code }) => code === 'export-failed'));

  await receiver.close();
  meters.timer('outage').record(1);
  assert.match((await telemetry.flush()).failures.join(), /ECONNREFUSED/);

  await receiver.reopen();
  receiver.answer = () => 202;
  meters.timer('outage').record(1);
  assert.equal(countIn(await sent()), 3);
});

test('a distribution that may have arrived is never sent again, but metric lines are', async (t) => {
  const { receiver, telemetry, sent } = await startExporting(t, 'unsure');
  meters.timer('unsure').record(1);
  receiver.answer = (_report, response) => (receiver.reports.length === 2 ? 202 : void response.destroy());
  assert.match((await telemetry.flush()).failures.join(), /did not take 1 of 5 lines/);
  receiver.answer = () => 202;
  assert.equal(valuesOf(await sent())['unsure.count'], 1);
  assert.equal(countIn(receiver.reports.flatMap(({ lines }) => lines)), 1);
});

for (const [status, headers, message] of [
  [401, {}, /answered 401; check the token$/],
  [307, { location: '/elsewhere/report?f=wavefront' }, /answered 307$/],
  [429, { 'retry-after': '3600' }, /answered 429$/],
] as const) {
  test(`${status} ${JSON.stringify(headers)} ends the export at once`, async (t) => {
    const { receiver, telemetry } = await startExporting(t, 'refused', { token: 's3cret' });
    meters.timer('refused').record(1);
    receiver.answer = (_report, response) => void response.writeHead(status, headers).end('s3cret');
    assert.match((await telemetry.flush()).failures.join(), message);
    assert.equal(receiver.reports.length, 1);
  });
}

test('Retry-After is waited for', async (t) => {
  const { receiver, sent } = await startExporting(t, 'patient');
  meters.counter('patient').increment();
  const times: number[] = [];
  receiver.answer = (_report, response) =>
    times.push(performance.now()) > 1 ? 202 : void response.writeHead(429, { 'retry-after': '1' }).end();
  assert.equal((await sent()).length, 1);
  assert.ok((times[1] ?? 0) - (times[0] ?? 0) > 900);
});

test('an export that gets no answer ends at its time-out', async (t) => {
  const { receiver, telemetry } = await startExporting(t, 'hung', { timeoutMillis: 200 });
  meters.counter('hung').increment();
  receiver.answer = () => undefined;
  assert.match((await telemetry.flush()).failures.join(), /no answer within 200 ms/);
});

test('shutdown breaks off an export, and refuses later ones', async (t) => {
  const receiver = await startReceiver(t);
  const exporter = new WavefrontExporter({ url: `proxy://127.0.0.1:${receiver.port}`, timeoutMillis: 600_000 });
  meters.counter('stopped').increment();
  const { resourceMetrics } = await metricProducer().collect();
  const outcome = () =>
    new Promise((resolve) => exporter.export(resourceMetrics, ({ error }) => resolve(error?.message)));
  receiver.answer = () => void exporter.shutdown();
  assert.match(String(await outcome()), /has been shut down/);
  assert.match(String(await outcome()), /has been shut down/);
  assert.equal(receiver.reports.length, 1);
});

test('nothing to send makes no request', async (t) => {
  const { receiver, exporter } = await startExporting(t, 'nothing');
  const result = await new Promise((resolve) =>
    exporter.export({ resource: emptyResource(), scopeMetrics: [] }, resolve),
  );
  assert.deepEqual([result, receiver.reports], [{ code: ExportResultCode.SUCCESS }, []]);
});

test('its requests run with tracing suppressed, even when it is called inside an observation', async (t) => {
  const { exporter } = await startExporting(t, 'quiet');
  meters.counter('quiet').increment();
  const suppressed = new Set<boolean>();
  const listener = () => void suppressed.add(isTracingSuppressed(context.active()));
  subscribe('http.client.request.start', listener);
  t.after(() => unsubscribe('http.client.request.start', listener));
  const { resourceMetrics } = await metricProducer().collect();
  await observe('caller', () => new Promise((resolve) => exporter.export(resourceMetrics, resolve)));
  assert.deepEqual([...suppressed], [true]);
});

test('observeClients does not observe its requests', async (t) => {
  const { receiver, sent } = await startExporting(t, 'unobserved');
  t.after(observeClients());
  meters.counter('unobserved').increment();
  assert.equal((await sent()).length, 1);
  assert.equal(receiver.reports[0]?.headers.traceparent, undefined);
  assert.deepEqual(meters.findAll('http.client.request.duration'), []);
});

for (const [what, status] of [
  ['an answer', undefined],
  ['a retry', 503],
] as const) {
  test(`waiting for ${what} keeps no process alive`, async (t) => {
    const receiver = await startReceiver(t);
    receiver.answer = (_report, response) =>
      void (status && response.writeHead(status, { 'retry-after': '300' }).end());
    const program = `
      import { subscribe } from 'node:diagnostics_channel';
      import { setup } from 'otel-observation/node';
      import { WavefrontExporter } from 'otel-observation/wavefront';
      const exporter = new WavefrontExporter({ url: 'proxy://127.0.0.1:${receiver.port}', timeoutMillis: 600_000 });
      await setup({ metricExporters: [{ exporter, intervalMillis: 20 }] });
      const working = setInterval(() => {}, 1000);
      subscribe('http.client.${status ? 'response.finish' : 'request.start'}', () => setTimeout(clearInterval, 100, working));`;
    const { stderr } = await runModule(program, { timeoutMillis: 25_000 });
    assert.equal(stderr, '');
  });
}

test('forceFlush keeps the process alive until the lines have arrived', async (t) => {
  const receiver = await startReceiver(t);
  receiver.answer = () => (receiver.reports.length === 1 ? 503 : 202);
  await runModule(`
    import { meters } from 'otel-observation';
    import { observeClients } from 'otel-observation/http';
import { metricProducer } from 'otel-observation/node';
    import { WavefrontExporter } from 'otel-observation/wavefront';
    const exporter = new WavefrontExporter({ url: 'proxy://127.0.0.1:${receiver.port}' });
    meters.counter('last').increment();
    exporter.export((await metricProducer().collect()).resourceMetrics, () => {});
    await exporter.forceFlush();`);
  assert.equal(valuesOf(receiver.accepted).last, 1);
});

test('a wrong option throws at once, and no message holds a secret', () => {
  const wrong: [object, RegExp][] = [
    [{ uri: 'x' }, /'uri' is unknown/],
    [{ url: '127.0.0.1:1' }, /url of WavefrontExporter must be like 'proxy:/],
    [{ url: 'proxy://' }, /url of WavefrontExporter must be like/],
    [{ url: 'ftp://127.0.0.1' }, /url of WavefrontExporter must be like/],
    [{ url: 'https://s3cret@127.0.0.1' }, /no credentials/],
    [{ token: 's3cret\nX-Other: 1' }, /token of WavefrontExporter/],
    [{ source: '' }, /source of/],
    [{ prefix: 1 }, /prefix of/],
    [{ distributions: ['week'] }, /'minute', 'hour' or 'day'/],
    [{ resourceTags: 'service.name' }, /resourceTags of/],
    [{ batchSize: 0 }, /batchSize of/],
    [{ compression: true }, /compression of/],
    [{ timeoutMillis: Infinity }, /timeoutMillis of/],
    [{ maxRetries: -1 }, /maxRetries of/],
  ];
  for (const [options, message] of wrong) {
    const isRight = (error: Error) => message.test(error.message) && !error.message.includes('s3cret');
    assert.throws(() => new WavefrontExporter(options as WavefrontOptions), isRight, inspect(options));
  }
});
