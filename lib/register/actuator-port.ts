// Serves health, metrics, the scrape and the live page on the port that `OTEL_OBSERVATION_ACTUATOR_PORT` names.
import cluster from 'node:cluster';
import { createHash, timingSafeEqual } from 'node:crypto';
import { isMainThread } from 'node:worker_threads';
import { diag } from '@opentelemetry/api';
import { type ActuatorOptions, actuator, type ListenOptions } from '../actuator';
import { ignoreVariable, setting } from '../base/environment';
import { warn } from '../base/warnings';
import { runningSession } from '../node/setup';

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i;

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** A scraper sends the token as a bearer token. A browser asks for it as a password, with any user name. */
function tokenOf({ headers }: Request): string {
  const [, scheme = '', value = ''] = /^(bearer|basic) +(.*)$/i.exec(headers.get('authorization') ?? '') ?? [];
  if (scheme.toLowerCase() !== 'basic') return value;
  const pair = Buffer.from(value, 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1);
}

function accessBy(token: string | undefined): ActuatorOptions {
  if (token === undefined) {
    // A web page could otherwise read the port through a name of its own that resolves to this machine.
    return { authorize: ({ headers }) => LOOPBACK.test(headers.get('host')?.replace(/:\d+$/, '') ?? 'localhost') };
  }
  const expected = digestOf(token);
  return {
    authorize: (request) => timingSafeEqual(digestOf(tokenOf(request)), expected),
    challenge: 'Basic realm="otel-observation", charset="UTF-8"',
  };
}

function hostOf(token: string | undefined): string {
  const host = setting('OTEL_OBSERVATION_ACTUATOR_HOST')?.replace(/^\[(.*)\]$/, '$1') ?? '127.0.0.1';
  if (token !== undefined || LOOPBACK.test(host)) return host;
  const expected = 'a loopback address unless OTEL_OBSERVATION_ACTUATOR_TOKEN is set';
  return ignoreVariable('OTEL_OBSERVATION_ACTUATOR_HOST', expected, host) ?? '127.0.0.1';
}

/** Serves until the running setup ends, and then goes on with the one that has replaced it, if there is one. */
async function serve(options: ActuatorOptions, address: ListenOptions): Promise<void> {
  // The application's `setup` may replace that of `register` during the first wait.
  const session = (await runningSession()) ?? (await runningSession());
  if (session === undefined) return;
  const management = actuator(await session.ready, options);
  try {
    const { url, port } = await management.listen(address);
    diag.info(`otel-observation serves the live page of process ${process.pid} at ${url}/ui`);
    address.port = port;
    await new Promise<void>((resolve) => session.onShutdown(resolve));
  } catch (cause) {
    if (session.isRunning) throw cause;
  } finally {
    await management.close();
  }
  return serve(options, address);
}

/** A fixed port is the primary's, whose scrape holds its workers too. With port 0, each process takes one of its own. */
export function serveActuator(port: number): void {
  if (!isMainThread || (cluster.isWorker && port !== 0)) return;
  const token = setting('OTEL_OBSERVATION_ACTUATOR_TOKEN');
  // Without a token, any program on the machine could write.
  const expose = ['metrics', 'prometheus', 'ui', ...(token === undefined ? [] : ['sampling'])];
  const options = { expose, ...accessBy(token) };
  serve(options, { host: hostOf(token), port }).catch((cause) => {
    const fix = 'Give it an OTEL_OBSERVATION_ACTUATOR_PORT of its own.';
    warn('actuator-not-served', '', `This process's health, metrics and live page are not served. ${fix}`, cause);
  });
}
