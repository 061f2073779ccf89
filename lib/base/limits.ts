import { requireKnownKeys, requireOption } from './options';
import { ifSupported, nodeModule } from './platform';
import { shared } from './shared';
import { isNewWarning, warn } from './warnings';

/** What keeps memory and time bounded, whatever the application or its callers send. */
export interface Limits {
  /** Series of one meter name. Further ones are recorded in one series tagged `otel.metric.overflow=true`, and further callbacks are dropped. */
  seriesPerMeter: number;
  /**
   * Series of all meters in one registry. Further ones are recorded in their meter's overflow series. A series with
   * percentiles or long tags counts as several. By default, as many as fit into a quarter of the heap limit.
   */
  totalSeries: number;
  /** How long a series must have been unused before a new one may take its place. */
  idleSeriesMillis: number;
  /** Meter names in one registry. Further ones record nothing. An observation uses two, and one for each event. */
  meterNames: number;
  /** Tags on one series. The keys that sort last are dropped. */
  tagsPerSeries: number;
  /** Characters in a tag value. The rest is cut. Keys and names may have as many, or 1,024 if that is more; the name of an observation 128 fewer, for its suffixes. */
  tagValueLength: number;
  /** Running tasks in one registry. The name with the most loses its oldest, which is still timed if it stops later. */
  runningTasks: number;
  /** Characters in a `traceparent` header. A longer one is ignored. */
  traceparentLength: number;
  /** Characters in the `tracestate` headers. Longer ones are ignored. */
  tracestateLength: number;
  /** How long a collection waits for the callback of a gauge or function meter. A slower one is left out of that collection. */
  callbackTimeoutMillis: number;
}

/** `invalidValue` stands for a recording that is NaN, infinite or negative. */
export type LimitName = keyof Limits | 'invalidValue';

/** What an ordinary series takes, with its exemplars and its share of the caches. */
export const BYTES_PER_SERIES = 3000;
/** For a runtime that does not tell. It is what Cloudflare Workers have. */
const SMALLEST_USUAL_HEAP = 128 * 2 ** 20;

const LARGEST_QUEUE_BYTES = 64 * 2 ** 20;

let memory: { readonly heap: number; readonly container: number } | undefined;

/** In bytes. They are found at their first use, since loading `node:v8` takes time. */
function memoryLimits(): NonNullable<typeof memory> {
  memory ??= {
    heap: ifSupported(() => nodeModule('v8')?.getHeapStatistics().heap_size_limit) || SMALLEST_USUAL_HEAP,
    container: ifSupported(() => nodeModule('process')?.constrainedMemory()) || Infinity,
  };
  return memory;
}

/** The default bound of a queue. All of the `queues` that are filling up share an eighth of the container's memory. */
export function defaultQueueBytes(queues: number): number {
  const { heap, container } = memoryLimits();
  return Math.min(LARGEST_QUEUE_BYTES, heap / 8, container / 8 / queues);
}

/** The limits in force, for the whole process. Read them at each use, and `totalSeries` through its function. */
export const limits: Readonly<Limits> = shared('limits', () => ({
  seriesPerMeter: 2000,
  totalSeries: 0,
  idleSeriesMillis: 15 * 60_000,
  meterNames: 5000,
  tagsPerSeries: 32,
  tagValueLength: 1024,
  runningTasks: 100_000,
  traceparentLength: 512,
  tracestateLength: 32_768,
  callbackTimeoutMillis: 1000,
}));

/** The default is worked out at its first use. A getter would slow all other limits. */
export function totalSeries(): number {
  (limits as Limits).totalSeries ||= Math.floor(memoryLimits().heap / 4 / BYTES_PER_SERIES);
  return limits.totalSeries;
}

/** How often each limit has been passed. */
export const limitCounts: Map<LimitName, number> = shared('limit-counts', () => new Map());

/** Changes limits for the whole process, and returns a function that puts the former values back. */
export function setLimits(changes: Partial<Limits>): () => void {
  requireKnownKeys(changes, Object.keys(limits), 'limits');
  const entries = Object.entries(changes).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    requireOption(Number.isSafeInteger(value) && value > 0, `limits.${name}`, 'a positive integer', value);
  }
  const former = Object.fromEntries(entries.map(([name]) => [name, limits[name as keyof Limits]]));
  Object.assign(limits, Object.fromEntries(entries));
  return () => void Object.assign(limits, former);
}

export function countLimit(limit: LimitName): void {
  limitCounts.set(limit, (limitCounts.get(limit) ?? 0) + 1);
}

/** Counts the passing of a limit, and warns once per culprit. `describe` runs only if the warning is new. */
export function limitPassed(limit: LimitName, culprit: string, describe: () => string): void {
  countLimit(limit);
  const code = `limit-${limit}`;
  if (!isNewWarning(code, culprit)) return;
  const setting = limit === 'invalidValue' ? '' : ` (limits.${limit} is ${limits[limit]})`;
  warn(code, culprit, `${describe()}${setting}`);
}
