import { defuse, labelOf, reportFailure } from '../../base/callbacks';
import { requireFunction, requireName, requireOption, show } from '../../base/options';
import { checkDistribution } from '../../model/distribution-options';
import type { DistributionOptions, MeterType } from '../../model/layout';
import type { TagSet, Tags } from '../../model/tags';
import { boundName, boundTags } from '../admission';

/** What tells one series from another, and what a filter may read of it. */
export interface MeterId {
  readonly name: string;
  readonly tags: TagSet;
  readonly type: MeterType;
  readonly unit: string;
  readonly description: string;
}

/**
 * Every filter's `map` runs first, in the order added; then `accept`; then `configure`. They run when a series is first
 * used and when the filters change, not at each recording, so they must give the same answer for the same id.
 */
export interface MeterFilter {
  /** The id to use instead. Its type cannot change. */
  map?(id: MeterId): Omit<MeterId, 'tags'> & { readonly tags: Tags };
  /** `true` accepts and `false` denies, and the first to do either decides. `undefined` leaves it to the others. */
  accept?(id: MeterId): boolean | undefined;
  /** The distribution options to use instead, for a timer, summary or long-task timer. */
  configure?(id: MeterId, options: DistributionOptions): DistributionOptions;
  /** @internal Forgets the ids seen, because all are about to be offered again. */
  reset?(): void;
}

export function checkFilter(filter: MeterFilter): void {
  const parts = (['map', 'accept', 'configure'] as const).filter((part) => filter?.[part] !== undefined);
  requireOption(
    parts.length > 0 && !Array.isArray(filter),
    'a meter filter',
    'an object with map, accept or configure',
    filter,
  );
  for (const part of parts) requireFunction(filter[part], `${part} of a meter filter`);
}

/** Folds the filters over a value. One that throws, or gives nothing, leaves the value as it was. */
function fold<T>(filters: readonly MeterFilter[], first: T, step: (filter: MeterFilter, value: T) => T | undefined): T {
  let value = first;
  filters.forEach((filter, index) => {
    try {
      value = step(filter, value) ?? value;
    } catch (cause) {
      reportFailure('meter-filter', labelOf(filter, index), cause);
    }
  });
  return value;
}

function answerOf<T>(answer: T): T {
  if (answer instanceof Promise) defuse(answer, 'meter-filter', 'that is async');
  return answer;
}

/** `bound` makes the tags that a filter gives usable. It gets those that the filter was given too. */
export function mapId(
  filters: readonly MeterFilter[],
  id: MeterId,
  bound: (name: string, tags: Tags, before: TagSet) => TagSet = (name, tags) => boundTags(name, tags),
): MeterId {
  return fold(filters, id, (filter, current) => {
    const mapped = answerOf(filter.map?.(current));
    if (mapped === undefined || mapped === current) return current;
    requireName(mapped.name, `the name that it gave to ${show(current.name)}`);
    const name = boundName(mapped.name, () => `The new name of ${show(current.name)}`);
    return {
      name,
      tags: bound(name, mapped.tags ?? current.tags, current.tags),
      type: id.type,
      unit: String(mapped.unit ?? current.unit),
      description: String(mapped.description ?? current.description),
    };
  });
}

export function isAccepted(filters: readonly MeterFilter[], id: MeterId): boolean {
  const decision = fold<boolean | undefined>(filters, undefined, (filter, decided) => {
    const answer = decided ?? answerOf(filter.accept?.(id));
    return typeof answer === 'boolean' ? answer : undefined;
  });
  return decision ?? true;
}

const PROBE = Symbol.for('otel-observation.probe');

/** The same id, for a question about a series that may never be made. It must use up no filter's allowance. */
export function probeOf(id: MeterId): MeterId {
  return Object.defineProperty({ ...id }, PROBE, { value: true });
}

export function isProbe(id: MeterId): boolean {
  return PROBE in id;
}

/** The mapped id, or `undefined` if it is denied. Never throws. */
export function filteredId(
  filters: readonly MeterFilter[],
  id: MeterId,
  bound?: Parameters<typeof mapId>[2],
): MeterId | undefined {
  const mapped = mapId(filters, id, bound);
  return isAccepted(filters, mapped) ? mapped : undefined;
}

export function configureDistribution(
  filters: readonly MeterFilter[],
  id: MeterId,
  declared: DistributionOptions,
): DistributionOptions {
  return fold(filters, declared, (filter, options) => {
    const configured = answerOf(filter.configure?.(id, { ...options }));
    return configured && !(configured instanceof Promise) ? checkDistribution(configured, show(id.name)) : options;
  });
}
