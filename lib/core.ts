// The main entry point without the decorators, which are built on it like any integration.
export type { Clock } from './base/clock';
export { type Limits, setLimits } from './base/limits';
export { setWarningHandler, type Warning, type WarningHandler } from './base/warnings';
export { type BridgeOptions, bridge } from './bridge/bridge';
export { type BaggageEntries, getBaggage, withBaggage } from './context/baggage';
export type { Carrier } from './context/carrier';
export { TraceContextPropagator } from './context/trace-context';
export { allowBaggage, type BaggageOptions } from './handlers/baggage';
export { type LogFields, liveLogFields, logFields } from './handlers/logs/log-fields';
export { type LogHandlerOptions, logHandler, type ObservationLogRecord } from './handlers/logs/log-handler';
export { type TextHandlerOptions, textHandler } from './handlers/logs/text-handler';
export { type MeterHandlerOptions, meterHandler } from './handlers/meters';
export { type TracingHandlerOptions, tracingHandler } from './handlers/tracing';
export type { MeterOptions, SummaryOptions, TimerOptions } from './meters/declarations';
export type { MeterFilter, MeterId } from './meters/filters/filter';
export { type MeterMatcher, meterFilters } from './meters/filters/meter-filters';
export type { MeterSettings } from './meters/filters/settings';
export { meters } from './meters/global';
export type { GaugeRow, MeterCallback, TimerTotals } from './meters/instruments/callback-types';
export type { Counter } from './meters/instruments/counter';
export type { LongTask, LongTaskTimer } from './meters/instruments/long-task-timer';
export type { PolledMeter, PolledValue } from './meters/instruments/polled-meter';
export type { Summary } from './meters/instruments/summary';
export type { Timer, TimerSample } from './meters/instruments/timer';
export { type Meter, MeterRegistry, type MeterRegistryOptions, type TimeGaugeOptions } from './meters/registry';
export type { AttributesInput, TagsInput } from './model/inputs';
export type { DistributionOptions, MeterType } from './model/layout';
export type { Conventions, Naming } from './model/naming';
export type { AttributeSet, Attributes, AttributeValue, TagSet, Tags, TagValue } from './model/tags';
export { defineObservation, type ObservationDefinition } from './observation/definition';
export { currentObservation, observations } from './observation/global';
export { allMatching, firstMatching } from './observation/handler-groups';
export { observe, startObservation } from './observation/observe';
export { ObservationRegistry, type ObservationRegistryOptions } from './observation/registry';
export type {
  FilterContext,
  Objectives,
  Observation,
  ObservationContext,
  ObservationConvention,
  ObservationEvent,
  ObservationFilter,
  ObservationHandler,
  ObservationKind,
  ObservationLink,
  ObservationOptions,
  ObservationPredicate,
  ObservationSpec,
  ObservationVerdict,
} from './observation/types';
