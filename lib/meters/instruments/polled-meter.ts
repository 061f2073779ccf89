import { limitPassed, limits, totalSeries } from '../../base/limits';
import { requireFunction, show } from '../../base/options';
import { runAtOnce, runInSlices } from '../../base/tasks';
import { Merge } from '../../model/merge';
import type { Point } from '../../model/point';
import type { TagSet } from '../../model/tags';
import { tagsKey } from '../../model/tags';
import { admitsName, isOwnMeter } from '../admission';
import { askCallbacks } from '../callbacks';
import type { Declared } from '../find';
import type { Callback, Metric } from '../series';
import type { SeriesStore } from '../store';
import type { MeterCallback } from './callback-types';
import { BaseMeter } from './meter';

export interface PolledValue {
  /** After filters. */
  readonly tags: TagSet;
  /** A function timer's is its total, in seconds. */
  readonly value: number;
  /** Function timers only. */
  readonly count?: number;
}

/** A gauge, multi-gauge, function counter or function timer: a callback that is asked at each collection. */
export class PolledMeter extends BaseMeter {
  get type(): 'gauge' | 'functionCounter' | 'functionTimer' {
    return this.declaration.type as PolledMeter['type'];
  }

  /** Asks the callback now, as a collection would, and gives one entry per series. */
  async read(): Promise<PolledValue[]> {
    const { store, declaration, node } = this;
    const own = store.callbacks.get(declaration.name)?.get(keyOf(this));
    const metric = store.metrics.get(store.mappedId(declaration, node.tags).name);
    if (own === undefined || !metric?.callbacks.has(own)) return [];
    const ask = async (callbacks: Metric['callbacks']): Promise<Point[]> => {
      const [answers] = (await runInSlices(askCallbacks(store, [{ callbacks }], true))).values();
      return [...(answers?.values() ?? [])].flat();
    };
    let points = await ask(new Map([[own, metric.callbacks.get(own)]]));
    if (store.filters.length > 0) {
      // Filters may have merged the series of other callbacks into these.
      const keys = new Set(points.map(({ tags }) => tagsKey(tags)));
      const others = [...metric.callbacks].filter(
        ([other, tags]) => other !== own && (!tags || keys.has(tagsKey(tags))),
      );
      const merge = new Merge();
      for (const point of [...points, ...(await ask(new Map(others)))]) {
        if (keys.has(tagsKey(point.tags))) merge.add(tagsKey(point.tags), point);
      }
      points = [...runAtOnce(merge.end()).values()];
    }
    return points.map(({ tags, sum, count }) =>
      this.type === 'functionTimer' ? { tags, value: sum, count } : { tags, value: sum },
    );
  }
}

function countCallbacks({ callbacks }: SeriesStore): number {
  let count = 0;
  for (const byTags of callbacks.values()) count += byTags.size;
  return count;
}

function keyOf({ declaration, node }: Declared): string {
  return declaration.type + tagsKey(node.tags);
}

/** Returns the meter that holds the callback. The newest callback wins, so a reloaded module leaves no stale one. */
export function registerCallback(
  store: SeriesStore,
  meter: Declared,
  read: MeterCallback<unknown>,
  gives: Callback['gives'],
  scale = 1,
): Declared {
  const { declaration, node } = meter;
  const { name } = declaration;
  if (typeof read !== 'function') requireFunction(read, `the callback of ${show(name)}`);
  const byTags = store.callbacks.get(name) ?? new Map<string, Callback>();
  const key = keyOf(meter);
  const existing = byTags.get(key);
  if (existing !== undefined) {
    store.placeCallback(Object.assign(existing, { read, gives, scale }));
    return existing;
  }
  if (byTags.size === 0 && !admitsName(store.callbacks, name)) return meter;
  if (byTags.size >= limits.seriesPerMeter) {
    limitPassed(
      'seriesPerMeter',
      name,
      () => `${show(name)} has too many callbacks, so new ones are dropped. Use a multi-gauge, or remove old ones.`,
    );
  } else if (node !== declaration.root && !isOwnMeter(name) && countCallbacks(store) >= totalSeries()) {
    limitPassed(
      'totalSeries',
      'callbacks',
      () => `There are too many callbacks, so that of ${show(name)} and later ones are dropped.`,
    );
  } else {
    const callback = { declaration, node, since: Date.now(), gives, read, scale, last: undefined };
    store.callbacks.set(name, byTags.set(key, callback));
    store.placeCallback(callback);
  }
  return meter;
}
