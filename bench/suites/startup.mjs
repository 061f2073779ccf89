// The time from the first import to a running set-up that serves scrapes and pushes both signals over OTLP.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { performance } from 'node:perf_hooks';

const require = createRequire(import.meta.url);

const contenders = {
  ours(url) {
    return require('otel-observation/node').setup({ serviceName: 'bench', prometheus: { port: 0 }, otlp: { url } });
  },

  /** With HTTP observed and discovery on, which the peer is spared: it gets no instrumentation. */
  register(url) {
    Object.assign(process.env, {
      OTEL_SERVICE_NAME: 'bench',
      OTEL_EXPORTER_OTLP_ENDPOINT: url,
      OTEL_METRICS_EXPORTER: 'otlp,prometheus',
      OTEL_EXPORTER_PROMETHEUS_PORT: '0',
    });
    const register = require('otel-observation/register');
    // It has no promise to await. Its port is open after this turn.
    return new Promise((resolve) => setImmediate(resolve, register));
  },

  /** What any user of OTel has to load. */
  apiAlone() {
    require('@opentelemetry/api');
  },

  sdkNode(url) {
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const { OTLPMetricExporter } = require('@opentelemetry/exporter-metrics-otlp-proto');
    const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
    const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-proto');
    const { PeriodicExportingMetricReader } = require('@opentelemetry/sdk-metrics');
    const exporter = new OTLPMetricExporter({ url: `${url}/v1/metrics` });
    const sdk = new NodeSDK({
      serviceName: 'bench',
      traceExporter: new OTLPTraceExporter({ url: `${url}/v1/traces` }),
      // This exporter takes port 0 for "the default", so the peer is spared opening a port.
      metricReaders: [
        new PrometheusExporter({ preventServerStart: true }),
        new PeriodicExportingMetricReader({ exporter }),
      ],
      logRecordProcessors: [],
    });
    sdk.start();
    return sdk;
  },
};

export async function prepare({ contender }) {
  const received = new Set();
  const collector = createServer((request, response) => {
    received.add(request.url);
    request.resume().on('end', () => response.end());
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  let running;
  let millis;
  return {
    steps: 1,
    async step() {
      const start = performance.now();
      running = await contenders[contender](`http://127.0.0.1:${collector.address().port}`);
      millis = performance.now() - start;
    },
    async finish() {
      if (contender === 'apiAlone') return { millis };
      const { metrics, trace } = require('@opentelemetry/api');
      trace.getTracer('bench').startSpan('proof').end();
      metrics.getMeter('bench').createCounter('proof').add(1);
      await running.shutdown();
      assert.deepEqual([...received].sort(), ['/v1/metrics', '/v1/traces']);
      return { millis };
    },
  };
}
