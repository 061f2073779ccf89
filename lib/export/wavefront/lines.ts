import { shared } from '../../base/shared';
import { Deltas } from '../../model/deltas';
import type { Head } from '../chunks';
import { Chunks } from '../chunks';
import type { Dialect, Tag } from '../flat/identity';
import { firstUses } from '../flat/identity';
import type { FlatSeries } from '../flat/series';
import { flattener, known } from '../flat/series';
import { oneLine, shortened } from '../flat/spelling';
import type { PushSettings } from '../push-exporter';
import { centroidsOf } from './centroids';
import type { Settings } from './options';
import { INTERVAL_MARKS } from './options';

/** What Wavefront accepts by default. It drops a whole line that has more. */
const MOST = { name: 256, distributionName: 128, source: 128, tags: 20, key: 64, keyAndValue: 254 } as const;

/** Wavefront takes the first two for the line's source and `_merge` for an order. The exporter writes the last. */
const RESERVED_KEYS = /^(?:source|host|_merge|statistic)$/;

/** The description of a format is Wavefront's name for it. */
const METRIC_LINES: Head = { isTotal: true, format: Symbol('wavefront') };

/** For how many exports a series may be absent before what was sent of it is forgotten. */
const ROUNDS_KEPT = 10;
const MOST_DESTINATIONS = 16;

/** A source or tag key, in the characters that Wavefront allows. */
function keyOf(text: string, length: number): string {
  return shortened(text, length).replace(/[^\w.-]/g, '_') || '_';
}

/** Names come out as Micrometer's do. One tag stays free for `statistic`, `phi` or `max_age`. */
function wavefrontDialect(prefix: string): Dialect {
  return {
    backEnd: 'Wavefront',
    name: (text) =>
      shortened(prefix + text, MOST.name - '.percentile'.length)
        .replaceAll('/', '-')
        .replace(/[^\w.,-]/g, '_') || '_',
    key: (text) => keyOf(text, MOST.key).replace(RESERVED_KEYS, '_$&'),
    // The only escape is `\"`. A backslash cannot be escaped, so none may stand before a quote, and a line break is spelled out.
    value: (text, key) =>
      shortened(oneLine(text.trim().replaceAll('\n', '\\n'), '\ufffd'), MOST.keyAndValue - key.length).replace(
        /\\(?="|$)/g,
        '_',
      ) || undefined,
    most: { name: Infinity, key: Infinity, value: Infinity, tags: MOST.tags - 1, bytes: Infinity },
    joiner: ';',
    warning: 'wavefront-tags',
    hasSpareTag: true,
  };
}

/** Each figure by what follows the meter's name. */
function endingsOf({ kind, statistic, figures, point }: FlatSeries): Record<string, number | undefined> {
  const { count, sum, max, value, active, duration } = figures;
  if (statistic !== 'value') return { [`.${statistic}`]: value };
  if (kind === 'tasks')
    return { '.active': active, '.duration': duration, '.avg': duration && duration / (active as number), '.max': max };
  if (kind !== 'distribution') return { '': value ?? count };
  return {
    '.count': count,
    '.sum': sum,
    '.avg': sum && sum / (count as number),
    '.max': point.metric.foreign ? undefined : max,
  };
}

/**
 * Wavefront adds up the distributions that it gets, so each may hold only what is new. Meters outlive an exporter, so
 * the next one for the same destination must know what has gone there.
 */
function deltasFor(destination: string): Deltas {
  const byDestination = shared('wavefront-deltas', () => new Map<string, Deltas>());
  const deltas = byDestination.get(destination) ?? new Deltas();
  byDestination.delete(destination);
  byDestination.set(destination, deltas);
  for (const oldest of [...byDestination.keys()].slice(0, -MOST_DESTINATIONS)) byDestination.delete(oldest);
  return deltas;
}

export function wavefrontEncoder({
  url,
  source,
  prefix,
  resourceTags,
  distributions,
}: Settings): PushSettings['encode'] {
  const dialect = wavefrontDialect(prefix);
  const flatten = flattener({ dialect, resourceTags, scopeTag: 'otel.scope.name', hasBuckets: true });
  const deltas = deltasFor(`${url} ${source}`);
  const sourceText = `source="${keyOf(source, MOST.source)}"`;
  return function* (points, resource, into) {
    const isFirst = firstUses(dialect);
    // The two formats cannot share a request, so the distributions come after all other lines.
    const later = new Chunks();
    // Those of two exports do not share one either, so that no request has a series twice.
    const head: Head = { isTotal: false, format: Symbol('histogram') };
    yield* flatten(points, resource, (series) => {
      const { kind, statistic, point } = series;
      const name = statistic === 'value' ? series.name : dialect.name(point.metric.name);
      const isPlain = statistic === 'value' && (kind === 'counter' || kind === 'gauge');
      const all: readonly Tag[] = isPlain
        ? [...series.tags, ['statistic', kind === 'counter' ? 'count' : 'value']]
        : series.tags;
      const tags = all.map(([key, value]) => ` "${key}"="${value.replaceAll('"', '\\"')}"`).join('');
      const seconds = Math.floor(series.time / 1000);
      for (const [ending, value] of known(endingsOf(series))) {
        if (!Number.isFinite(value) || !isFirst(name + ending + tags, name + ending)) continue;
        into.addText(METRIC_LINES, `"${name}${ending}" ${value} ${seconds} ${sourceText}${tags}\n`);
      }
      // Without buckets, all values would stand at their mean, and Wavefront would give false percentiles.
      if (kind !== 'distribution' || (point.boundaries.length === 0 && !point.metric.isExponential)) return;
      for (const interval of distributions) {
        const centroids = centroidsOf(deltas.subtract(point.copy(), `${interval} ${name}${tags}`));
        if (centroids.length === 0) continue;
        const values = centroids.map(({ count, mean }) => `#${count} ${mean}`).join(' ');
        const rest = `"${shortened(name, MOST.distributionName)}" ${sourceText}${tags}`;
        later.addText(head, `${INTERVAL_MARKS[interval]} ${seconds} ${values} ${rest}\n`);
      }
    });
    deltas.endRound(ROUNDS_KEPT);
    into.seal();
    for (const chunk of later.list) chunk.serial = into.serial;
    into.insert(later.list);
  };
}
