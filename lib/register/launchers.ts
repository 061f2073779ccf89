// Tells the application from the programs that only start it. `NODE_OPTIONS` reaches those too, and they would take its port.
import { isMainThread, parentPort } from 'node:worker_threads';
import { ifSupported } from '../base/platform';

const LAUNCHER =
  /[\\/]((npm|npx)(-cli)?|pnpm|pnpx|yarn|yarnpkg|yarn-\d[\w.-]*|corepack|cross-env|nodemon|tsx|tsx[\\/]dist[\\/]cli)(\.[cm]?js)?$/;
const PM2 = /[\\/](pm2(-runtime|-docker|-dev)?|pm2[\\/]lib[\\/]Daemon\.js)$/;

/** PM2 is a launcher too, but in its cluster mode it is also the primary of the application's processes. */
export function roleOfProcess(): 'application' | 'launcher' | 'pm2' {
  // Node's own thread for module hooks has no parent port.
  if (!isMainThread) return parentPort === null ? 'launcher' : 'application';
  const script = process.argv[1] ?? '';
  if (PM2.test(script)) return 'pm2';
  return LAUNCHER.test(script) ? 'launcher' : 'application';
}

/** In its cluster mode, PM2 passes the application's `env` as JSON, and unpacks it only after `--import` has run. */
export function unpackVariablesOfPm2(): void {
  if (!isMainThread) return;
  const packed: unknown = ifSupported(() => JSON.parse(process.env.pm2_env ?? '{}'));
  for (const [name, value] of Object.entries(Object(packed))) {
    if (name.startsWith('OTEL_')) process.env[name] = String(value);
  }
}
