import assert from 'node:assert/strict';
import { after, before, type TestContext, test } from 'node:test';
import { observe, withBaggage } from 'otel-observation';
import { observeFetch } from 'otel-observation/http';
import { packages } from '../../../scripts/packages.mjs';
import { type Program, startNode } from '../../support/process';
import { eventually, freePort } from '../../support/prometheus';
import { HOST, type Server, startServer } from '../../support/servers/server';
import { start } from '../../support/telemetry';
import { startBroker } from '../kafka/broker';
import { startSpring } from '../spring';
import { goProgram } from '../toolchains';

interface Tag {
  key: string;
  value: unknown;
}

interface Trace {
  spans: {
    spanID: string;
    operationName: string;
    processID: string;
    /** In microseconds. */
    startTime: number;
    references: { refType: string; spanID: string }[];
    tags: Tag[];
    logs: { fields: Tag[] }[];
    warnings: string[] | null;
  }[];
  processes: Record<string, { serviceName: string }>;
}

/** Jaeger with its traces in memory. `url` is that of its API. */
async function startJaeger(otlp: { http: number; grpc: number }): Promise<Server> {
  const program = goProgram('jaeger/app', 'github.com/jaegertracing/jaeger/cmd/jaeger');
  const queryGrpc = await freePort();
  const at = (port: number) => ({ endpoint: `${HOST}:${port}` });
  const config = (port: number) => ({
    service: {
      extensions: ['jaeger_storage', 'jaeger_query'],
      pipelines: { traces: { receivers: ['otlp'], exporters: ['jaeger_storage_exporter'] } },
      telemetry: { metrics: { level: 'none' } },
    },
    extensions: {
      jaeger_storage: { backends: { memory: { memory: { max_traces: 100 } } } },
      // By default, Jaeger sends traces of its own queries to localhost:4317.
      jaeger_query: { storage: { traces: 'memory' }, enable_tracing: false, http: at(port), grpc: at(queryGrpc) },
    },
    receivers: { otlp: { protocols: { http: at(otlp.http), grpc: at(otlp.grpc) } } },
    exporters: { jaeger_storage_exporter: { trace_storage: 'memory' } },
  });
  return startServer({
    name: 'jaeger',
    install: 'Go',
    command: (_folder, port) => [program, `--config=yaml:${JSON.stringify(config(port))}`],
    ready: /Everything is ready/,
    url: (port) => `http://${HOST}:${port}/api`,
  });
}

/** Ships each order, which fails, and prints the baggage that came with it once its spans are exported. */
const WAREHOUSE = `
  import { createRequire } from 'node:module';
  import { currentObservation, getBaggage, observe } from 'otel-observation';
  import { observeKafka } from 'otel-observation/messaging';
  import { setup } from 'otel-observation/node';

  const [, packages, broker, url] = process.argv;
  const { Kafka } = createRequire(packages + '/')('kafkajs');
  const telemetry = await setup({ serviceName: 'warehouse', otlp: { url, protocol: 'grpc', metrics: false } });
  const kafka = new Kafka({ brokers: [broker], logLevel: 0, connectionTimeout: 30_000 });
  observeKafka(kafka);
  const admin = kafka.admin();
  await admin.connect();
  await admin.createTopics({ topics: [{ topic: 'orders' }], waitForLeaders: false });
  const consumer = kafka.consumer({ groupId: 'warehouse', maxWaitTimeInMs: 50 });
  await consumer.connect();
  await consumer.subscribe({ topic: 'orders', fromBeginning: true });
  const seen = [];
  consumer.on(consumer.events.END_BATCH_PROCESS, async () => {
    const { ok } = await telemetry.flush();
    for (const each of seen.splice(0)) console.log(JSON.stringify({ ...each, ok }));
  });
  await consumer.run({
    async eachMessage() {
      const baggage = Object.fromEntries(['tenant', 'note', 'region'].map((key) => [key, getBaggage(key)]));
      seen.push({ traceId: currentObservation().traceId, baggage });
      observe('order.ship', (shipping) => void shipping.error(new RangeError('out of stock')));
    },
  });
  console.log('ready');
`;

let [jaeger, broker]: Server[] = [];
let warehouse: Program;
let otlpUrl: string;
before(async () => {
  const otlp = { http: await freePort(), grpc: await freePort() };
  otlpUrl = `http://${HOST}:${otlp.http}`;
  jaeger = await startJaeger(otlp);
  broker = await startBroker();
  const args = [packages('messaging').folder, broker.url, `http://${HOST}:${otlp.grpc}`];
  warehouse = startNode(['--input-type=module', '--eval', WAREHOUSE, ...args], { timeoutMillis: 600_000 });
  await warehouse.waitFor(/ready/);
});
after(() => Promise.all([warehouse?.kill(), jaeger?.stop(), broker?.stop()]));

