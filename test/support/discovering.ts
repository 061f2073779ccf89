import { after, before, describe } from 'node:test';
import { setup, type Telemetry } from 'otel-observation/node';

/** Declares tests during which discovery looks for these libraries. Each may capture observations as usual. */
export function withDiscovery(libraries: readonly string[], declare: () => void): void {
  describe('through discovery', () => {
    let telemetry: Telemetry;
    before(async () => {
      telemetry = await setup({ discover: libraries, runtimeMetrics: false });
    });
    after(() => telemetry.shutdown());
    declare();
  });
}
