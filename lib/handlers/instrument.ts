import type { TracerProvider } from '@opentelemetry/api';
import { guarded } from '../base/callbacks';
import { anything, type Checks } from '../base/checks';
import { classNameOf, errorRecording } from '../base/errors';
import { requireOption } from '../base/options';
import { shared } from '../base/shared';
import { undoAll } from '../base/undo';
import { meterFilters } from '../meters/filters/meter-filters';
import { type MeterSettings, settingsFilter } from '../meters/filters/settings';
import { meters } from '../meters/global';
import type { TagsInput } from '../model/inputs';
import { type Conventions, NAMINGS } from '../model/naming';
import { observations } from '../observation/global';
import { meterHandler } from './meters';
import { tracingHandler } from './tracing';

// biome-ignore lint/suspicious/noExplicitAny: as for a promise's `catch`, so that `(error) => error.code` compiles
type Thrown = any;

/** What `setup` and `bridge` have in common. */
export interface SignalOptions {
  /**
   * Derives `error.type` from what was thrown: from its `code`, from its `name`, or by a function. Where that gives
   * nothing, and by default, it is the name of the error's class. It is a tag, so keep its values few.
   */
  errorType?: 'code' | 'name' | ((thrown: Thrown) => string | number | undefined) | undefined;
  /** `'micrometer'` gives the names and tags that Spring dashboards query. */
  conventions?: Conventions;
  /** `false` leaves out long-task timers, except where an observation or its definition asks for one. */
  longTaskTimer?: boolean;
  /** Added to every one of our meters. */
  commonTags?: TagsInput;
  /** Settings by name. The longest dotted prefix wins. */
  meters?: Readonly<Record<string, MeterSettings>>;
}

/** Their keys, for the tables of `bridge` and the test kit. `instrument` checks the values as it uses them. */
export const SIGNAL_CHECKS: Checks<SignalOptions> = {
  conventions: anything,
  errorType: anything,
  longTaskTimer: anything,
  commonTags: anything,
  meters: anything,
};

interface InstrumentOptions extends SignalOptions {
  /** `'global'` follows whichever is registered; `undefined` makes no spans. */
  tracerProvider?: TracerProvider | 'global';
}

/** The calls of `instrument` in force. They overlap when one bridge replaces another, and the newest one's options apply. */
const inForce = shared('instrumented', () => []);

function applyLatest(): void {
  Object.assign(observations, { naming: NAMINGS[inForce.at(-1)?.conventions ?? 'otel'] });
  errorRecording.typeOf = inForce.at(-1)?.typeOf;
}

function errorTypeReader(option: NonNullable<SignalOptions['errorType']>): (thrown: unknown) => unknown {
  if (typeof option === 'function') return guarded(option, 'option', 'errorType');
  requireOption(option === 'code' || option === 'name', 'errorType', "'code', 'name' or a function", option);
  // The `code` of a DOMException is a number from an old table, and its `name` is what tells them apart.
  const read = (thrown: unknown): unknown => Object(thrown)[classNameOf(thrown) === 'DOMException' ? 'name' : option];
  return guarded(read, 'option', 'errorType');
}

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

  const typeOf = options.errorType === undefined ? undefined : errorTypeReader(options.errorType);

  const undos = [
    ...filters.map((filter) => meters.addFilter(filter)),
    ...handlers.map((handler) => observations.addHandler(handler)),
  ];
  const own = { conventions, typeOf };
  inForce.push(own);
  applyLatest();
  undos.push(() => {
    inForce.splice(inForce.indexOf(own), 1);
    applyLatest();
  });
  return undoAll(undos);
}
