import {
  context,
  type MeterProvider,
  metrics,
  type ProxyTracerProvider,
  propagation,
  type TracerProvider,
  trace,
} from '@opentelemetry/api';
import { undoAll } from '../base/undo';
import { warn } from '../base/warnings';
import { registered } from '../context/active';
import { createPropagator } from '../context/formats';
import { enabledContextManager } from './context-manager';
import { sentryStrategy } from './sentry';

const APIS = { context, propagation, trace, metrics };

type Slot = keyof typeof APIS;

function warnOfOtherVersion(): void {
  const problem = `Another copy of @opentelemetry/api, version ${registered()?.version}, was registered first`;
  const effect = "so setup() could not register: observations may not nest, and other libraries' telemetry is missing";
  const fix = 'Run `npm ls @opentelemetry/api`, and make all packages use one version (`npm dedupe`, or `overrides`).';
  warn('api-version-conflict', '', `${problem}, ${effect}. ${fix}`);
}

function warnOfOtherProvider(signal: 'tracer' | 'meter'): void {
  const problem = `Another OpenTelemetry ${signal} provider is already registered`;
  const effect = 'so other libraries report to it, while observations go to the exporters of setup()';
  const fix =
    signal === 'tracer' && sentryStrategy() !== undefined
      ? "If it is Sentry's, call setup() before Sentry.init(): Sentry's propagator does not read traceparent."
      : "To send everything to that provider, call bridge() from 'otel-observation' in place of setup().";
  warn('provider-conflict', signal, `${problem}, ${effect}. ${fix}`);
}

/** Fills a slot if it is empty, and returns what empties it again unless someone else has filled it since. */
function fill(slot: Slot, register: () => boolean): () => boolean {
  if (registered()?.[slot] !== undefined) return () => false;
  if (!register()) warnOfOtherVersion();
  const ours = registered()?.[slot];
  return () => {
    if (ours === undefined || registered()?.[slot] !== ours) return false;
    APIS[slot].disable();
    return true;
  };
}

/** Registers with the OTel API whatever the application has not, and returns a function that undoes just that. */
export function registerGlobals(meterProvider?: MeterProvider, tracerProvider?: TracerProvider): () => void {
  const undos: (() => unknown)[] = [
    fill('context', () => context.setGlobalContextManager(enabledContextManager())),
    fill('propagation', () => propagation.setGlobalPropagator(createPropagator())),
  ];
  if (meterProvider) {
    if (registered()?.metrics !== undefined) warnOfOtherProvider('meter');
    undos.push(fill('metrics', () => metrics.setGlobalMeterProvider(meterProvider)));
  }
  if (tracerProvider) {
    if (registered()?.trace !== undefined) warnOfOtherProvider('tracer');
    const empty = fill('trace', () => trace.setGlobalTracerProvider(tracerProvider));
    const proxy = trace.getTracerProvider() as ProxyTracerProvider;
    // Tracers that libraries took at import time ask this proxy, which the API now forgets: lead them to its successor.
    undos.push(
      () => empty() && proxy.setDelegate({ getTracer: (...scope) => trace.getTracerProvider().getTracer(...scope) }),
    );
  }
  return undoAll(undos);
}
