import { shared } from '../base/shared';
import { ignore } from '../base/tasks';
import { warn } from '../base/warnings';
import { checkOptions } from './check-options';
import type { SetupOptions } from './options';
import { Session } from './session';
import type { FlushOptions, FlushResult, Telemetry } from './telemetry';

const latest = shared('setup', () => ({}));

function begin(options: SetupOptions, isProvisional: boolean): Promise<Telemetry> {
  const replaced = latest.session?.isRunning ? latest.session : undefined;
  latest.session?.giveWay();
  const portFreed = replaced?.ready.catch(ignore);
  latest.session = new Session({ ...(replaced && latest.provisional), ...options }, { portFreed, isProvisional });
  latest.provisional = isProvisional ? options : undefined;
  return latest.session.ready;
}

/**
 * Builds OTel's providers, registers them globally, and connects observations and meters to them. Recording works as
 * soon as this is called, before the promise settles. If it rejects, nothing stays registered.
 *
 * A process has one set-up at a time: until `shutdown` is called, a further call warns and gets the same telemetry.
 *
 * @example
 * ```js
 * import { observe } from 'otel-observation';
 * import { setup } from 'otel-observation/node';
 *
 * const telemetry = await setup({ serviceName: 'shop' });
 * observe('order.checkout', () => {});
 * console.log((await telemetry.scrape()).body);
 * ```
 */
export async function setup(options: SetupOptions = {}): Promise<Telemetry> {
  checkOptions(options);
  if (latest.session?.isRunning && latest.provisional === undefined) {
    const fix = 'Call it once, or call shutdown() first.';
    warn(
      'already-set-up',
      '',
      `setup() was called again, so its options are ignored and the first call's apply. ${fix}`,
    );
    return latest.session.ready;
  }
  return begin(options, false);
}

/**
 * For `otel-observation/register`. It leaves a running setup alone, and goes on without its scrape port if that is
 * taken. A later `setup` replaces it, and takes over the options that it does not give itself.
 */
export function setupProvisionally(options: SetupOptions): Promise<Telemetry> {
  return latest.session?.isRunning ? latest.session.ready : begin(options, true);
}

/** Flushes the latest setup, if there is one. Never rejects. */
export async function flushCurrent(): Promise<void> {
  await latest.session?.ready.then(({ flush }) => flush(), ignore);
}

/** The latest setup once it is ready, unless it has been shut down. Never rejects. */
export async function runningSession(): Promise<Session | undefined> {
  const { session } = latest;
  await session?.ready.catch(ignore);
  return session?.isRunning ? session : undefined;
}

/** Shuts the latest setup down, if there is one. Never rejects. */
export async function shutdownCurrent(options?: FlushOptions): Promise<FlushResult | undefined> {
  return (await latest.session?.ready.catch(ignore))?.shutdown(options);
}
