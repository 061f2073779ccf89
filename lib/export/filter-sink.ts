import { boundTags } from '../meters/admission';
import type { MeterFilter, MeterId } from '../meters/filters/filter';
import { filteredId } from '../meters/filters/filter';
import { metricKey, seriesKey, sourceOf } from '../model/deltas';
import { Merge } from '../model/merge';
import type { MetricInfo, Points } from '../model/point';
import { kindOf } from '../model/point';
import type { TagSet, Tags } from '../model/tags';

/** Only the tags that a filter has changed are checked, so another library's arrays and long values stay as they are. */
function withChangesBound(name: string, tags: Tags, before: TagSet): TagSet {
  const entries = Object.entries(tags instanceof Map ? Object.fromEntries(tags) : tags);
  const values: unknown[] = Object.values(before);
  const checked = entries.flatMap(([key, value]) =>
    value !== undefined && values.includes(value) && (Object.hasOwn(before, key) || typeof value === 'object')
      ? [[key, value]]
      : Object.entries(boundTags(name, { [key]: value })),
  );
  return Object.fromEntries(checked);
}

/** The id of a series after one exporter's filters, or `undefined` if they deny it. */
export function exportedId(filters: readonly MeterFilter[], metric: MetricInfo, tags: TagSet): MeterId | undefined {
  const { name, type, unit, description, foreign } = metric;
  return filteredId(filters, { name, type, unit, description, tags: { ...tags } }, foreign && withChangesBound);
}

/**
 * Gives what one exporter gets to see of each collection. Filters are asked about the meter, so its maximum and
 * percentiles share its fate. Series that become equal are merged. Collections must pass one after another.
 */
export function filtering(filters: readonly MeterFilter[]): (points: Points) => Points {
  if (filters.every((filter) => filter.map === undefined)) {
    return (points) => (sink) => points((point) => exportedId(filters, point.metric, point.tags) && sink(point));
  }
  const merge = new Merge();
  return (points) =>
    function* (sink) {
      const infos = new Map<string, MetricInfo>();
      let last: { metric: MetricInfo; name: string; group: string; info: MetricInfo } | undefined;
      yield* points((point) => {
        const { metric } = point;
        const id = exportedId(filters, metric, point.tags);
        if (id === undefined) return;
        if (last?.metric !== metric || last.name !== id.name) {
          // Meters of different types can merge, as long as their points are of one kind.
          const { isDelta, isExponential, only } = metric;
          const group = `${metricKey({ ...metric, name: id.name, type: 'gauge' })}${[kindOf(metric), isDelta, isExponential, only]}`;
          const taken = id.name === metric.name ? metric.taken : undefined;
          const info = infos.get(group) ?? {
            ...metric,
            name: id.name,
            unit: id.unit,
            description: id.description,
            taken,
          };
          infos.set(group, info);
          last = { metric, name: id.name, group, info };
        }
        const mapped = Object.assign(point.copy(), { source: sourceOf(point), metric: last.info, tags: id.tags });
        merge.add(last.group + seriesKey(mapped), mapped, true);
      });
      for (const point of (yield* merge.end()).values()) yield void sink(point);
    };
}
