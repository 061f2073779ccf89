import assert from 'node:assert/strict';
import { test } from 'node:test';
import { propagation } from '@opentelemetry/api';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { AlwaysOnSampler } from '@opentelemetry/sdk-trace-base';
import { meters, observe } from 'otel-observation';
import { runModule } from '../support/process';
import { receiver, scraped, setVariables, start } from '../support/telemetry';

const paths = ({ requests }: { requests: { path: string }[] }): string[] => requests.map(({ path }) => path).sort();

test('an endpoint variable alone turns OTLP on, and the other variables shape it', async (t) => {
  const collector = await receiver(t);
  setVariables(t, {
    OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.url}/base/`,
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=a%20b',
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'http/protobuf',
    OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
    OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'Delta',
    OTEL_SERVICE_NAME: 'shop',
    OTEL_RESOURCE_ATTRIBUTES: 'team=pay,service.instance.id=pod-1',
  });
  const telemetry = await start(t);
  observe('by.variables', () => {});
  await telemetry.flush();
  const sent = collector.requests.map(({ path, headers: h }) => [
    path,
    h['content-type'],
    h['content-encoding'],
    h['x-key'],
  ]);
  assert.deepEqual(sent.sort(), [
    ['/base/v1/metrics', 'application/json', 'gzip', 'a b'],
    ['/base/v1/traces', 'application/x-protobuf', 'gzip', 'a b'],
  ]);
  assert.equal(collector.points.find(({ name }) => name === 'by.variables')?.temporality, 'delta');
  const resource = collector.spans[0]?.resource ?? {};
  assert.deepEqual(
    [resource['service.name'], resource.team, resource['service.instance.id']],
    ['shop', 'pay', 'pod-1'],
  );
  assert.deepEqual(telemetry.warnings, []);
});

test('options win over variables', async (t) => {
  const [chosen, other] = [await receiver(t), await receiver(t)];
  setVariables(t, {
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${other.url}/traces`,
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=variable,x-more=kept',
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_SERVICE_NAME: 'variable',
    OTEL_RESOURCE_ATTRIBUTES: 'team=variable',
    OTEL_TRACES_SAMPLER: 'always_off',
  });
  const telemetry = await start(t, {
    serviceName: 'option',
    resource: resourceFromAttributes({ team: 'option' }),
    sampler: new AlwaysOnSampler(),
    otlp: { url: chosen.url, protocol: 'http/json', headers: { 'x-key': 'option' }, metrics: false },
  });
  observe('by.options', () => {});
  await telemetry.flush();
  assert.deepEqual([paths(chosen), paths(other)], [['/v1/traces'], []]);
  const headers = chosen.requests[0]?.headers ?? {};
  assert.deepEqual(
    [headers['x-key'], headers['x-more'], headers['content-type']],
    ['option', 'kept', 'application/json'],
  );
  assert.deepEqual([chosen.spans[0]?.resource['service.name'], chosen.spans[0]?.resource.team], ['option', 'option']);
});

