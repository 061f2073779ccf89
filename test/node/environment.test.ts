import assert from 'node:assert/strict';
import { hostname } from 'node:os';
import { type TestContext, test } from 'node:test';
import { InMemorySpanExporter, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { observe } from 'otel-observation';
import { type SetupOptions, setup } from 'otel-observation/node';
import { OPENMETRICS } from '../support/exposition';
import { runModule } from '../support/process';
import { setVariables, start } from '../support/telemetry';

const SAMPLED_CALLER = { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` };

async function under(t: TestContext, variables: Record<string, string>, work: () => void, options?: SetupOptions) {
  setVariables(t, variables);
  const exporter = new InMemorySpanExporter();
  const telemetry = await start(t, { spanExporters: [exporter], ...options });
  work();
  await telemetry.flush();
  const named = telemetry.warnings.map(({ message }) => /OTEL_\w+/.exec(message)?.[0]);
  return { telemetry, named, spans: exporter.getFinishedSpans() };
}

const samplers: [sampler: string, argument: string, kept: string[], warned?: string][] = [
  ['ALWAYS_OFF', '', []],
  ['always_off\n', 'unused', []],
  [' Always_On ', '', ['root', 'continued']],
  ['PARENTBASED_ALWAYS_OFF', '', ['continued']],
  ['TraceIdRatio', ' 0.0\r\n', []],
  ['parentbased_traceidratio', '0', ['continued']],
  ['traceidratio', '10%', ['root', 'continued'], 'OTEL_TRACES_SAMPLER_ARG'],
  ['jaeger_remote', '', ['root', 'continued'], 'OTEL_TRACES_SAMPLER'],
];
for (const [sampler, argument, kept, warned] of samplers) {
  test(`the sampler ${JSON.stringify([sampler, argument])} keeps [${kept}]`, async (t) => {
    const { spans, named } = await under(t, { OTEL_TRACES_SAMPLER: sampler, OTEL_TRACES_SAMPLER_ARG: argument }, () => {
      observe('root', () => {});
      observe('continued', { kind: 'server', carrier: SAMPLED_CALLER }, () => {});
    });
    assert.deepEqual([spans.map(({ name }) => name), named], [kept, warned ? [warned] : []]);
  });
}

function fullSpan(): void {
  const attributes = { a: 'abcdef', b: 'abcdef', c: 'abcdef' };
  const links = [1, 2, 3].map(() => ({ carrier: SAMPLED_CALLER, attributes }));
  observe('full', { attributes, links }, (observation) => {
    for (const name of ['x', 'y', 'z']) observation.event(name, attributes);
  });
}

function sizesOf({ attributes, events, links }: ReadableSpan): number[] {
  const counts = [attributes, events[0]?.attributes, links[0]?.attributes].map(
    (each) => Object.keys(each ?? {}).length,
  );
  return [...counts, events.length, links.length, String(attributes.a).length];
}

const limits: [Record<string, string>, sizes: number[], warned?: string][] = [
  [{ OTEL_ATTRIBUTE_COUNT_LIMIT: '2\n', OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: '4' }, [2, 2, 2, 3, 3, 4]],
  [{ OTEL_ATTRIBUTE_COUNT_LIMIT: '2', OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT: '1' }, [1, 2, 2, 3, 3, 6]],
  [{ OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT: '1', OTEL_LINK_ATTRIBUTE_COUNT_LIMIT: '2' }, [3, 1, 2, 3, 3, 6]],
  [{ OTEL_SPAN_ATTRIBUTE_PER_EVENT_COUNT_LIMIT: '1', OTEL_SPAN_LINK_COUNT_LIMIT: '2' }, [3, 1, 3, 3, 2, 6]],
  [{ OTEL_SPAN_EVENT_COUNT_LIMIT: '0', OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT: '0' }, [3, 0, 3, 0, 3, 0]],
  [{ OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT: '-1' }, [3, 3, 3, 3, 3, 6], 'OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT'],
];
for (const [variables, sizes, warned] of limits) {
  test(`span limits follow ${JSON.stringify(variables)}`, async (t) => {
    const { spans, named } = await under(t, variables, fullSpan);
    assert.deepEqual([spans.map(sizesOf), named], [[sizes], warned ? [warned] : []]);
  });
}

test('what is not supported says so, and a time-out of 0 is no mistake', async (t) => {
  const unsupported = {
    OTEL_CONFIG_FILE: 'otel.yaml',
    OTEL_EXPERIMENTAL_CONFIG_FILE: 'otel.yaml',
    OTEL_ENTITIES: 'service{service.name=shop}',
    OTEL_EXPORTER_ZIPKIN_ENDPOINT: 'http://127.0.0.1:9411',
    OTEL_TRACES_EXPORTER: 'zipkin',
    OTEL_METRICS_EXEMPLAR_FILTER: 'always_on',
  };
  const { named, spans } = await under(t, { ...unsupported, OTEL_BSP_EXPORT_TIMEOUT: '0' }, fullSpan);
  assert.deepEqual([named.sort(), spans.length], [Object.keys(unsupported).sort(), 1]);
});

for (const [filter, expected] of [
  ['Always_Off', false],
  ['trace_based', true],
] as const) {
  test(`the exemplar filter ${filter} decides whether a scrape has exemplars`, async (t) => {
    const { telemetry } = await under(t, { OTEL_METRICS_EXEMPLAR_FILTER: filter }, () => observe(filter, () => {}));
    const { body } = await telemetry.scrape(OPENMETRICS);
    assert.equal(new RegExp(`^${filter}.*trace_id`, 'm').test(body), expected);
  });
}

test('resource attributes may hold = and long values, and one bad member costs only itself', async (t) => {
  const long = 'x'.repeat(300);
  const variables = { OTEL_RESOURCE_ATTRIBUTES: ` a = b=c ,bad,d=%C3%BC%2C,e=${long},\n`, OTEL_SERVICE_NAME: 'shop\n' };
  const { spans, named } = await under(t, variables, fullSpan);
  const { a, d, e, 'service.name': name } = spans[0]?.resource.attributes ?? {};
  assert.deepEqual([a, d, e, name, named], ['b=c', 'ü,', long, 'shop', ['OTEL_RESOURCE_ATTRIBUTES']]);
});

const detections: [SetupOptions, Record<string, string>, groups: string[]][] = [
  [{}, {}, []],
  [{ detectResource: true }, {}, ['host', 'os', 'process']],
  [{ detectResource: true }, { OTEL_NODE_RESOURCE_DETECTORS: 'none' }, []],
  [{}, { OTEL_NODE_RESOURCE_DETECTORS: 'env,Host' }, ['host']],
  [{ detectResource: false }, { OTEL_NODE_RESOURCE_DETECTORS: 'all' }, []],
];
for (const [options, variables, groups] of detections) {
  test(`${JSON.stringify([options, variables])} detects [${groups}]`, async (t) => {
    const { spans } = await under(t, variables, fullSpan, options);
    const found = Object.keys(spans[0]?.resource.attributes ?? {}).flatMap(
      (key) => /^(host|os|process)\./.exec(key)?.[1] ?? [],
    );
    assert.deepEqual([...new Set(found)].sort(), groups);
  });
}

test('what is detected gives way to the environment, and holds no command line', async () => {
  const source = `
    // --password=hush
    const { setup } = await import('otel-observation/node');
    console.log(process.pid, (await (await setup({ detectResource: true })).scrape()).body.match(/^target_info.*/m)[0]);`;
  const { stdout } = await runModule(source, { env: { OTEL_RESOURCE_ATTRIBUTES: 'host.arch=given' } });
  for (const label of [
    `host_name="${hostname()}"`,
    'host_arch="given"',
    `process_pid="${Number.parseInt(stdout, 10)}"`,
  ]) {
    assert.ok(stdout.includes(label), stdout);
  }
  assert.doesNotMatch(stdout, /hush|input-type/);
});

test("OTEL_LOG_LEVEL prints OTel's own log until shutdown", async () => {
  const source = `
    import { diag } from '@opentelemetry/api';
    const telemetry = await (await import('otel-observation/node')).setup();
    diag.info('quiet');
    diag.warn('loud');
    await telemetry.shutdown();
    diag.warn('late');`;
  const { stdout, stderr } = await runModule(source, { env: { OTEL_LOG_LEVEL: 'WARN' } });
  assert.equal(stdout + stderr, 'loud\n');
});

test('an undo that throws does not hide why setup failed', async () => {
  const instrumentation = (broken: object) => ({
    instrumentationName: 'broken',
    getConfig: () => ({}),
    ...{ enable() {}, disable() {}, setTracerProvider() {}, setMeterProvider() {} },
    ...broken,
  });
  const instrumentations = [{ disable: () => assert.fail('the undo') }, { enable: () => assert.fail('the cause') }].map(
    instrumentation,
  );
  await assert.rejects(setup({ instrumentations, onWarning() {} }), /the cause/);
  const warnings: unknown[] = [];
  await (await setup({ onWarning: (warning) => warnings.push(warning) })).shutdown();
  assert.deepEqual(warnings, []);
});
