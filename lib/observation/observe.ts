// The two functions that start an observation in the global registry. They only look that registry up: whatever adds
// a handler has made it. So a bundle that imports nothing else stays small.

import { watchForOtherVersions } from '../base/copies';
import { runAndFollow } from '../base/follow';
import { requireFunction } from '../base/options';
import { sharedIfMade } from '../base/shared';
import { NOOP_OBSERVATION } from './noop-observation';
import type { ObservationRegistry } from './registry';
import type { Observation, ObservationOptions, ObserveFunction } from './types';

watchForOtherVersions();

let registry: ObservationRegistry | undefined;

/**
 * Runs a function as one observation, and returns its result. The observation is current while the function runs, and
 * stops when its value, promise or generator ends. What it throws is recorded and thrown on.
 *
 * @example
 * ```js
 * import { observe } from 'otel-observation';
 *
 * const total = await observe('order.checkout', { tags: { payment: 'card' } }, async (observation) => {
 *   observation.attribute('order.id', 17);
 *   return 42;
 * });
 * console.log(total);
 * ```
 */
export const observe: ObserveFunction = ((name: string, first: never, second: never) => {
  registry ??= sharedIfMade('observations');
  if (registry !== undefined) return registry.observe(name, first, second);
  const fn: () => unknown = typeof first === 'function' ? first : second;
  requireFunction(fn, 'the last argument of observe');
  return runAndFollow(NOOP_OBSERVATION, fn);
}) as ObserveFunction;

/**
 * Starts an observation without making it current, for work that is not one function call. The caller stops it.
 *
 * @example
 * ```js
 * import { startObservation } from 'otel-observation';
 *
 * const upload = startObservation('file.upload', { tags: { format: 'csv' } });
 * setTimeout(() => upload.stop(), 10);
 * ```
 */
export function startObservation<Data = unknown>(name: string, options?: ObservationOptions<Data>): Observation {
  registry ??= sharedIfMade('observations');
  return registry?.start(name, options) ?? NOOP_OBSERVATION;
}