const startRelay = (t: TestContext) =>
  startSpring(t, 'jaeger/relay', {
    'spring.kafka.bootstrap-servers': broker?.url,
    'management.opentelemetry.tracing.export.otlp.endpoint': `${otlpUrl}/v1/traces`,
  });

const BAGGAGE = { tenant: 'acme', note: 'café, 100%; a+b=c "x" 😀' };

/** Places an order from this process, and gives what Spring Boot and the warehouse saw. */
function order(relay: Server) {
  return withBaggage(BAGGAGE, () =>
    observe('order.place', { attributes: { 'order.items': 3 } }, async ({ traceId }) => {
      const inSpring = await (await observeFetch(fetch)(`${relay.url}/orders/7`, { method: 'POST' })).json();
      const [line] = await warehouse.waitFor(new RegExp(`.*${traceId}.*\\n`));
      return { traceId, inSpring, inWarehouse: JSON.parse(line) };
    }),
  );
}

const recordOf = (tags: Tag[] = []) => Object.fromEntries(tags.map(({ key, value }) => [key, value]));

for (const protocol of ['http/protobuf', 'http/json'] as const) {
  test(`${protocol}: one trace from Node through Spring Boot and Kafka to Node is whole in Jaeger`, async (t) => {
    const relay = await startRelay(t);
    const telemetry = await start(t, { serviceName: 'shop', otlp: { url: otlpUrl, protocol, metrics: false } });
    const { traceId, inSpring, inWarehouse } = await order(relay);
    assert.equal((await telemetry.flush()).ok, true);
    assert.deepEqual(inSpring, BAGGAGE);
    assert.deepEqual(inWarehouse, { traceId, baggage: { ...BAGGAGE, region: 'Île de France, 1+1=2' }, ok: true });

    let trace: Trace | undefined;
    const { spans, processes } = await eventually(
      async () => {
        [trace] = ((await (await fetch(`${jaeger?.url}/traces/${traceId}`)).json()) as { data: Trace[] }).data;
        return trace && trace.spans.length >= 6 ? trace : undefined;
      },
      () => `six spans in ${JSON.stringify(trace)}`,
    );
    const childrenOf = (parent?: string): Trace['spans'] =>
      spans
        .filter(({ references }) => references.find(({ refType }) => refType === 'CHILD_OF')?.spanID === parent)
        .flatMap((span) => [span, ...childrenOf(span.spanID)]);
    const chain = childrenOf();
    assert.deepEqual(
      chain.map(({ processID, operationName, tags }) => [
        processes[processID]?.serviceName,
        operationName,
        recordOf(tags)['span.kind'],
      ]),
      [
        ['shop', 'order.place', 'internal'],
        ['shop', 'POST', 'client'],
        ['relay', 'http post /orders/{id}', 'server'],
        ['relay', 'orders send', 'producer'],
        ['warehouse', 'process orders', 'consumer'],
        ['warehouse', 'order.ship', 'internal'],
      ],
    );
    assert.deepEqual(
      chain.map(({ references }) => references.map(({ spanID }) => spanID)),
      [[], ...chain.slice(0, -1).map(({ spanID }) => [spanID])],
    );
    assert.equal(spans.length, 6);
    // Jaeger takes any child that outlasts its parent, as a consumer does, for a sign of clock skew.
    assert.deepEqual(
      spans.flatMap(({ warnings }) => warnings ?? []).filter((text) => !text.startsWith('clock skew')),
      [],
    );
    // Node reads the wall clock in whole milliseconds.
    for (const [index, { startTime }] of chain.slice(1).entries())
      assert.ok(startTime > (chain[index]?.startTime ?? Number.NaN) - 2000);
    assert.equal(recordOf(chain[0]?.tags)['order.items'], 3);
    assert.deepEqual(
      chain.map(({ tags }) => recordOf(tags).error === true),
      [false, false, false, false, false, true],
    );
    assert.equal(recordOf(chain[5]?.logs[0]?.fields)['exception.message'], 'out of stock');
    assert.deepEqual(telemetry.warnings, []);
  });
}

test('a trace that the first service does not sample leaves no span of any service', async (t) => {
  const relay = await startRelay(t);
  const otlp = { url: otlpUrl, metrics: false } as const;
  process.env.OTEL_TRACES_SAMPLER = 'always_off';
  const unsampling = await start(t, { otlp });
  delete process.env.OTEL_TRACES_SAMPLER;
  const { traceId, inWarehouse } = await order(relay);
  assert.equal(inWarehouse.baggage.note, BAGGAGE.note);
  await unsampling.shutdown();

  // Spring Boot exports in order, so a later trace shows that it has nothing left of the first.
  await start(t, { otlp });
  const later = await order(relay);
  const textOf = async (id: unknown) => (await fetch(`${jaeger?.url}/traces/${id}`)).text();
  await eventually(
    async () => (await textOf(later.traceId)).match(/http post/) ?? undefined,
    () => 'a later trace',
  );
  assert.match(await textOf(traceId), /trace not found/);
});
