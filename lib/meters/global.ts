import { type LimitName, limitCounts, limits } from '../base/limits';
import { shared } from '../base/shared';
import { tagBudget } from '../model/tag-tree';
import { MeterRegistry } from './registry';

function createGlobalRegistry(): MeterRegistry {
  const registry = new MeterRegistry();
  registry.store.declarations.budget = tagBudget;
  for (const limit of [...Object.keys(limits), 'invalidValue'] as LimitName[]) {
    const options = { tags: { limit }, description: 'How often a limit of otel-observation was passed' };
    registry.poll(
      'functionCounter',
      'otel_observation.limit.exceeded',
      [options, () => limitCounts.get(limit)],
      'rareValue',
    );
  }
  return registry;
}

/**
 * The meters of the whole process, which `setup` and `bridge` export.
 *
 * @example
 * ```js
 * import { meters } from 'otel-observation';
 *
 * const orders = meters.counter('orders.placed', { description: 'Orders that were placed' });
 * orders.with({ payment: 'card' }).increment();
 * console.log(orders.with({ payment: 'card' }).count);
 * ```
 */
export const meters: MeterRegistry = shared('meters', createGlobalRegistry);
