import { watchForOtherVersions } from '../base/copies';
import { shared } from '../base/shared';
import { contextManager, isTracingSuppressed } from '../context/active';
import { tagBudget } from '../model/tag-tree';
import { observationIn } from './observation';
import { ObservationRegistry } from './registry';
import type { Observation } from './types';

/** The registry of the whole process, shared by all copies of the package. */
export const observations: ObservationRegistry = shared('observations', () => {
  watchForOtherVersions();
  return Object.assign(new ObservationRegistry(), { budget: tagBudget });
});

/** The observation in whose scope this code runs, of any registry. */
export function currentObservation(): Observation | undefined {
  return observationIn(contextManager().active());
}

/**
 * Whether this code runs for telemetry itself, such as an exporter's request, which an integration must leave alone.
 * It is false beneath a muted observation, where trace headers and meters may still be wanted.
 */
export function isSuppressed(): boolean {
  const active = contextManager().active();
  return isTracingSuppressed(active) && observationIn(active)?.context.spansMuted !== true;
}
