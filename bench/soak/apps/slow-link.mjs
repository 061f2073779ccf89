import { observe } from 'otel-observation';
import { setup } from 'otel-observation/node';

/** Makes a span just over 1 kB. */
const PAYLOAD = 'x'.repeat(920);
let telemetry;

export async function start(otlp) {
  telemetry = await setup({ otlp, runtimeMetrics: false });
}

/** Makes all the spans at once, and shuts down. */
export function deliver(spans, timeoutMillis) {
  for (let number = 0; number < spans; number++)
    observe('request', { attributes: { number, payload: PAYLOAD } }, () => {});
  return telemetry.shutdown({ timeoutMillis });
}
