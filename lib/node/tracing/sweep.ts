// Keeps the list of running spans from becoming a leak when spans are never ended.
import type { Span } from '@opentelemetry/sdk-trace-base';
import { holdSpan } from '../../export/held-spans';
import type { LiveObservation } from '../../observation/observation';

export interface Entry {
  readonly span: Span;
  /** Its place in the list, or -1 once it has had to make room. */
  index: number;
  observation: LiveObservation | undefined;
  /** Takes the place of `observation` at the first sweep, so that one that is never stopped does not pin its request. */
  aged: { readonly observation: WeakRef<LiveObservation> | undefined; readonly bytes: number } | undefined;
}

interface List {
  readonly entries: Entry[];
  readonly mostSpans: number;
  unlisted: number;
  newestFirst(): Entry[];
}

const MOST_BYTES = 16 * 2 ** 20;
/** What stays of a full list, so that a leak does not pay for a sweep at each start. */
const SHARE_KEPT = 0.75;

function bytesOf(entries: readonly Entry[]): number {
  return entries.reduce((sum, { aged }) => sum + (aged?.bytes ?? 0), 0);
}

/** Drops the oldest spans of the names that have the most, so that a leak cannot push out another name's long job. */
export function makeRoom(list: List): void {
  const { entries } = list;
  const counts = new Map<string, number>();
  const ranked = list.newestFirst().map((entry) => {
    const newerOfName = counts.get(entry.span.name) ?? 0;
    counts.set(entry.span.name, newerOfName + 1);
    return { entry, newerOfName };
  });
  let bytes = 0;
  entries.length = 0;
  for (const { entry } of ranked.sort((a, b) => a.newerOfName - b.newerOfName)) {
    bytes += entry.aged?.bytes ?? 0;
    const isKept = entries.length < list.mostSpans * SHARE_KEPT && bytes < MOST_BYTES * SHARE_KEPT;
    entry.index = isKept ? entries.push(entry) - 1 : -1;
    if (!isKept) list.unlisted++;
  }
}

export function sweep(list: List): void {
  for (const entry of list.entries) {
    const { observation, span } = entry;
    entry.aged ??= { observation: observation && new WeakRef(observation), bytes: holdSpan(span) };
    entry.observation = undefined;
  }
  if (bytesOf(list.entries) > MOST_BYTES) makeRoom(list);
}
