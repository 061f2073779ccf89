import { setting, warnOfUnsupportedVariables } from '../base/environment';
import { sampling } from '../context/active';
import { instrument, isInstrumented } from '../handlers/instrument';
import { observations } from '../observation/global';
import { useDiagnosticLog } from './diagnostic-log';
import { registerGlobals } from './globals';
import { useInstrumentations } from './instrumentations';
import type { SetupOptions } from './options';
import type { Providers } from './providers';
import { addRuntimeMetrics } from './runtime/runtime-metrics';

type Undos = Generator<() => void>;

/** With no handler at all, observations would neither read nor write carriers, and other services' traces would break. */
function* propagation(): Undos {
  yield registerGlobals();
  yield observations.addHandler({ onStart() {}, onlyPropagates: true });
}

function turnExemplarsOff(): () => void {
  sampling.isOff = true;
  return () => {
    sampling.isOff = false;
  };
}

function* recording(options: SetupOptions, { meterProvider, tracing, loggerProvider, cluster }: Providers): Undos {
  if (isInstrumented()) {
    throw new Error(
      'otel-observation: bridge() or captureObservations() is in force, so setup() would count everything twice. Use one of them.',
    );
  }
  warnOfUnsupportedVariables();
  yield useDiagnosticLog();
  if (setting('OTEL_METRICS_EXEMPLAR_FILTER') === 'always_off') yield turnExemplarsOff();
  const { conventions, errorType, errorMessages, longTaskTimer, commonTags, meters } = options;
  const tracerProvider = tracing?.handlerProvider;
  yield instrument({ tracerProvider, conventions, errorType, errorMessages, longTaskTimer, commonTags, meters });
  yield registerGlobals(meterProvider, tracing?.provider);
  if (loggerProvider) yield loggerProvider.register();
  if (options.runtimeMetrics !== false) yield addRuntimeMetrics();
  if (tracing) yield tracing.obeySamplingChanges();
  if (options.stalls) {
    const { watchStalls } = require('./stalls') as typeof import('./stalls');
    yield watchStalls(options.stalls === true ? undefined : options.stalls.thresholdMillis);
  }
  if (cluster) yield cluster.acceptWorkers();
}

/** Connects the providers to the process. It yields the undo of each step, so that a failure half-way can be undone. */
export function* registrations(options: SetupOptions, providers: Providers): Undos {
  yield* providers.isDisabled ? propagation() : recording(options, providers);
  const { meterProvider, tracing, loggerProvider } = providers;
  yield* useInstrumentations(options.instrumentations?.flat() ?? [], {
    meterProvider,
    tracerProvider: tracing?.provider,
    loggerProvider,
  });
  if (options.discover === undefined || providers.isDisabled) return;
  yield (require('./discovery') as typeof import('./discovery')).discover(options.discover);
}
