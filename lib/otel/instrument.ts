import type { TracerProvider } from '@opentelemetry/api';
import type { Conventions } from '../common/metric-data';
import { shared } from '../common/shared';
import type { Tags } from '../common/tags';
import { meterHandler } from '../handlers/meter-handler';
import { tracingHandler } from '../handlers/tracing-handler';
import { meters } from '../meters/global';
import { meterFilters } from '../meters/meter-filters';
import { type MeterSettings, settingsFilter } from '../meters/settings';
import { observations } from '../observation/global';

/** What `setup` and `bridge` have in common. */
export interface SignalOptions {
  /** `'micrometer'` gives the names and tags that Spring dashboards query. */
  conventions?: Conventions;
  /** `false` leaves out long-task timers, except where an observation or its definition asks for one. */
  longTaskTimer?: boolean;
  /** Added to every one of our meters. */
  commonTags?: Tags;
  /** Settings by name. The longest dotted prefix wins. */
  meters?: Readonly<Record<string, MeterSettings>>;
}

interface InstrumentOptions extends SignalOptions {
  /** `'global'` follows whichever is registered; `undefined` makes no spans. */
  tracerProvider?: TracerProvider | 'global';
}

/** Several while one bridge takes over from another, or during a capture. They may end in any order; the last names. */
const inForce = shared<{ conventions: Conventions }[]>('instrumented', () => []);

/** Whether `setup` or `bridge` is in force. A second set of handlers would count everything twice. */
export function isInstrumented(): boolean {
  return inForce.length > 0;
}

/** Adds the standard handlers and filters to the global registries, and returns the undo. A wrong option changes nothing. */
export function instrument(options: InstrumentOptions): () => void {
  const { tracerProvider, conventions = 'otel', longTaskTimer, commonTags, meters: settings } = options;
  const handlers = [meterHandler({ conventions, longTaskTimer })];
  if (tracerProvider !== undefined)
    handlers.unshift(tracingHandler(tracerProvider === 'global' ? {} : { tracerProvider }));
  const filters = commonTags === undefined ? [] : [meterFilters.commonTags(commonTags)];
  if (settings !== undefined) filters.push(settingsFilter(settings));

  const undos = [
    ...filters.map((filter) => meters.addFilter(filter)),
    ...handlers.map((handler) => observations.addHandler(handler)),
  ];
  const own = { conventions };
  inForce.push(own);
  observations.naming = conventions;
  undos.push(() => {
    inForce.splice(inForce.indexOf(own), 1);
    observations.naming = inForce.at(-1)?.conventions ?? 'otel';
  });
  return () => {
    for (const undo of undos.splice(0).reverse()) undo();
  };
}
