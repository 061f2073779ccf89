import type { TracerProvider } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import { BasicTracerProvider, type SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { isSentAtExit } from '../../export/exit/support';
import type { Flushable } from '../../export/flush';
import type { ExportingSpanProcessor } from '../../export/span-processor';
import type { SetupOptions } from '../options';
import { obeyChanges, replaceable, replaceableEnd } from '../sampling/steering';
import { heedingCallers } from './caller-decisions';
import { ignoresAttributes, LateAttributes } from './late-attributes';
import { RunningSpans } from './running-spans';
import { spanIds } from './span-ids';
import { SpanWatchers, spanWatchers } from './span-watchers';
import { recordingAll, TraceKeeper } from './trace-keeper';
import { samplerOfVariables, spanLimitsOfVariables } from './tracing-variables';
import { withoutMessages } from './without-messages';

export interface Tracing {
  readonly provider: BasicTracerProvider;
  /** The same provider, as the tracing handler should use it. */
  readonly handlerProvider: TracerProvider;
  readonly flushables: readonly Flushable[];
  /** Kept only if the flush at exit can send them. */
  readonly running: RunningSpans | undefined;
  /** Returns the undo. */
  obeySamplingChanges(): () => void;
  droppedSpans(): number;
}

function flushableOf(processor: SpanProcessor, index: number): Flushable {
  let closed: Promise<void> | undefined;
  const shutDown = async (): Promise<void> => processor.shutdown();
  return {
    name: `spanProcessors[${index}]`,
    drain: async () => processor.forceFlush(),
    close: () => (closed ??= shutDown()),
    abandon: () => {},
  };
}

/** Builds the tracer provider, with the application's processors before those that export. */
export function createTracing(
  options: SetupOptions,
  resource: Resource,
  { spans: exporting }: { spans: readonly ExportingSpanProcessor[] },
): Tracing {
  const { spanProcessors = [], keepTraces } = options;
  const cleaners = options.errorMessages === false ? [withoutMessages()] : [];
  const given = replaceable(options.sampler ?? samplerOfVariables());
  const sampler = heedingCallers(given);
  const kept = exporting.map(replaceableEnd);
  const keeper = keepTraces ? new TraceKeeper(keepTraces === true ? { failed: true } : keepTraces, kept) : undefined;
  const keepers = keeper ? [keeper] : [];
  const late = new LateAttributes();
  const isFlushed = options.flushOnExit !== false || options.shutdownOn !== undefined;
  const running = isFlushed && exporting.some(isSentAtExit) ? new RunningSpans() : undefined;
  const watchers = new SpanWatchers();
  const provider = new BasicTracerProvider({
    resource,
    sampler: keeper ? recordingAll(sampler) : sampler,
    spanLimits: spanLimitsOfVariables(),
    idGenerator: spanIds,
    spanProcessors: [
      late,
      ...(running ? [running] : []),
      ...cleaners,
      watchers,
      ...spanProcessors,
      ...keepers,
      ...exporting,
    ],
  });
  spanWatchers.set(provider, watchers);
  return {
    provider,
    handlerProvider: ignoresAttributes(options.sampler) ? late.providerOver(provider) : provider,
    flushables: [...spanProcessors.map(flushableOf), ...keepers, ...exporting],
    running,
    obeySamplingChanges: () => obeyChanges({ sampler: given, provider, kept, own: spanProcessors, keepers, exporting }),
    droppedSpans: () => [...keepers, ...exporting].reduce((sum, { dropped }) => sum + dropped, 0),
  };
}
