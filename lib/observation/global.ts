import { contextManager } from '../common/api-globals';
import { shared } from '../common/shared';
import type { Observation, ObservationOptions, ObserveFunction } from './observation';
import { ObservationRegistry } from './registry';
import { observationIn } from './scope';

/** The registry of the whole process, shared by all copies of the package. */
export const observations: ObservationRegistry = shared('observations', () => new ObservationRegistry());

export const observe: ObserveFunction = observations.observe;

/** Starts an observation without making it current. The caller stops it. */
export function startObservation<Data = unknown>(name: string, options?: ObservationOptions<Data>): Observation {
  return observations.start(name, options);
}

/** The observation in whose scope this code runs, of any registry. */
export function currentObservation(): Observation | undefined {
  return observationIn(contextManager().active());
}
