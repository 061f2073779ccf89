// `otel-observation/register`: telemetry with no change to the code, as in `node --import otel-observation/register app.js`.
import { setting } from '../base/environment';
import { shared } from '../base/shared';
import { undoAll } from '../base/undo';
import { warn } from '../base/warnings';
import { discover } from '../node/discovery';
import { choicesOfEnvironment } from '../node/discovery/choices';
import type { SetupOptions } from '../node/options';
import { setupProvisionally, shutdownCurrent } from '../node/setup';
import type { FlushOptions, FlushResult } from '../node/telemetry';
import { watchLateVariables } from './late-variables';
import { roleOfProcess, unpackVariablesOfPm2 } from './launchers';

type Undo = () => void;

function actuatorPort(): number | undefined {
  return setting('OTEL_SDK_DISABLED') ? undefined : setting('OTEL_OBSERVATION_ACTUATOR_PORT');
}

/** Whether one port has to show the workers too. Nobody knows yet whether there will be any. */
function hasSharedPort(): boolean {
  return Boolean(setting('OTEL_METRICS_EXPORTER')?.includes('prometheus') || actuatorPort());
}

function startTelemetry(options: SetupOptions): void {
  const cluster = hasSharedPort() && { cluster: { isImplied: true } };
  setupProvisionally({ detectResource: true, ...cluster, ...options }).catch((cause) =>
    warn('register-failed', '', 'Telemetry could not be set up, so nothing is exported.', cause),
  );
  const port = actuatorPort();
  if (port !== undefined) (require('./actuator-port') as typeof import('./actuator-port')).serveActuator(port);
}

function startInApplication(): Undo[] {
  unpackVariablesOfPm2();
  const thresholdMillis = setting('OTEL_OBSERVATION_STALL_MILLIS');
  startTelemetry({ shutdownOn: ['SIGTERM', 'SIGINT'], stalls: thresholdMillis !== undefined && { thresholdMillis } });
  const choices = !setting('OTEL_SDK_DISABLED') && choicesOfEnvironment();
  // An empty list still observes HTTP.
  return [discover(choices || []), watchLateVariables()];
}

/** PM2 records nothing. It takes the ports only once it starts an instance in cluster mode, to serve their totals. */
function startInPm2(): Undo[] {
  if (!hasSharedPort()) return [];
  const cluster = require('node:cluster') as typeof import('node:cluster').default;
  const serveTotals = (): void => startTelemetry({ otlp: false, tracing: false, runtimeMetrics: false });
  cluster.once('fork', serveTotals);
  return [() => cluster.off('fork', serveTotals)];
}

const undos = shared('register', () => {
  const role = roleOfProcess();
  if (role === 'launcher') return [];
  return role === 'pm2' ? startInPm2() : startInApplication();
});

/**
 * Sends what has been recorded, and undoes what loading `otel-observation/register` did. A process that is
 * about to end does not need it, since what waits is sent then anyway. Its result tells whether everything has
 * arrived. Never rejects, and resolves to `undefined` if nothing was set up.
 *
 * @example
 * ```js
 * import { observe } from 'otel-observation';
 * import { shutdown } from 'otel-observation/register';
 *
 * observe('report', () => {});
 * await shutdown();
 * process.exit(0);
 * ```
 */
export function shutdown(options?: FlushOptions): Promise<FlushResult | undefined> {
  undoAll(undos)();
  return shutdownCurrent(options);
}
