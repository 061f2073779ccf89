import type { Telemetry } from '../node/telemetry';
import { spanWatchers } from '../node/tracing/span-watchers';
import { observations } from '../observation/global';
import type { ObservationHandler } from '../observation/types';
import { type Endpoint, json } from './call';
import { healthEndpoint } from './endpoints/health';
import { infoEndpoint } from './endpoints/info';
import { loggersEndpoint } from './endpoints/loggers';
import { metricsEndpoint } from './endpoints/metrics';
import { observationsEndpoint } from './endpoints/observations';
import { prometheusEndpoint } from './endpoints/prometheus';
import { samplingEndpoint } from './endpoints/sampling';
import type { ActuatorOptions } from './options';
import { pageEndpoint } from './page/page';
import { Activity } from './recording/activity';
import { ExchangeRecorder } from './recording/exchanges';
import { ForeignSpans } from './recording/foreign-spans';
import type { RunningObservations } from './recording/running';
import { TraceRecorder } from './recording/traces';

/** What endpoints are made from. */
export interface Parts {
  readonly telemetry: Telemetry;
  readonly options: ActuatorOptions;
  isReady(): boolean;
  /** Adds a handler until the actuator is closed. */
  record<Handler extends ObservationHandler>(handler: Handler): Handler;
  /** Calls `undo` when the actuator is closed. */
  onClose(undo: () => void): void;
  /** Recorded from the first call on. */
  running(): RunningObservations;
}

function recordTraces({ telemetry: { tracerProvider }, record, onClose }: Parts): TraceRecorder {
  const traces = record(new TraceRecorder());
  const watchers = tracerProvider && spanWatchers.get(tracerProvider);
  if (watchers) onClose(watchers.add(new ForeignSpans(traces)));
  return traces;
}

/** Only an endpoint that is exposed is made, so the others record nothing. */
export const BUILT_IN: Readonly<Record<string, (parts: Parts) => Endpoint>> = {
  health: ({ options, isReady }) => healthEndpoint(options, isReady),
  info: ({ options }) => infoEndpoint(options),
  metrics: ({ telemetry }) => metricsEndpoint(telemetry),
  prometheus: ({ telemetry }) => prometheusEndpoint(telemetry),
  httpexchanges({ record }) {
    const exchanges = record(new ExchangeRecorder());
    return { GET: () => json({ exchanges: exchanges.list() }) };
  },
  loggers: ({ options }) => loggersEndpoint(options),
  sampling: samplingEndpoint,
  observations: ({ running }) => observationsEndpoint(running()),
  ui: (parts) =>
    pageEndpoint(parts.telemetry, {
      running: parts.running(),
      activity: parts.record(new Activity(observations.time.now())),
      traces: recordTraces(parts),
    }),
};
