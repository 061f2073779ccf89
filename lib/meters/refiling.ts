// Files a store's series anew when its filters, or its readers' wish for exponential buckets, change.

import { isOverflow } from './admission';
import { Capacity } from './capacity';
import type { MeterFilter } from './filters/filter';
import type { Series } from './series';
import type { SeriesStore } from './store';

/** Files everything anew under these filters. Totals are kept, except those of series that are now denied. */
export function setFilters(store: SeriesStore, filters: readonly MeterFilter[]): void {
  for (const listener of store.refilingListeners) listener();
  const former = Array.from(store.metrics.values(), (metric) => ({
    metric,
    parts: [...metric.series.values()].flatMap((each) => each.parts()),
  }));
  const unplaced = new Set([...store.callbacks.values()].flatMap((byTags) => [...byTags.values()]));
  store.filters = filters;
  store.metrics = new Map();
  store.capacity.weight = 0;
  store.version++;
  for (const filter of filters) filter.reset?.();
  // In the former order, so that whatever had a name or a place under a limit keeps it.
  const overflows: Series[] = [];
  for (const { parts, metric } of former) {
    for (const callback of metric.callbacks.keys()) if (unplaced.delete(callback)) store.placeCallback(callback);
    for (const part of parts) {
      if (isOverflow(part.ownTags)) overflows.push(part);
      else refile(store, part);
    }
    const successor = store.metrics.get(metric.name);
    if (successor?.type === metric.type) successor.merge ??= metric.merge;
  }
  for (const part of overflows) refile(store, part);
  for (const callback of unplaced) store.placeCallback(callback);
  // A filter that records may have cached a series that was then replaced.
  store.version++;
}

/** Sets all recordings, filters and listeners aside until the returned function is called. Gauges stay. */
export function isolate(store: SeriesStore): () => void {
  const { metrics, callbacks, filters, listeners, capacity } = store;
  store.capacity = new Capacity(store);
  store.metrics = new Map();
  store.callbacks = new Map(Array.from(callbacks, ([name, byTags]) => [name, new Map(byTags)]));
  store.listeners = [];
  setFilters(store, []);
  return () => {
    Object.assign(store, { metrics, callbacks, filters, listeners, capacity });
    store.version++;
  };
}

/** Has every timer and summary keep an exponential histogram beside its buckets. Returns the undo. */
export function requireExponential(store: SeriesStore): () => void {
  let isRequired = true;
  if (store.exponentialReaders++ === 0) setFilters(store, store.filters.slice());
  return () => {
    if (isRequired && --store.exponentialReaders === 0) setFilters(store, store.filters.slice());
    isRequired = false;
  };
}

function refile(store: SeriesStore, part: Series): void {
  part.absorbed = undefined;
  const place = store.locate(part.declaration, part.ownTags);
  if (place === undefined) return;
  const holder = store.seriesAt(place);
  part.metric = holder.metric;
  part.tasks = holder.tasks;
  part.tags = holder.tags;
  part.key = holder.key;
  if (holder.isEmpty() && holder.layout.key === part.layout.key) {
    part.absorbed = holder.absorbed;
    part.place = holder.place;
    if (part.place === 'own') store.capacity.weight += part.weight - holder.weight;
    holder.metric.series.set(place.key, part);
  } else if (!part.isEmpty()) {
    holder.absorbed ??= [];
    holder.absorbed.push(part);
  }
}
