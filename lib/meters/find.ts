// Finds and removes meters by their name and tags.

import type { TagNode } from '../model/tag-tree';
import type { TagSet } from '../model/tags';
import { includesTags, tagsKey } from '../model/tags';
import type { Declaration } from './declarations';
import { probeOf } from './filters/filter';
import type { Callback } from './series';
import type { SeriesStore } from './store';

/** A declaration with some tags, before filters. */
export type Declared = { readonly declaration: Declaration; readonly node: TagNode };

/** One for each series of a name that has at least the `wanted` tags, or may get one, those with the fewest tags first. */
export function findMeters(store: SeriesStore, name: string, wanted: TagSet): Declared[] {
  const metric = store.metrics.get(name);
  const recorded = [...(metric?.series.values() ?? [])].filter(({ tags }) => includesTags(tags, wanted));
  const found = new Map<string, Declared & { readonly size: number }>();
  const add = ({ declaration, node }: Declared, tags: TagSet): void => {
    if (!includesTags(tags, wanted) || found.has(tagsKey(tags))) return;
    found.set(tagsKey(tags), { declaration, node, size: Object.keys(tags).length });
  };
  for (const { declaration, ownTags, tags } of recorded)
    add({ declaration, node: declaration.root.with(ownTags) }, tags);
  for (const [callback, tags] of metric?.callbacks ?? [])
    add(callback, tags ?? store.mappedId(callback.declaration, callback.node.tags).tags);
  for (const declaration of store.declarations.byName.get(name) ?? []) {
    for (const node of [...declaration.findable]) {
      if (store.peek(declaration, node) !== undefined) continue;
      const id = store.mappedId(declaration, node.tags);
      if (id.name !== name || id.type !== (metric?.type ?? id.type) || !includesTags(id.tags, wanted)) continue;
      // A meter that only serves as the base of `with` is no series of its own.
      const isBase = recorded.some(({ tags }) => includesTags(tags, id.tags));
      if (!isBase && store.accepts(probeOf(id))) add({ declaration, node }, id.tags);
    }
  }
  return [...found.values()].sort((a, b) => a.size - b.size);
}

/** Removes a meter, and those of its name and type whose unfiltered tags include its own. Tells if there were any. */
export function removeMeters(store: SeriesStore, { declaration, node }: Declared): boolean {
  const { name, type } = declaration;
  const matches = (other: Declaration, tags: TagSet): boolean =>
    other.name === name && other.type === type && includesTags(tags, node.tags);
  const exact = store.peek(declaration, node, true);
  let removed = false;
  const callbacks = store.callbacks.get(name) ?? new Map<string, Callback>();
  for (const [key, each] of callbacks) if (matches(each.declaration, each.node.tags)) removed = callbacks.delete(key);
  if (callbacks.size === 0) store.callbacks.delete(name);
  for (const metric of [...store.metrics.values()].filter((each) => each.name === name || each.hasRenamed)) {
    for (const each of metric.callbacks.keys())
      if (matches(each.declaration, each.node.tags)) metric.callbacks.delete(each);
    for (const series of metric.series.values()) {
      if (series !== exact && !matches(series.declaration, series.ownTags)) continue;
      store.capacity.remove(series);
      for (const part of series.parts()) part.isRemoved = true;
      removed = true;
      store.version++;
    }
    if (metric.series.size + metric.callbacks.size > 0) continue;
    store.metrics.delete(metric.name);
    // A meter of another type may have been waiting for the name.
    store.version++;
    for (const callback of store.callbacks.get(metric.name)?.values() ?? []) store.placeCallback(callback);
  }
  const declarations = store.declarations.byName.get(name) ?? [];
  for (const other of declarations) {
    for (const each of other.findable) if (matches(other, each.tags)) removed = other.findable.delete(each);
  }
  // A name of which nothing is left no longer counts against the limit.
  const isGone =
    !store.metrics.has(name) && !store.callbacks.has(name) && declarations.every(({ findable }) => findable.size === 0);
  for (const other of declarations) if (isGone || other.isFull) other.clear();
  if (isGone) store.declarations.byName.delete(name);
  return removed;
}