test('variables and options choose which signals are sent', async (t) => {
  const collector = await receiver(t);
  const general = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url };
  const cases = [
    [{ ...general, OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: `${collector.url}/own` }, {}, ['/own', '/v1/traces']],
    [{ ...general, OTEL_TRACES_EXPORTER: 'none' }, {}, ['/v1/metrics']],
    [{ ...general, OTEL_METRICS_EXPORTER: 'none' }, { otlp: true }, ['/v1/traces']],
    [{ ...general, OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' }, {}, ['/v1/metrics']],
    [general, { otlp: false }, []],
  ] as const;
  for (const [variables, options, expected] of cases) {
    await t.test(JSON.stringify([Object.keys(variables), options]), async (t) => {
      collector.requests.length = 0;
      setVariables(t, variables);
      const telemetry = await start(t, options);
      observe('chosen', () => {});
      assert.equal((await telemetry.shutdown()).ok, true);
      assert.deepEqual(paths(collector), expected);
    });
  }
});

test('both signals go out by themselves, at the intervals in the variables', async (t) => {
  const collector = await receiver(t);
  setVariables(t, { OTEL_METRIC_EXPORT_INTERVAL: '20', OTEL_BSP_SCHEDULE_DELAY: '20' });
  await start(t, { otlp: { url: collector.url } });
  observe('unflushed', () => {});
  await collector.until(() => collector.spans.length === 1 && collector.total('unflushed') === 1);
  assert.equal(collector.spans[0]?.name, 'unflushed');
});

test('variables can ask for the scrape port and choose the propagators', async (t) => {
  setVariables(t, {
    OTEL_METRICS_EXPORTER: 'prometheus',
    OTEL_EXPORTER_PROMETHEUS_PORT: '0',
    OTEL_PROPAGATORS: 'baggage',
  });
  const telemetry = await start(t);
  assert.equal((await fetch(telemetry.prometheusUrl as string)).status, 200);
  assert.deepEqual(propagation.fields(), ['baggage']);
});

test('the console exporters print both signals', async () => {
  const source = `
    import { observe } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    const telemetry = await setup({ runtimeMetrics: false });
    observe('printed', () => {});
    await telemetry.shutdown();`;
  const { stdout } = await runModule(source, {
    env: { OTEL_TRACES_EXPORTER: 'console', OTEL_METRICS_EXPORTER: 'console' },
  });
  assert.match(stdout, /traceId/);
  assert.match(stdout, /printed\.max/);
});

test('OTEL_SDK_DISABLED records nothing, opens no port and sends nothing', async (t) => {
  const collector = await receiver(t);
  setVariables(t, { OTEL_SDK_DISABLED: 'TRUE' });
  const telemetry = await start(t, { prometheus: { port: 0 }, otlp: { url: collector.url } });
  assert.equal(
    observe('disabled', () => 7),
    7,
  );
  assert.equal(meters.find('disabled'), undefined);
  assert.equal(telemetry.prometheusUrl, undefined);
  assert.deepEqual((await scraped(telemetry)).samples, []);
  assert.equal((await telemetry.shutdown()).ok, true);
  assert.deepEqual(collector.requests, []);
});

test('each wrong variable warns by name, and the rest goes on', async (t) => {
  const collector = await receiver(t);
  const wrong = {
    OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: 'not a url',
    OTEL_EXPORTER_OTLP_PROTOCOL: 'thrift',
    OTEL_EXPORTER_OTLP_TIMEOUT: '-1',
    OTEL_EXPORTER_OTLP_CERTIFICATE: `${__dirname}/missing.pem`,
    OTEL_BSP_MAX_QUEUE_SIZE: 'big',
    OTEL_PROPAGATORS: 'b4',
    OTEL_RESOURCE_ATTRIBUTES: 'no-equals-sign',
    OTEL_SDK_DISABLED: 'perhaps',
    OTEL_TRACES_SAMPLER: 'sometimes',
  };
  setVariables(t, { ...wrong, OTEL_EXPORTER_OTLP_ENDPOINT: collector.url });
  const telemetry = await start(t);
  observe('despite', () => {});
  await telemetry.flush();
  assert.deepEqual(paths(collector), ['/v1/traces']);
  const named = telemetry.warnings.map(({ message }) => /OTEL_\w+/.exec(message)?.[0]);
  assert.deepEqual(named.sort(), Object.keys(wrong).sort());
});

test('each process and each thread has an instance id of its own, which a repeated setup keeps', async () => {
  const { stdout } = await runModule(`
    import { Worker } from 'node:worker_threads';
    const print = \`(async () => {
      const telemetry = await (await import('otel-observation/node')).setup();
      console.log(/service_instance_id="(.+?)"/.exec((await telemetry.scrape()).body)[1]);
      await telemetry.shutdown();
    })()\`;
    await eval(print);
    await eval(print);
    new Worker(print, { eval: true });`);
  const [first, again, thread] = stdout.trim().split('\n');
  assert.equal(again, first);
  assert.match(thread ?? '', /^[0-9a-f-]{36}$/);
  assert.notEqual(thread, first);
});
