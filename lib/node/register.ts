// `otel-observation/register`: telemetry with no change to the code, as in `node --import otel-observation/register app.js`.
import { isMainThread, parentPort } from 'node:worker_threads';
import { setting } from '../base/environment';
import { shared } from '../base/shared';
import { undoAll } from '../base/undo';
import { warn } from '../base/warnings';
import { discover } from './discovery';
import { choicesOfEnvironment } from './discovery/choices';
import { setupProvisionally, shutdownCurrent } from './setup';
import type { FlushOptions, FlushResult } from './telemetry';

/** `NODE_OPTIONS` also reaches the programs that only start the application. They would take its port. */
const LAUNCHER =
  /[\\/]((npm|npx)(-cli)?|pnpm|pnpx|yarn|yarnpkg|yarn-\d[\w.-]*|corepack|cross-env|nodemon|tsx|tsx[\\/]dist[\\/]cli)(\.[cm]?js)?$/;

function isApplication(): boolean {
  // Node's own thread for module hooks has no parent port.
  return isMainThread ? !LAUNCHER.test(process.argv[1] ?? '') : parentPort !== null;
}

function start(): (() => void)[] {
  const isScraped = setting('OTEL_METRICS_EXPORTER')?.includes('prometheus');
  setupProvisionally({
    detectResource: true,
    shutdownOn: ['SIGTERM', 'SIGINT'],
    // One port has to show the workers too, and nobody knows yet whether there will be any.
    ...(isScraped && { cluster: { isImplied: true } }),
  }).catch((cause) => warn('register-failed', '', 'Telemetry could not be set up, so nothing is exported.', cause));
  const isDisabled = setting('OTEL_SDK_DISABLED') === true;
  // An empty list still observes HTTP.
  return [discover((!isDisabled && choicesOfEnvironment()) || [])];
}

const undos = shared('register', () => (isApplication() ? start() : []));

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
