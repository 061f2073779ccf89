// Asks the callbacks of gauges and function meters, which have no stored series.

import { reportFailure } from '../base/callbacks';
import { limitPassed, limits } from '../base/limits';
import { isRecord, show } from '../base/options';
import type { Work } from '../base/tasks';
import { runAtOnce } from '../base/tasks';
import { warn } from '../base/warnings';
import type { Deltas } from '../model/deltas';
import { Merge } from '../model/merge';
import type { MetricInfo } from '../model/point';
import { NONE, Point } from '../model/point';
import type { TagSet } from '../model/tags';
import { copyTags, tagsKey } from '../model/tags';
import { boundTags } from './admission';
import { probeOf } from './filters/filter';
import type { GaugeRow, TimerTotals } from './instruments/callback-types';
import { reportOverflow } from './overflow-warnings';
import type { Callback, Metric } from './series';
import { isRecordable, type SeriesStore } from './store';

function withinTimeLimit(pending: PromiseLike<unknown>, name: string): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timeout = setTimeout(() => {
      limitPassed(
        'callbackTimeoutMillis',
        name,
        () => `The callback of ${show(name)} took too long, and was left out.`,
      );
      resolve(undefined);
    }, limits.callbackTimeoutMillis);
    Promise.resolve(pending)
      .then(resolve, reject)
      .finally(() => clearTimeout(timeout));
  });
}

function isGaugeValue(value: unknown, name: string): value is number {
  if (Number.isFinite(value)) return true;
  limitPassed('invalidValue', name, () => `${show(name)} dropped ${show(value)}: a gauge must give a finite number.`);
  return false;
}

/** The tags after filters, or `undefined` if they are denied. */
function acceptedTags(
  store: SeriesStore,
  { declaration, node }: Callback,
  isProbe: boolean,
  more?: TagSet,
): TagSet | undefined {
  const id = store.mappedId(declaration, boundTags(declaration.name, { ...node.tags, ...more }));
  return store.accepts(isProbe ? probeOf(id) : id) ? id.tags : undefined;
}

function pointOf({ declaration }: Callback, tags: TagSet, since: number, sum: number): Point {
  return Object.assign(new Point(declaration, tags), { since, sum });
}

function readRows(store: SeriesStore, callback: Callback, rows: Iterable<GaugeRow>, isProbe: boolean): Point[] {
  const { name } = callback.declaration;
  const points: Point[] = [];
  for (const row of rows) {
    const value = row?.value;
    if (row?.tags === undefined && isRecord(row) && Object.keys(row).length > 1) {
      const problem = `A row of ${show(name)} has no tags, but ${Object.keys(row).join(', ')}.`;
      warn('wrong-call', name, `${problem} Give rows as { tags: { … }, value }.`);
    }
    if (value === undefined || value === null || !isGaugeValue(value, name)) continue;
    const tags = acceptedTags(store, callback, isProbe, copyTags(row.tags));
    if (tags !== undefined) points.push(pointOf(callback, tags, callback.since, value));
  }
  return points;
}

/**
 * Totals that fell have started again, and every reader must learn of it. But when another call has answered since
 * this one began with `before`, a lower answer may only be an older one.
 */
function advance(
  callback: Callback,
  before: Callback['last'],
  count: number,
  sum: number,
): NonNullable<Callback['last']> {
  const { last } = callback;
  const fell = last !== undefined && (count < last.count || sum < last.sum);
  if (last !== undefined && last !== before && (fell || (before !== undefined && before.run !== last.run))) return last;
  callback.last = { count, sum, run: fell ? { since: Date.now() } : (last?.run ?? { since: callback.since }) };
  return callback.last;
}

