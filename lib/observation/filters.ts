import { defuse, labelOf, reportFailure } from '../base/callbacks';
import type { AttributeSet } from '../model/tags';
import { copyAttributes, NO_TAGS } from '../model/tags';
import type { FilterContext, ObservationFilter, WritableContext } from './types';

/** Makes `context.attributes` only when somebody reads it. */
export function deferAttributes(context: WritableContext, make: () => AttributeSet): void {
  const set = (value: AttributeSet): AttributeSet => {
    Object.defineProperty(context, 'attributes', { value, configurable: true, enumerable: true, writable: true });
    return value;
  };
  Object.defineProperty(context, 'attributes', { get: () => set(make()), set, configurable: true, enumerable: true });
}

function isEmpty(attributes: unknown): boolean {
  for (const _key in attributes as object) return false;
  return (attributes as object)?.constructor === Object;
}

/**
 * Lets the filters edit copies, so that each run starts from unfiltered values and none is edited twice. If the
 * attributes have been deferred, `deferred` makes them, and they are copied only for a filter that reads them.
 */
export function applyFilters(
  filters: readonly ObservationFilter[],
  context: WritableContext,
  deferred?: () => AttributeSet,
): void {
  // A key that is added to a spread copy gives it a shape of its own, which is slow to walk.
  context.tags = Object.assign({}, context.tags);
  if (deferred !== undefined) deferAttributes(context, () => ({ ...deferred() }));
  else context.attributes = context.attributes === NO_TAGS ? {} : Object.assign({}, context.attributes);
  for (let index = 0; index < filters.length; index++) {
    const filter = filters[index] as ObservationFilter;
    try {
      const result: unknown = filter(context as FilterContext);
      if (result instanceof Promise) defuse(result, 'filter', labelOf(filter, index));
    } catch (cause) {
      reportFailure('filter', labelOf(filter, index), cause);
    }
  }
  context.node = context.site.root.with(context.tags);
  context.tags = context.node.tags;
  if (deferred !== undefined && Object.getOwnPropertyDescriptor(context, 'attributes')?.get !== undefined) return;
  context.attributes = isEmpty(context.attributes) ? NO_TAGS : copyAttributes(context.attributes);
}
