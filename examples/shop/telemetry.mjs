import { setup } from 'otel-observation/node';
import { spanRecorder } from './trace-tree.mjs';

/** The same in both processes. Only the recorder is peculiar to a demo that has no trace backend. */
export async function startTelemetry(serviceName) {
  const { processor, takeSpans } = spanRecorder(serviceName);
  const telemetry = await setup({
    serviceName,
    prometheus: { port: 0 },
    otlp: Boolean(process.env.OTEL_EXPORTER_OTLP_ENDPOINT),
    stalls: true,
    spanProcessors: [processor],
  });
  return { telemetry, takeSpans };
}
