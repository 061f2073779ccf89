import { context, createContextKey, type MeterProvider, ROOT_CONTEXT, type TracerProvider } from '@opentelemetry/api';
import { anything, type Checks, callback, fields, flag } from '../base/checks';
import { shared } from '../base/shared';
import { warn } from '../base/warnings';
import { instrument, isInstrumented, SIGNAL_CHECKS, type SignalOptions } from '../handlers/instrument';
import { meters } from '../meters/global';
import { observations } from '../observation/global';
import { MeterForwarder } from './meter-forwarder';

export interface BridgeOptions extends SignalOptions {
  /** The global one by default, whenever it is registered. `false` forwards no meters: use it with `metricProducer`. */
  meterProvider?: MeterProvider | false;
  /** The global one by default, whenever it is registered. */
  tracerProvider?: TracerProvider;
  /** `false` gives meters only. */
  tracing?: boolean;
}

const CHECKS: Checks<BridgeOptions> = {
  meterProvider: (value, option) => value === false || callback(Object(value).getMeter, `${option}.getMeter`),
  tracerProvider: anything,
  tracing: flag,
  ...SIGNAL_CHECKS,
};

const state = shared('bridge', () => ({}));

/** Whether the registered context manager, if any, carries a context into a call. */
function hasContextManager(): boolean {
  const probe = ROOT_CONTEXT.setValue(createContextKey('otel-observation.probe'), true);
  return context.with(probe, () => context.active() === probe);
}

/** The application may start its SDK after `bridge`, so the check waits for the first observation. */
function checkContextManagerLater(): () => void {
  const remove = observations.addHandler({
    onStart(): void {
      remove();
      if (hasContextManager()) return;
      warn(
        'no-context-manager',
        '',
        'No OpenTelemetry context manager is registered, so observations do not nest. Start your SDK first, or call ' +
          'context.setGlobalContextManager(new AsyncLocalStorageContextManager()). If you have, check that the ' +
          'application has one version of @opentelemetry/api.',
      );
    },
  });
  return remove;
}

/**
 * Sends observations and meters to the providers of an OTel SDK that the application runs itself, and returns a
 * function that undoes this. A second call takes the place of the first.
 *
 * @example
 * ```js
 * import { bridge } from 'otel-observation';
 *
 * const undo = bridge({ commonTags: { region: 'eu' } });
 * undo();
 * ```
 */
export function bridge(options: BridgeOptions = {}): () => void {
  fields(CHECKS, '')(options, 'the options of bridge');
  const { meterProvider, tracerProvider = 'global', tracing = true, ...signals } = options;
  if (isInstrumented() && state.undo === undefined) {
    throw new Error(
      'otel-observation: setup() or captureObservations() is in force, so bridge() would count everything twice. Use only one.',
    );
  }
  // Wrong options throw here, while an earlier bridge still stands.
  const uninstrument = instrument({ ...signals, tracerProvider: tracing ? tracerProvider : undefined });
  state.undo?.();
  const forwarder = meterProvider === false ? undefined : new MeterForwarder(meters, meterProvider);
  const cancelCheck = hasContextManager() ? undefined : checkContextManagerLater();
  const undo = (): void => {
    if (state.undo !== undo) return;
    state.undo = undefined;
    cancelCheck?.();
    forwarder?.close();
    uninstrument();
  };
  state.undo = undo;
  return undo;
}
