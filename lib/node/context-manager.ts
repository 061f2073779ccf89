import type { Context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { afterTurn, ifSupported } from '../base/platform';
import { shared } from '../base/shared';
import { sentryStrategy, withSentryScopes } from './sentry';

/** OTel's context manager, which also does for Sentry what Sentry's own would have done in its place. */
class ContextManager extends AsyncLocalStorageContextManager {
  private cancelDisabling: (() => void) | undefined;

  override with<Args extends unknown[], Fn extends (...args: Args) => ReturnType<Fn>>(
    context: Context,
    fn: Fn,
    thisArg?: ThisParameterType<Fn>,
    ...args: Args
  ): ReturnType<Fn> {
    const sentry = (globalThis as { __SENTRY__?: unknown }).__SENTRY__ === undefined ? undefined : sentryStrategy();
    const entered = sentry === undefined ? context : withSentryScopes(sentry, context);
    return super.with(entered, fn, thisArg, ...args);
  }

  override enable(): this {
    this.cancelDisabling?.();
    return this;
  }

  /** Waits a turn, since the next setup may come at once. workerd can do neither, and must still let go of the manager. */
  override disable(): this {
    this.cancelDisabling = ifSupported(() => afterTurn(() => ifSupported(() => super.disable())));
    return this;
  }
}

/** One for all setups, so that requests and exports that are under way keep their context when one replaces another. */
export function enabledContextManager(): AsyncLocalStorageContextManager {
  return shared('context-manager', () => new ContextManager()).enable();
}