function readValue(callback: Callback, before: Callback['last'], tags: TagSet, result: unknown): Point[] {
  const { name, type } = callback.declaration;
  if (type === 'gauge')
    return isGaugeValue(result, name) ? [pointOf(callback, tags, callback.since, result * callback.scale)] : [];
  const given = type === 'functionTimer' ? (result as TimerTotals) : { count: 0, total: result as number };
  if (!isRecordable(given.count, name) || !isRecordable(given.total, name)) return [];
  const { count, sum, run } = advance(callback, before, Math.floor(given.count), given.total);
  const counts = type === 'functionTimer' ? [count] : [];
  return [Object.assign(pointOf(callback, tags, run.since, sum), { count, counts, source: run })];
}

/** The points of a metric's callbacks, in their order. */
type Answers = Map<Callback, readonly Point[]>;

/**
 * Asks all callbacks of these metrics at once. One that throws, hangs or gives nonsense loses its own series only. A
 * probe uses up no filter's allowance.
 */
export function* askCallbacks(
  store: SeriesStore,
  metrics: readonly Pick<Metric, 'callbacks'>[],
  isProbe = false,
): Work<Map<object, Answers>> {
  const all = new Map<object, Answers>();
  const pending: Promise<void>[] = [];
  for (const metric of metrics) {
    const answers: Answers = new Map();
    for (const [callback, knownTags] of [...metric.callbacks]) {
      const { declaration, read, gives, last } = callback;
      const fail = (cause: unknown): void => reportFailure('callback', `of ${show(declaration.name)}`, cause);
      const take = (result: unknown): void => {
        if (result === undefined || result === null) return;
        const tags = gives === 'rows' ? undefined : (knownTags ?? acceptedTags(store, callback, isProbe));
        const points =
          gives === 'rows'
            ? readRows(store, callback, result as Iterable<GaugeRow>, isProbe)
            : tags && readValue(callback, last, tags, result);
        if (!points?.length) return;
        all.set(metric, answers.set(callback, points));
      };
      answers.set(callback, NONE);
      try {
        const result = read() as PromiseLike<unknown> | undefined;
        if (typeof result?.then !== 'function') take(result);
        else pending.push(withinTimeLimit(result, declaration.name).then(take).catch(fail));
      } catch (cause) {
        fail(cause);
      }
    }
  }
  if (pending.length > 0) yield Promise.all(pending);
  return all;
}

/** The keys of the series that several of a metric's callbacks feed. */
function sharedKeys({ callbacks }: Metric): Set<string> {
  const seen = new Set<string>();
  const keys = [...callbacks.values()].flatMap((tags) => (tags === undefined ? [] : tagsKey(tags)));
  return new Set(keys.filter((key) => seen.size === seen.add(key).size));
}

/** One point for each series of a metric. Answers with the same tags add up, as do those past the limit on series. */
export function mergeAnswers(
  store: SeriesStore,
  metric: Metric,
  info: MetricInfo,
  answers: Answers,
  deltas?: Deltas,
): Point[] {
  const isTotal = metric.type !== 'gauge' && !info.isDelta;
  if (isTotal) metric.merge ??= new Merge();
  const merge = isTotal ? (metric.merge as Merge) : new Merge();
  const shared = isTotal && store.filters.length > 0 ? sharedKeys(metric) : undefined;
  const parts = new Map<string, Point[]>();
  for (const [{ declaration }, points] of answers) {
    for (const point of points) {
      point.metric = info;
      if (info.isDelta) deltas?.subtract(point);
      let key = tagsKey(point.tags);
      if (merge.size >= limits.seriesPerMeter && !merge.has(key)) {
        reportOverflow('seriesPerMeter', () => ({ name: metric.name, series: [...answers.values()].flat() }));
        const overflow = store.overflowOf(metric, declaration);
        [point.tags, key] = [overflow.id.tags, overflow.key];
      }
      merge.add(key, point, shared?.has(key));
      if (isTotal && parts.get(key)?.push(point) === undefined) parts.set(key, [point]);
    }
  }
  // Readers share the merge, so one must not pause in the middle of it.
  const merged = runAtOnce(merge.end());
  for (const [key, point] of merged) if (point !== parts.get(key)?.[0]) point.parts = parts.get(key);
  return [...merged.values()];
}
