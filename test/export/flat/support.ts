import type { TestContext } from 'node:test';
import { type Started, start } from '../../support/telemetry';
import type { Exporter } from './contract';

/** A set-up whose exporter sends only when it is flushed, and a flush that gives its failures. */
export async function sendingTo(
  t: TestContext,
  exporter: Exporter,
): Promise<Started & { failures(): Promise<readonly string[]> }> {
  const options = { serviceName: 'shop', resource: { 'service.instance.id': 'web-1' }, tracing: false as const };
  const telemetry = await start(t, { ...options, metricExporters: [{ exporter, intervalMillis: 600_000 }] });
  return { ...telemetry, failures: async () => (await telemetry.flush({ timeoutMillis: 60_000 })).failures };
}
