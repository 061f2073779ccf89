// What discovery has found so far, for the diagnostic log and the live page.
import { diag } from '@opentelemetry/api';
import { shared } from '../../base/shared';

export interface Finding {
  readonly library: string;
  /** Why it is not observed. Absent if it is. */
  readonly obstacle?: string | undefined;
}

export interface DiscoveryState {
  /** The libraries that are looked for, with commas, and what ends the search. */
  running?: { readonly libraries: string; readonly stop: () => void } | undefined;
  readonly findings: Map<string, Finding>;
}

export const discovery: DiscoveryState = shared('discovery', () => ({ findings: new Map() }));

/** Tells each finding once. `obstacle` must be one of a few fixed texts, since all are kept. */
export function noteFinding(library: string, obstacle?: string): void {
  const key = `${library} ${obstacle ?? ''}`;
  if (discovery.findings.has(key)) return;
  discovery.findings.set(key, { library, obstacle });
  const outcome = obstacle === undefined ? 'and observes it' : `but does not observe it: ${obstacle}`;
  diag.info(`otel-observation found ${library}, ${outcome}.`);
}
